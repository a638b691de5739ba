# One component of a Poisson intensity.

float64 weight        # expected number of objects
float64[] mean        # one value for each of the message's state_names; SI units, header frame
float64[] covariance  # of the mean, row-major and square
