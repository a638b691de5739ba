# PointRCNN's pedestrians on the KITTI tracking drives, in a world frame. See docs/accuracy.md.
/**:
  ros__parameters:
    survival_probability: 0.8
    motion:
      noise_density: 0.2
    birth:
      velocity_std: 1.0
    sensor:
      detection_probability: 0.8
      noise_std: 0.07
      clutter_density: 0.001
      clutter_halving_score: 1.0
      occlusion_rate: 0.3
    filter:
      prune_below: 0.001
    confidence:
      threshold: 0.5
      use_scores: true
      neutral_score: 2.0
      even_evidence: 10.0
      miss_cost: 0.0
    output:
      max_head: 5
