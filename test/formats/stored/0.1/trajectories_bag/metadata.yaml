rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 500000000
  files:
  - duration:
      nanoseconds: 500000000
    message_count: 8
    path: trajectories_bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1800000000123456789
  message_count: 8
  relative_file_paths:
  - trajectories_bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1800000000123456789
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 4
    topic_metadata:
      name: /sot_smoother/settled
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sot_smoother_ros/msg/TrajectorySet
      type_description_hash: 
        RIHS01_8ed2ed5e959549e3ca3fd23171cd6cbd9489167fa466b2f2d3001a12d51934ba
  - message_count: 4
    topic_metadata:
      name: /sot_smoother/markers
      offered_qos_profiles: ''
      serialization_format: cdr
      type: visualization_msgs/msg/MarkerArray
      type_description_hash: 
        RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
  version: 8
