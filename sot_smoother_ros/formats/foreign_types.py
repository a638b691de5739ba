"""The fields of other people's messages, as .msg text, for bags that bring no definitions.

The versions are vision_msgs 4.1.1, autoware_msgs 1.12.0, yolo_ros 4.6.1, zed_msgs 5, radar_msgs
0.2.2 and astuff_sensor_msgs 3.
"""

AUTOWARE_CLASSES = (
    *("unknown", "car", "truck", "bus", "trailer", "motorcycle", "bicycle", "pedestrian"),
    *("animal", "hazard", "over_drivable", "under_drivable"),
)
_ORIENTATIONS = "uint8 UNAVAILABLE=0\nuint8 SIGN_UNKNOWN=1\nuint8 AVAILABLE=2\n"

FOREIGN = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms\n",
    "vision_msgs/msg/ObjectHypothesis": "string class_id\nfloat64 score\n",
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose\n"
    ),
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size\n",
    "vision_msgs/msg/Detection3D": (
        "std_msgs/Header header\nObjectHypothesisWithPose[] results\nBoundingBox3D bbox\n"
        "string id\n"
    ),
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header\nDetection3D[] detections\n",
    "vision_msgs/msg/Point2D": "float64 x\nfloat64 y\n",
    "vision_msgs/msg/Pose2D": "Point2D position\nfloat64 theta\n",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center\nfloat64 size_x\nfloat64 size_y\n",
    "vision_msgs/msg/Detection2D": (
        "std_msgs/Header header\nObjectHypothesisWithPose[] results\nBoundingBox2D bbox\n"
        "string id\n"
    ),
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header\nDetection2D[] detections\n",
    "autoware_perception_msgs/msg/ObjectClassification": (
        "".join(f"uint8 {name.upper()}={number}\n" for number, name in enumerate(AUTOWARE_CLASSES))
        + "uint8 label\nfloat32 probability\n"
    ),
    "autoware_perception_msgs/msg/Shape": (
        "uint8 BOUNDING_BOX=0\nuint8 CYLINDER=1\nuint8 POLYGON=2\n"
        "uint8 type\ngeometry_msgs/Polygon footprint\ngeometry_msgs/Vector3 dimensions\n"
    ),
    "autoware_perception_msgs/msg/DetectedObjectKinematics": (
        _ORIENTATIONS + "geometry_msgs/PoseWithCovariance pose_with_covariance\n"
        "bool has_position_covariance\nuint8 orientation_availability\n"
        "geometry_msgs/TwistWithCovariance twist_with_covariance\n"
        "bool has_twist\nbool has_twist_covariance\n"
    ),
    "autoware_perception_msgs/msg/DetectedObject": (
        "float32 existence_probability\nObjectClassification[] classification\n"
        "DetectedObjectKinematics kinematics\nShape shape\n"
    ),
    "autoware_perception_msgs/msg/DetectedObjects": (
        "std_msgs/Header header\nDetectedObject[] objects\n"
    ),
    "autoware_perception_msgs/msg/TrackedObjectKinematics": (
        _ORIENTATIONS + "geometry_msgs/PoseWithCovariance pose_with_covariance\n"
        "geometry_msgs/TwistWithCovariance twist_with_covariance\n"
        "geometry_msgs/AccelWithCovariance acceleration_with_covariance\n"
        "uint8 orientation_availability\nbool is_stationary\n"
    ),
    "autoware_perception_msgs/msg/TrackedObject": (
        "unique_identifier_msgs/UUID object_id\nfloat32 existence_probability\n"
        "ObjectClassification[] classification\nTrackedObjectKinematics kinematics\nShape shape\n"
    ),
    "autoware_perception_msgs/msg/TrackedObjects": (
        "std_msgs/Header header\nTrackedObject[] objects\n"
    ),
    "yolo_msgs/msg/Point2D": ("float64 x\nfloat64 y\n"),
    "yolo_msgs/msg/Vector2": ("float64 x\nfloat64 y\n"),
    "yolo_msgs/msg/Pose2D": ("Point2D position\nfloat64 theta\n"),
    "yolo_msgs/msg/BoundingBox2D": ("Pose2D center\nVector2 size\n"),
    "yolo_msgs/msg/BoundingBox3D": (
        "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size\nstring frame_id\n"
    ),
    "yolo_msgs/msg/Mask": ("int32 height\nint32 width\nPoint2D[] data\n"),
    "yolo_msgs/msg/KeyPoint2D": ("int32 id\nPoint2D point\nfloat64 score\n"),
    "yolo_msgs/msg/KeyPoint2DArray": ("KeyPoint2D[] data\n"),
    "yolo_msgs/msg/KeyPoint3D": ("int32 id\ngeometry_msgs/Point point\nfloat64 score\n"),
    "yolo_msgs/msg/KeyPoint3DArray": ("KeyPoint3D[] data\nstring frame_id\n"),
    "yolo_msgs/msg/Detection": (
        "int32 class_id\nstring class_name\nfloat64 score\nstring id\nBoundingBox2D bbox\n"
        "BoundingBox3D bbox3d\nMask mask\nKeyPoint2DArray keypoints\n"
        "KeyPoint3DArray keypoints3d\n"
    ),
    "yolo_msgs/msg/DetectionArray": ("std_msgs/Header header\nDetection[] detections\n"),
    "zed_msgs/msg/Keypoint2Di": ("uint32[2] kp\n"),
    "zed_msgs/msg/Keypoint2Df": ("float32[2] kp\n"),
    "zed_msgs/msg/Keypoint3D": ("float32[3] kp\n"),
    "zed_msgs/msg/BoundingBox2Di": ("Keypoint2Di[4] corners\n"),
    "zed_msgs/msg/BoundingBox2Df": ("Keypoint2Df[4] corners\n"),
    "zed_msgs/msg/BoundingBox3D": ("Keypoint3D[8] corners\n"),
    "zed_msgs/msg/Skeleton2D": ("Keypoint2Df[70] keypoints\n"),
    "zed_msgs/msg/Skeleton3D": ("Keypoint3D[70] keypoints\n"),
    "zed_msgs/msg/Object": (
        "string label\nint16 label_id\nstring sublabel\nfloat32 confidence\nfloat32[3] position\n"
        "float32[6] position_covariance\nfloat32[3] velocity\nbool tracking_available\n"
        "int8 tracking_state\nint8 action_state\nBoundingBox2Di bounding_box_2d\n"
        "BoundingBox3D bounding_box_3d\nfloat32[3] dimensions_3d\nbool skeleton_available\n"
        "int8 body_format\nBoundingBox2Df head_bounding_box_2d\n"
        "BoundingBox3D head_bounding_box_3d\nfloat32[3] head_position\nSkeleton2D skeleton_2d\n"
        "Skeleton3D skeleton_3d\n"
    ),
    "zed_msgs/msg/ObjectsStamped": ("std_msgs/Header header\nObject[] objects\n"),
    "radar_msgs/msg/RadarTrack": (
        "unique_identifier_msgs/UUID uuid\ngeometry_msgs/Point position\n"
        "geometry_msgs/Vector3 velocity\ngeometry_msgs/Vector3 acceleration\n"
        "geometry_msgs/Vector3 size\nuint16 classification\nfloat32[6] position_covariance\n"
        "float32[6] velocity_covariance\nfloat32[6] acceleration_covariance\n"
        "float32[6] size_covariance\n"
    ),
    "radar_msgs/msg/RadarTracks": ("std_msgs/Header header\nRadarTrack[] tracks\n"),
    "derived_object_msgs/msg/Object": (
        "std_msgs/Header header\nuint32 id\nuint8 detection_level\nbool object_classified\n"
        "geometry_msgs/Pose pose\ngeometry_msgs/Twist twist\ngeometry_msgs/Accel accel\n"
        "geometry_msgs/Polygon polygon\nshape_msgs/SolidPrimitive shape\nuint8 classification\n"
        "uint8 classification_certainty\nuint32 classification_age\n"
    ),
    "derived_object_msgs/msg/ObjectArray": ("std_msgs/Header header\nObject[] objects\n"),
}
