"""Autoware's messages, built from frames."""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...data.attributes import HEIGHT, LENGTH, SCORE, Attributes
from ...data.frames import DetectionFrame, MultiBernoulliFrame
from ..foreign_types import AUTOWARE_CLASSES
from . import fields
from .autoware import SIGN_UNKNOWN, UNAVAILABLE
from .detections import attributes_of
from .fields import Make
from .names import DETECTED_OBJECTS, TRACKED_OBJECTS
from .scans import turned

_PACKAGE = "autoware_perception_msgs/msg/"


def detected_objects_message(make: Make, frame: DetectionFrame) -> Any:
    """Build DetectedObjects. The score goes into the existence, a float32."""
    objects = []
    for common, motion, has_twist in _object_fields(make, frame):
        kinematics = make(
            _PACKAGE + "DetectedObjectKinematics",
            has_position_covariance=bool(motion["pose_with_covariance"].covariance.any()),
            has_twist=has_twist,
            has_twist_covariance=bool(motion["twist_with_covariance"].covariance.any()),
            **motion,
        )
        objects.append(make(_PACKAGE + "DetectedObject", kinematics=kinematics, **common))
    header = fields.header(make, frame.stamp, frame.frame_id)
    return make(DETECTED_OBJECTS, header=header, objects=objects)


def tracked_objects_message(make: Make, frame: MultiBernoulliFrame) -> Any:
    """Build TrackedObjects as Autoware's tracker does, with no position-velocity covariance."""
    size = 3 if "z" in frame.state_names else 2
    first, second = slice(size), slice(size, 2 * size)
    attributes = Attributes.of(len(frame)) if frame.attributes is None else frame.attributes
    values = attributes.values.copy()
    values[:, SCORE] = frame.existence
    detections = DetectionFrame(
        frame.stamp,
        frame.means[:, first],
        frame.covariances[:, first, first],
        frame.means[:, second],
        frame.covariances[:, second, second],
        replace(attributes, values=values),
    )
    source_ids = fields.text_list(attributes.source_ids, len(frame))
    objects = [
        make(
            _PACKAGE + "TrackedObject",
            object_id=make("unique_identifier_msgs/msg/UUID", uuid=_uuid(source_id)),
            kinematics=make(_PACKAGE + "TrackedObjectKinematics", **motion),
            **common,
        )
        for source_id, (common, motion, _) in zip(
            source_ids, _object_fields(make, detections), strict=True
        )
    ]
    header = fields.header(make, frame.stamp, frame.frame_id)
    return make(TRACKED_OBJECTS, header=header, objects=objects)


def _uuid(source_id: str) -> Any:
    is_uuid = len(source_id) == 32 and set(source_id) <= set("0123456789abcdef")
    data = bytes.fromhex(source_id) if is_uuid else hashlib.sha256(source_id.encode()).digest()
    return np.frombuffer(data[:16], np.uint8).copy()


def _object_fields(
    make: Make, frame: DetectionFrame
) -> list[tuple[dict[str, Any], dict[str, Any], bool]]:
    """Return what both kinds of object have: own fields, kinematics, and whether it has a twist."""
    attributes, count = attributes_of(frame), len(frame)
    points = fields.spatial(frame.positions, attributes["z"]).tolist()
    covariances = fields.pose_covariances(frame.covariances, count)
    velocities, spreads, has_twist = _own_twists(frame, np.nan_to_num(attributes["yaw"]))
    yaws, values = attributes["yaw"].tolist(), np.nan_to_num(attributes.values).tolist()
    result = []
    for row, label in enumerate(fields.text_list(attributes.labels, count)):
        size = fields.vector(make, values[row][LENGTH : HEIGHT + 1])
        common = {
            "existence_probability": values[row][SCORE],
            "classification": _classification(make, label),
            "shape": make(_PACKAGE + "Shape", dimensions=size),
        }
        pose = fields.pose(make, points[row], yaws[row])
        twist = make("geometry_msgs/msg/Twist", linear=fields.vector(make, velocities[row]))
        motion = {
            "pose_with_covariance": make(
                "geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=covariances[row]
            ),
            "twist_with_covariance": make(
                "geometry_msgs/msg/TwistWithCovariance", twist=twist, covariance=spreads[row]
            ),
            "orientation_availability": UNAVAILABLE if math.isnan(yaws[row]) else SIGN_UNKNOWN,
        }
        result.append((common, motion, has_twist[row]))
    return result


def _own_twists(frame: DetectionFrame, headings: Floats) -> tuple[Any, Floats, Any]:
    """Return velocities and (n, 36) covariances in the objects' frames, and which are given."""
    count = len(frame)
    given = np.full((count, 3), np.nan) if frame.velocities is None else frame.velocities
    has_twist = np.asarray(~np.isnan(given).all(axis=1))
    velocities = fields.spatial(np.where(has_twist[:, None], given, 0.0), np.zeros(count))
    spreads = fields.position_blocks(
        list(fields.pose_covariances(frame.velocity_covariances, count))
    )
    velocities, spreads = turned(velocities, spreads, -headings)
    return velocities.tolist(), fields.pose_covariances(spreads, count), has_twist.tolist()


def _classification(make: Make, label: str) -> list[Any]:
    if not label:
        return []
    number = AUTOWARE_CLASSES.index(label.lower()) if label.lower() in AUTOWARE_CLASSES else 0
    return [make(_PACKAGE + "ObjectClassification", label=number, probability=1.0)]
