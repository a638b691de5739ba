# Learned by sot-smoother. Learning goes on from the values under start.
# Not determined: what ghosts look like: that takes scores, and some false detections.
/**:
  ros__parameters:
    start:
      weight: 594.0  # detections behind these values
      birth.density: 0.001296  # Rate of uniform birth; not used with birth.rates. [1/(m² s)]
      birth.initial_objects: 907.1  # Objects expected to be there at the first frame; with uniform birth, per 10,000 m².
      birth.velocity_std: 3.833  # Spread of each velocity at uniform birth. [m/s]
      evidence.class_confusion: 0.001553  # Weight of a link between two classes; 1 ignores classes.
      motion.drift_density: 0.000545  # The same for a random walk of the position itself, as from a shaking sensor. [m²/s]
      motion.noise_density: 0.02619  # Power spectral density q of the driving noise. [m²/s³]
      survival_probability: 0.9858  # Probability that an object is still there a second later.
      classes.car.birth.velocity_std: 4.449
      classes.car.motion.drift_density: 0.0005676
      classes.car.motion.noise_density: 0.005842
      classes.person.birth.velocity_std: 3.097
      classes.person.motion.drift_density: 0.0005971
      classes.person.motion.noise_density: 0.006207
      sensor.clutter_density: 1.976e-05  # False detections per frame. [1/m²]
      sensor.detection_probability: 0.99834  # Probability that an object in view is detected in a frame.
      sensor.noise_by_score: 4.739e-15  # How much the log of the noise falls with each unit of those odds.
      sensor.noise_std: 0.09762  # Error of a detection that has no covariance. [m]
      sensor.occlusion_duration: 2.0  # How long it stays hidden, on average. [s]
      sensor.occlusion_rate: 0.01439  # How often a visible object becomes hidden; 0: never. [1/s]
      sensor.score_odds: [0.0, -4.441e-16, 0.0, 0.0, 2.22e-16, 0.0]  # The log of how much likelier each is for a true detection than for a false one.
      sensor.scores: [0.51, 0.6, 0.706, 0.804, 0.91, 0.99]  # Rising scores at which score_odds are given.
