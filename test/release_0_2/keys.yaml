# The keys in the manual of release 0.2, as that release accepted them. Never take one out.

# Each key's default, the ends of its range or its choices, and the prefixes that it may have.
alone:
  learn: {values: [true, false]}
  lag: {values: [2.0, 0.0, 1000000.0]}
  period: {values: [0.5, 0.0, 1000000.0]}
  particles: {values: [100, 1, 1000000]}
  seed: {values: [0, 9223372036854775807]}
  threads: {values: [2, 1, 256]}
  association: {values: [auto, murty, gibbs]}
  hypotheses: {values: [30, 1, 100000]}
  estimate: {values: [consensus, best_particle]}
  gate_probability: {values: [0.9999999, 0.5, 1.0]}
  survival_probability: {values: [0.95, 0.0, 1.0], under: [classes, start]}
  resume_within: {values: [5.0, 0.0, 3600.0]}
  bridge_within: {values: [0.0, 1000000000.0], under: [start]}
  resolution: {values: [0.0, 1000000000000.0], under: [start]}
  fixed_frame: {values: [map]}
  motion.model: {values: [constant_velocity, constant_acceleration, coordinated_turn, 'my_models:Damped'], under: [classes]}
  motion.dimensions: {values: [2, 1, 3]}
  motion.noise_density: {values: [2.0, 1.0e-12, 1000000000000.0], under: [classes, start]}
  motion.drift_density: {values: [0.0, 1000000000000.0], under: [classes, start]}
  motion.standing_memory: {values: [0.0, 1000000000.0], under: [classes, start]}
  motion.turn_noise_density: {values: [0.05, 1.0e-12, 1000000000000.0], under: [classes]}
  motion.step: {values: [1.0, 1.0e-09, 1000000000.0], under: [classes]}
  motion.region: {values: [[0.0, 0.0, 9.0, 0.0, 0.0, 9.0]], under: [classes]}
  motion.survival_outside: {values: [0.01, 0.0, 1.0], under: [classes]}
  motion.survival_model: {values: ['my_models:indoors'], under: [classes]}
  birth.density: {values: [0.0001, 0.0, 1000000000000.0], under: [classes, start]}
  birth.velocity_std: {values: [10.0, 1.0e-09, 1000000000.0], under: [classes, start]}
  birth.initial_objects: {values: [10.0, 0.0, 1000000000000.0], under: [start]}
  sensor.detection_probability: {values: [0.9, 1.0e-06, 1.0], under: [sensors, start]}
  sensor.noise_std: {values: [0.2, 1.0e-09, 1000000000.0], under: [sensors, start]}
  sensor.velocity_noise_std: {values: [1.0, 1.0e-09, 1000000000.0], under: [sensors]}
  sensor.clutter_density: {values: [0.0001, 0.0, 1000000000000.0], under: [sensors, start]}
  sensor.false_share: {values: [0.0, 1.0], under: [sensors, start]}
  sensor.clutter_halving_score: {values: [0.0, 1000000000.0], under: [sensors]}
  sensor.occlusion_rate: {values: [0.002, 0.0, 1000000.0], under: [sensors, start]}
  sensor.occlusion_duration: {values: [2.0, 1.0e-06, 1000000000.0], under: [sensors, start]}
  sensor.range_noise_std: {values: [0.0, 1000000000.0], under: [sensors]}
  sensor.bearing_noise_std: {values: [0.0, 1.0], under: [sensors]}
  sensor.region: {values: [[0.0, 0.0, 9.0, 0.0, 0.0, 9.0]], under: [sensors]}
  sensor.noise_by_score: {values: [0.0, 1.0], under: [sensors, start]}
  sensor.ghost_score: {values: [0.0, -1000000000000.0, 1000000000000.0], under: [sensors, start]}
  sensor.ghost_score_std: {values: [0.0, 1000000000000.0], under: [sensors, start]}
  evidence.class_confusion: {values: [0.02, 1.0e-12, 1.0], under: [start]}
  evidence.size_std: {values: [0.15, 0.0, 1000.0], under: [start]}
  evidence.id_odds: {values: [1.0, 1000000000000.0], under: [start]}
  filter.variational: {values: [true, false]}
  filter.existence_weight: {values: [10.0, 0.0, 1000.0]}
  filter.exact_up_to: {values: [8, 0]}
  filter.recycle_below: {values: [0.01, 0.0, 0.5]}
  filter.prune_below: {values: [0.0001, 1.0e-12, 0.5]}
  confidence.threshold: {values: [0.0, 1.0], under: [classes, start]}
  confidence.real_odds: {values: [0.0, -1000.0, 1000.0], under: [classes, start]}
  confidence.merit_weight: {values: [0.0, -1000.0, 1000.0], under: [classes, start]}
  confidence.count_weight: {values: [0.0, -1000.0, 1000.0], under: [classes, start]}
  confidence.ghost_length: {values: [0.0, 1000000000.0], under: [classes, start]}
  confidence.even_evidence: {values: [3.0, 1.0e-09, 1000000000.0], under: [classes, start]}
  confidence.miss_cost: {values: [0.5, 0.0, 1000000000.0], under: [classes, start]}
  confidence.use_scores: {values: [false, true], under: [classes, start]}
  confidence.neutral_score: {values: [0.0, -1000000000.0, 1000000000.0], under: [classes, start]}
  confidence.max_height: {values: [0.0], under: [classes]}
  output.max_head: {values: [-1, 1000000000], under: [classes]}
  output.min_hit_rate: {values: [0.0, 0.99], under: [classes]}
  output.max_coast: {values: [0.25, 0.0, 1000000000.0], under: [classes, start]}
  output.current_coast: {values: [1.0, 0.0, 1000000.0], under: [classes]}
  output.max_tail: {values: [2, 0, 1000000000], under: [classes, start]}
  output.z_memory: {values: [1.0, 0.0, 1000000000.0], under: [classes]}
  output.yaw_memory: {values: [0.2, 0.0, 1000000000.0], under: [classes]}
  start.weight: {values: [1000.0, 0.0, 1000000000000.0]}
  time.jump_threshold: {values: [1.0, 0.001, 1000000000.0]}
  time.reorder_delay: {values: [0.0, 60.0]}
  input.topic: {values: [/a, '/a,/b']}
  input.frame_rate: {values: [0.0, 1000000.0]}
  input.scan_time: {values: [0.0, 60.0]}
  input.position: {values: [auto, box, result]}
  input.own_frames: {values: [true, false]}
  input.ground_height: {values: [0.0, -1000000.0, 1000000.0]}
  input.gaps: {values: [silence, empty]}
  input.time_unit: {values: [auto, s, ms, us, ns]}
  input.transform_wait: {values: [1.0, 0.0, 10.0]}
  input.relative_velocities: {values: [false, true]}
  input.tracks: {values: [auto, tracks, detections]}
  input.withheld_time: {values: [2.0, 0.0, 3600.0]}
  input.phd: {values: [false, true]}
  input.default_score: {values: [0.75, 0.0, 1.0]}
  input.track_existence: {values: [0.999, 0.01, 0.999999]}
  input.track_correlation: {values: [0.7, 0.0, 0.99]}
  input.track_lateral_std: {values: [0.3, 0.0, 1000.0]}
  node.filter_input: {values: [pose_array, detection3d_array, detected_objects, detection2d_array]}
  node.smoother_input: {values: [multi_bernoulli, tracked_objects, detection3d_array]}
  node.reliability: {values: [auto, reliable, best_effort]}
  node.depth: {values: [1000, 1, 5000]}
  node.queue_megabytes: {values: [128.0, 0.01, 100000.0]}
  node.max_delay: {values: [3.0, 0.01, 1000000.0]}
  node.stale_after: {values: [2.0, 0.05, 1000000.0]}
  node.samples: {values: [10, 1, 10000]}
  node.model_file: {values: [model.yaml]}
  node.publish_detections: {values: [false, true]}
  node.publish_tracked_objects: {values: [false, true]}
  markers.rate: {values: [5.0, 0.0, 100.0]}
  markers.history: {values: [10.0, 0.0, 3600.0]}
  markers.line_width: {values: [0.15, 0.0001, 10000.0]}
  markers.text_height: {values: [0.8, 0.0, 10000.0]}
  markers.samples: {values: [false, true]}
  sensors.front.topic: {values: [/front]}
  sensors.front.type: {values: ['', pose_array, detection3d_array, detected_objects, detection2d_array]}
  sensors.front.camera_info: {values: [/info]}
  sensors.front.rectified: {values: [false, true]}
  sensors.front.frame: {values: [lidar]}
  sensors.front.rate: {values: [0.0, 1000000.0]}
  sensors.front.latency: {values: [0.0, 60.0]}

# Keys that need each other.
together:
  - values: {motion.transition: [1.0, 1.0, 0.0, 1.0], motion.process_noise: [1.0, 0.0, 0.0, 1.0], motion.model: linear, motion.dimensions: 1}
  - values: {birth.rates: [0.1], birth.means: [0.0, 0.0, 0.0, 0.0], birth.stds: [1.0, 1.0, 1.0, 1.0]}
  - values: {birth.bernoulli_existence: [0.1], birth.bernoulli_means: [0.0, 0.0, 0.0, 0.0], birth.bernoulli_stds: [1.0, 1.0, 1.0, 1.0]}
  - values: {sensor.scores: [0.0, 1.0], sensor.score_odds: [-1.0, 1.0]}
    under: [sensors, start]
  - values: {birth.other_stds: [1.0, 1.0], motion.model: constant_acceleration}
    under: [classes]
