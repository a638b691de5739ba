"""Message definitions, so that bags open and are written where ROS is not installed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from .messages.autoware import LABELS

_ORIENTATIONS = "uint8 UNAVAILABLE=0\nuint8 SIGN_UNKNOWN=1\nuint8 AVAILABLE=2\n"

# The field layouts of vision_msgs 4.1.1, autoware_msgs 1.12.0 and tf2_msgs, as .msg text.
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
        "".join(f"uint8 {name.upper()}={number}\n" for number, name in enumerate(LABELS))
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
}


def own_definitions() -> dict[str, str]:
    """Return the text of msg/*.msg by type name, from the installed copy or the checkout."""
    here = Path(__file__).parent
    files = sorted(here.glob("msg/*.msg")) or sorted(here.parents[1].glob("msg/*.msg"))
    return {f"sot_smoother_ros/msg/{file.stem}": file.read_text("utf-8") for file in files}


@cache
def typestore() -> Typestore:
    """Return Jazzy's standard types together with all that this package reads or writes."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types = {}
    for name, text in {**FOREIGN, **own_definitions()}.items():
        types.update(get_types_from_msg(text, name))
    store.register(types)
    return store


def make(type_name: str, /, **fields: Any) -> Any:
    """Build a rosbags message as rclpy would: fields that are left out take their defaults."""
    kind, defaults, arrays = _layout(type_name)
    for name, dtype in arrays:
        if name in fields:
            fields[name] = np.ascontiguousarray(fields[name], dtype)
    return kind(**{**defaults, **fields})


@cache
def _layout(type_name: str) -> tuple[Callable[..., Any], dict[str, Any], list[tuple[str, Any]]]:
    store = typestore()
    defaults = {name: _default(*field) for name, field in store.fielddefs[type_name][1]}
    if type_name == "geometry_msgs/msg/Quaternion":
        defaults["w"] = 1.0
    arrays = [(name, v.dtype) for name, v in defaults.items() if isinstance(v, np.ndarray)]
    return store.types[type_name], defaults, arrays


def _default(kind: Nodetype, detail: Any) -> Any:
    if kind == Nodetype.NAME:
        return make(detail)
    if kind == Nodetype.BASE:
        return {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}.get(detail[0], 0)
    (item_kind, item), length = detail
    count = length if kind == Nodetype.ARRAY else 0
    if item_kind == Nodetype.BASE and item[0] != "string":
        return np.zeros(count, item[0])
    return [_default(item_kind, item)] * count
