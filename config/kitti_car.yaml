# Learned by sot-smoother. Learning goes on from the values under start.
/**:
  ros__parameters:
    threads: 1
    start:
      weight: 3000.0  # detections behind these values
      birth.density: 0.0002707  # Rate of uniform birth; not used with birth.rates. [1/(m² s)]
      birth.initial_objects: 19.44  # Objects expected to be there at the first frame; with uniform birth, per 10,000 m².
      birth.velocity_std: 5.446  # Spread of each velocity at uniform birth. [m/s]
      confidence.count_weight: 1.224  # What the log of the number of detections adds.
      confidence.merit_weight: 2.032  # What each ghost_score_std of mean score adds to them; 0: there are no ghosts.
      confidence.real_odds: -9.573  # Log odds of being no ghost, for one detection with a ghost's score.
      evidence.size_std: 0.0402  # Relative error of a length, width or height; 0 ignores sizes.
      motion.drift_density: 0.001994  # The same for a random walk of the position itself, as from a shaking sensor. [m²/s]
      motion.noise_density: 0.3711  # Power spectral density q of the driving noise. [m²/s³]
      survival_probability: 0.8283  # Probability that an object is still there a second later.
      sensor.clutter_density: 0.0009013  # False detections per frame. [1/m²]
      sensor.detection_probability: 0.9831  # Probability that an object in view is detected in a frame.
      sensor.ghost_score: 0.408  # Mean score of false detections.
      sensor.ghost_score_std: 1.123  # Their spread; 0: this sensor's scores say nothing of ghosts.
      sensor.noise_by_score: 0.1984  # How much the log of the noise falls with each unit of those odds.
      sensor.noise_std: 0.1585  # Error of a detection that has no covariance. [m]
      sensor.occlusion_duration: 0.5  # How long it stays hidden, on average. [s]
      sensor.occlusion_rate: 0.09355  # How often a visible object becomes hidden; 0: never. [1/s]
      sensor.score_odds: [-3.186, -2.26, -0.403, 2.071, 5.051, 6.755]  # The log of how much likelier each is for a true detection than for a false one.
      sensor.scores: [-0.74, 0.38, 2.52, 6.53, 10.45, 13.97]  # Rising scores at which score_odds are given.
