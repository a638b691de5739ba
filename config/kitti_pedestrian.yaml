# Learned by sot-smoother. Learning goes on from the values under start.
/**:
  ros__parameters:
    threads: 1
    start:
      weight: 2550.0  # detections behind these values
      birth.density: 4.593e-05  # Rate of uniform birth; not used with birth.rates. [1/(m² s)]
      birth.initial_objects: 10.66  # Objects expected to be there at the first frame; with uniform birth, per 10,000 m².
      birth.velocity_std: 3.129  # Spread of each velocity at uniform birth. [m/s]
      confidence.count_weight: 0.4134  # What the log of the number of detections adds.
      confidence.merit_weight: 2.155  # What each ghost_score_std of mean score adds to them; 0: there are no ghosts.
      confidence.real_odds: -8.381  # Log odds of being no ghost, for one detection with a ghost's score.
      evidence.size_std: 0.05844  # Relative error of a length, width or height; 0 ignores sizes.
      motion.drift_density: 0.0001874  # The same for a random walk of the position itself, as from a shaking sensor. [m²/s]
      motion.noise_density: 0.04117  # Power spectral density q of the driving noise. [m²/s³]
      survival_probability: 0.8664  # Probability that an object is still there a second later.
      sensor.clutter_density: 0.001062  # False detections per frame. [1/m²]
      sensor.detection_probability: 0.974  # Probability that an object in view is detected in a frame.
      sensor.ghost_score: 0.04714  # Mean score of false detections.
      sensor.ghost_score_std: 0.8772  # Their spread; 0: this sensor's scores say nothing of ghosts.
      sensor.noise_by_score: 0.06761  # How much the log of the noise falls with each unit of those odds.
      sensor.noise_std: 0.0346  # Error of a detection that has no covariance. [m]
      sensor.occlusion_duration: 0.5  # How long it stays hidden, on average. [s]
      sensor.occlusion_rate: 0.2173  # How often a visible object becomes hidden; 0: never. [1/s]
      sensor.score_odds: [-3.295, -2.914, -2.213, -0.542, 1.632, 2.797]  # The log of how much likelier each is for a true detection than for a false one.
      sensor.scores: [-0.801, -0.349, 0.275, 1.608, 4.27, 6.505]  # Rising scores at which score_odds are given.
