# Learned by sot-smoother. Learning goes on from the values under start.
/**:
  ros__parameters:
    start:
      weight: 3000.0  # in detections
      survival_probability: 0.8281  # Probability that an object is still there a second later.
      motion.noise_density: 0.4184  # Power spectral density q of the driving noise. [m²/s³]
      motion.drift_density: 0.006819  # The same for a random walk of the position itself, as from a shaking sensor. [m²/s]
      motion.standing_memory: 20.0  # The longer, the stiller a standing object is held; 0: not at all. It needs velocities. [s]
      birth.density: 0.0002877  # Rate of uniform birth; not used with birth.rates. [1/(m² s)]
      birth.velocity_std: 6.07  # Spread of each velocity at uniform birth. [m/s]
      birth.initial_objects: 20.23  # Objects expected to be there at the first frame; with uniform birth, per 10,000 m².
      sensor.detection_probability: 0.9826  # Probability that an object in view is detected in a frame.
      sensor.noise_std: 0.1242  # Error of a detection that has no covariance. [m]
      sensor.clutter_density: 0.0008999  # False detections per frame. [1/m²]
      sensor.false_share: 0.3753  # Share of false detections. With score_odds it finds their clumps; 0: they are uniform.
      sensor.occlusion_rate: 0.1118  # How often a visible object becomes hidden; 0: never. [1/s]
      sensor.occlusion_duration: 0.5  # How long it stays hidden, on average. [s]
      sensor.scores: [-0.74, 0.38, 2.52, 6.53, 10.45, 13.97]  # Rising scores at which score_odds are given.
      sensor.score_odds: [-3.231, -2.18, -0.329, 2.178, 4.317, 4.678]  # The log of how much likelier each is for a true detection than for a false one.
      sensor.noise_by_score: 0.12  # How much the log of the noise falls with each unit of those odds.
      sensor.ghost_score: 0.3453  # Mean score of false detections.
      sensor.ghost_score_std: 0.99  # Their spread; 0: this sensor's scores say nothing of ghosts.
      evidence.size_std: 0.04017  # Relative error of a length, width or height; 0 ignores sizes.
      confidence.real_odds: -9.327  # Log odds of being no ghost, for one detection with a ghost's score.
      confidence.merit_weight: 1.634  # What each ghost_score_std of mean score adds to them; 0: there are no ghosts.
      confidence.count_weight: 1.4  # What the log of the number of detections, up to 50, adds.
      confidence.ghost_length: 0.0  # Without scores: the number of detections that is as likely a ghost as an object.
