"""The names of the message types that are read and written."""

MULTI_BERNOULLI = "sot_smoother_ros/msg/MultiBernoulli"
TRAJECTORY_SET = "sot_smoother_ros/msg/TrajectorySet"
TRAJECTORY_SAMPLES = "sot_smoother_ros/msg/TrajectorySamples"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"
DETECTION3D_ARRAY = "vision_msgs/msg/Detection3DArray"
DETECTION2D_ARRAY = "vision_msgs/msg/Detection2DArray"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
DETECTED_OBJECTS = "autoware_perception_msgs/msg/DetectedObjects"
TRACKED_OBJECTS = "autoware_perception_msgs/msg/TrackedObjects"
TF_MESSAGE = "tf2_msgs/msg/TFMessage"

DETECTION_TYPES = {
    "pose_array": POSE_ARRAY,
    "detection3d_array": DETECTION3D_ARRAY,
    "detected_objects": DETECTED_OBJECTS,
    "detection2d_array": DETECTION2D_ARRAY,
}
MULTI_BERNOULLI_TYPES = {"multi_bernoulli": MULTI_BERNOULLI, "tracked_objects": TRACKED_OBJECTS}
SMOOTHER_INPUT_TYPES = {**MULTI_BERNOULLI_TYPES, "detection3d_array": DETECTION3D_ARRAY}
