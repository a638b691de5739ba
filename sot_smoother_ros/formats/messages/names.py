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
YOLO_DETECTIONS = "yolo_msgs/msg/DetectionArray"
POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
ZED_OBJECTS = "zed_msgs/msg/ObjectsStamped"
RADAR_TRACKS = "radar_msgs/msg/RadarTracks"
DERIVED_OBJECTS = "derived_object_msgs/msg/ObjectArray"
TF_MESSAGE = "tf2_msgs/msg/TFMessage"

DENSITY_TYPES = (MULTI_BERNOULLI, TRACKED_OBJECTS)  # all other input types hold detections
# One sensor's own output. Where a bag has a general type as well, that is likely made from it.
DRIVER_TYPES = (YOLO_DETECTIONS, POINT_CLOUD, ZED_OBJECTS, RADAR_TRACKS, DERIVED_OBJECTS)
_SHORT_NAMES = {
    "pose_array": POSE_ARRAY,
    "detection3d_array": DETECTION3D_ARRAY,
    "detected_objects": DETECTED_OBJECTS,
    "detection2d_array": DETECTION2D_ARRAY,
    "multi_bernoulli": MULTI_BERNOULLI,
    "tracked_objects": TRACKED_OBJECTS,
}


def full_name(setting: str) -> str:
    """Return the type that a parameter names; empty if it leaves that open."""
    package, slash, rest = setting.partition("/")
    return f"{package}/msg/{rest.removeprefix('msg/')}" if slash else _SHORT_NAMES.get(setting, "")


def setting_for(type_name: str) -> str:
    """Undo `full_name`."""
    return next((short for short, full in _SHORT_NAMES.items() if full == type_name), type_name)
