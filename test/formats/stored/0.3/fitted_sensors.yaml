# Learned by sot-smoother. Learning goes on from the values under start.
# Not determined: what ghosts score: that takes scores, and some false detections.
/**:
  ros__parameters:
    start:
      weight: 674.0  # in detections
      survival_probability: 0.9748  # Probability that an object is still there a second later.
      resume_within: 8.0  # How long a hidden object may keep its id. [s]
      motion.noise_density: 0.06335  # Power spectral density q of the driving noise. [m²/s³]
      motion.drift_density: 0.0008348  # The same for a random walk of the position itself, as from a shaking sensor. [m²/s]
      motion.manoeuvre_rate: 0.01522  # How often an object's motion changes abruptly; 0: never. [1/s]
      motion.manoeuvre_position_std: 1.033  # How far its position may jump in such a manoeuvre. [m]
      motion.manoeuvre_velocity_std: 1.567  # How much its velocity may change in one. [m/s]
      motion.standing_memory: 20.0  # The longer, the stiller a standing object is held; 0: not at all. It needs velocities. [s]
      motion.dawdling_speed: 0.6268  # Objects whose velocities differ by less are companions, which seldom cross. [m/s]
      birth.density: 0.00025  # Rate of uniform birth; not used with birth.rates. [1/(m² s)]
      birth.velocity_std: 1.567  # Spread of each velocity at uniform birth. [m/s]
      birth.fast_share: 0.01  # Share of the newborn objects that are far faster than that; not used with birth.rates.
      birth.fast_velocity_std: 26.82  # Spread of their velocities. [m/s]
      birth.initial_objects: 96.77  # Objects expected to be there at the first frame; with uniform birth, per 10,000 m².
      confidence.ghost_length: 0.0  # Without scores: the number of detections that is as likely a ghost as an object.
      output.max_coast: 0.25  # An end that goes undetected for longer, and for over two frames, is cut off. [s]
      sensors.a.detection_probability: 0.9396  # Probability that an object in view is detected in a frame.
      sensors.a.noise_std: 0.05  # Error of a detection that has no covariance. [m]
      sensors.a.outlier_probability: 0.001587  # Probability that a usual detection is followed by one with four times that error.
      sensors.a.persistent_std: 0.075  # The part of the error that averaging does not remove. It widens the reported covariance. [m]
      sensors.a.clutter_density: 0.0002684  # False detections per frame. [1/m²]
      sensors.a.occlusion_rate: 0.02446  # How often a visible object becomes hidden; 0: never. [1/s]
      sensors.a.occlusion_duration: 1.803  # How long it stays hidden, on average. [s]
      sensors.a.region: [500011.67, 5000009.7, 500011.24, 5000010.76, 500008.34, 5000013.3, 500004.29, 5000013.85, 500003.31, 5000013.47, 499988.87, 4999991.86, 499988.86, 4999991.81, 499989.38, 4999990.25, 499990.88, 4999988.64, 500003.1, 4999986.48, 500003.15, 4999986.5, 500003.19, 4999986.53]  # Field of view: a polygon's x, y, x, y, ... in the sensor's own frame, or in the fixed frame if it has no pose. Empty: everywhere. It is learned only among several sensors. [m]
      sensors.a.offset: [-0.4018, -0.1617, -0.009886]  # The x, y and yaw by which its detections are off, in its own frame. Empty: none. [m, m, rad]
      sensors.a.offset_centre: [500002.18299022, 4999999.68243157]  # The x and y about which that yaw turns scans without a pose. Empty: the origin. [m]
      sensors.a.clock_offset: -0.02352  # How late its stamps are. It needs velocities in the state. [s]
      sensors.b.detection_probability: 0.9587
      sensors.b.noise_std: 0.05019
      sensors.b.outlier_probability: 0.001553
      sensors.b.persistent_std: 0.07529
      sensors.b.clutter_density: 0.0002182
      sensors.b.occlusion_rate: 0.02285
      sensors.b.occlusion_duration: 1.92
      sensors.b.region: [500011.62, 5000009.82, 500011.55, 5000010.12, 500009.38, 5000012.62, 500005.23, 5000013.89, 500003.24, 5000013.57, 499988.93, 4999991.91, 499988.91, 4999991.86, 499989.22, 4999990.47, 499990.68, 4999988.81, 500003.1, 4999986.46, 500003.15, 4999986.48, 500003.18, 4999986.51]
      sensors.b.offset: [0.3951, 0.1751, 0.009886]
      sensors.b.offset_centre: [500002.739415092, 5000000.02563068]
      sensors.b.clock_offset: 0.02352
