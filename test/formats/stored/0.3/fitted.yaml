# Learned by sot-smoother. Learning goes on from the values under start.
# Not determined: the rest is rough, as only 104 detections were on objects.
/**:
  ros__parameters:
    start:
      weight: 104.0  # in detections
      survival_probability: 0.8295  # Probability that an object is still there a second later.
      resume_within: 5.0  # An id may resume after a gap in its settled states up to this long. [s]
      bridge_within: 4.0  # Trajectories that fit together across a gap up to this long are joined; 0: none. [s]
      motion.noise_density: 0.167  # Power spectral density q of the driving noise. [m²/s³]
      motion.drift_density: 0.003843  # The same for a random walk of the position itself, as from a shaking sensor. [m²/s]
      motion.manoeuvre_rate: 0.02519  # How often an object's motion changes abruptly; 0: never. [1/s]
      motion.manoeuvre_position_std: 2.128  # How far its position may jump in such a manoeuvre. [m]
      motion.manoeuvre_velocity_std: 2.25  # How much its velocity may change in one. [m/s]
      motion.standing_memory: 20.0  # The longer, the stiller a standing object is held; 0: not at all. It needs velocities. [s]
      motion.dawdling_speed: 0.8999  # Objects whose velocities differ by less are companions, which seldom cross. [m/s]
      birth.density: 0.0006768  # Rate of uniform birth; not used with birth.rates. [1/(m² s)]
      birth.velocity_std: 2.25  # Spread of each velocity at uniform birth. [m/s]
      birth.fast_share: 0.01  # Share of the newborn objects that are far faster than that; not used with birth.rates.
      birth.fast_velocity_std: 44.99  # Spread of their velocities. [m/s]
      birth.initial_objects: 26.52  # Objects expected to be there at the first frame; with uniform birth, per 10,000 m².
      sensor.detection_probability: 0.9274  # Probability that an object in view is detected in a frame.
      sensor.noise_std: 0.1079  # Error of a detection that has no covariance. [m]
      sensor.outlier_probability: 0.002475  # Probability that a usual detection is followed by one with four times that error.
      sensor.persistent_std: 0.1516  # The part of the error that averaging does not remove. It widens the reported covariance. [m]
      sensor.clutter_density: 0.001434  # False detections per frame. [1/m²]
      sensor.false_share: 0.4305  # Share of false detections. With score_odds it finds their clumps; 0: they are uniform.
      sensor.occlusion_rate: 0.04896  # How often a visible object becomes hidden; 0: never. [1/s]
      sensor.occlusion_duration: 1.869  # How long it stays hidden, on average. [s]
      sensor.scores: [-1.429, -0.199, 1.35, 3.373, 4.498, 5.883]  # Rising scores at which score_odds are given.
      sensor.score_odds: [-2.976, -3.016, -1.023, 2.073, 2.564, 2.584]  # The log of how much likelier each is for a true detection than for a false one.
      sensor.noise_by_score: 0.03212  # How much the log of the noise falls with each unit of those odds.
      sensor.ghost_score: 0.1092  # Mean score of false detections.
      sensor.ghost_score_std: 1.031  # Their spread; 0: this sensor's scores say nothing of ghosts.
      confidence.real_odds: -7.111  # Log odds of being no ghost, for one detection with a ghost's score.
      confidence.merit_weight: 1.909  # What each ghost_score_std of mean score adds to them; 0: there are no ghosts.
      confidence.count_weight: 1.4  # What the log of the number of detections, up to 50, adds.
      confidence.ghost_length: 0.0  # Without scores: the number of detections that is as likely a ghost as an object.
      output.max_coast: 0.25  # An end that goes undetected for longer, and for over two frames, is cut off. [s]
