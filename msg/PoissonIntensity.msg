# Objects that may exist but have not been detected. Left empty, there are none.

WeightedGaussian[] components
float64 uniform_density       # objects per m^d, everywhere, for d position states
float64[] uniform_mean        # of the uniform term's other states, SI units; empty: as at birth
float64[] uniform_covariance  # of uniform_mean, row-major and square; empty: as at birth
