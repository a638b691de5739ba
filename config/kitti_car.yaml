# PointRCNN's cars on the KITTI tracking drives, in a world frame. See docs/accuracy.md.
/**:
  ros__parameters:
    survival_probability: 0.8
    motion:
      noise_density: 1.0
    birth:
      density: 0.001
      velocity_std: 7.0
    sensor:
      detection_probability: 0.8
      noise_std: 0.1
      clutter_density: 0.001
      occlusion_rate: 0.05
      occlusion_duration: 1.0
    filter:
      prune_below: 0.001
    confidence:
      threshold: 0.5
      use_scores: true
      neutral_score: 1.5
      even_evidence: 10.0
      max_height: 1.8  # vans and lorries are not cars
    output:
      min_hit_rate: 0.25
