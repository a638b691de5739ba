"""Messages to records and back, for rclpy and rosbags objects alike.

Reading uses only attributes. Building goes through a `Make` factory. Numbers and stamps are
handed over as they came: the core judges them.
"""

from .autoware_building import (
    detected_objects_message,
    tracked_objects_message,
)
from .bernoullis import multi_bernoulli_message
from .cameras import camera_info_message, detection2d_array_message, tracked_image_boxes_message
from .decoder import FrameDecoder
from .detections import detection3d_array_message, pose_array_message, tracked_boxes_message
from .fields import Make, header, stamp_of
from .names import (
    CAMERA_INFO,
    DENSITY_TYPES,
    DERIVED_OBJECTS,
    DETECTED_OBJECTS,
    DETECTION2D_ARRAY,
    DETECTION3D_ARRAY,
    DRIVER_TYPES,
    MULTI_BERNOULLI,
    POINT_CLOUD,
    POSE_ARRAY,
    RADAR_TRACKS,
    TF_MESSAGE,
    TRACKED_OBJECTS,
    TRAJECTORY_SAMPLES,
    TRAJECTORY_SET,
    YOLO_DETECTIONS,
    ZED_OBJECTS,
    full_name,
    setting_for,
)
from .trajectories import (
    trajectories_from_message,
    trajectory_samples_message,
    trajectory_set_message,
)

__all__ = [
    "CAMERA_INFO",
    "DENSITY_TYPES",
    "DERIVED_OBJECTS",
    "DETECTED_OBJECTS",
    "DETECTION2D_ARRAY",
    "DETECTION3D_ARRAY",
    "DRIVER_TYPES",
    "MULTI_BERNOULLI",
    "POINT_CLOUD",
    "POSE_ARRAY",
    "RADAR_TRACKS",
    "TF_MESSAGE",
    "TRACKED_OBJECTS",
    "TRAJECTORY_SAMPLES",
    "TRAJECTORY_SET",
    "YOLO_DETECTIONS",
    "ZED_OBJECTS",
    "FrameDecoder",
    "Make",
    "camera_info_message",
    "detected_objects_message",
    "detection2d_array_message",
    "detection3d_array_message",
    "full_name",
    "header",
    "multi_bernoulli_message",
    "pose_array_message",
    "setting_for",
    "stamp_of",
    "tracked_boxes_message",
    "tracked_image_boxes_message",
    "tracked_objects_message",
    "trajectories_from_message",
    "trajectory_samples_message",
    "trajectory_set_message",
]
