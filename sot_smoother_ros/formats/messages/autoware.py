"""autoware_perception_msgs/DetectedObjects and TrackedObjects.

In both, the pose is in the header's frame, and the twist and its covariance in the object's.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...config import Config
from ...model.attributes import HEIGHT, LENGTH, SCORE, Attributes, Z
from ...model.frames import DetectionFrame, MultiBernoulliFrame, Origin
from ..gaussians import check_count
from . import fields
from .detections import attributes_of
from .fields import Make
from .names import DETECTED_OBJECTS, TRACKED_OBJECTS

LABELS = (
    *("unknown", "car", "truck", "bus", "trailer", "motorcycle", "bicycle", "pedestrian"),
    *("animal", "hazard", "over_drivable", "under_drivable"),
)
_PACKAGE = "autoware_perception_msgs/msg/"
_UNAVAILABLE, _SIGN_UNKNOWN = 0, 1
_POLYGON = 2
_UNSET_EXISTENCE = 1e-6  # Autoware's own tracker reads less than this as "not filled in"
_UNSET_SPEED_VARIANCE = 1.0  # (m/s)², for a track whose twist covariance is all zeros


def detected_objects_frame(message: Any, place: str) -> DetectionFrame:
    """Read DetectedObjects. Existence becomes the score, NaN where it was not filled in."""
    check_count(len(message.objects), place)
    motions = [item.kinematics for item in message.objects]
    positions, covariances, headings, attributes = _read_poses(message.objects)
    covariances[[not motion.has_position_covariance for motion in motions]] = 0.0
    has_twist = np.array([motion.has_twist for motion in motions], bool)
    velocities = spreads = None
    if has_twist.any():
        velocities, spreads = _read_twists(motions)
        spreads[~(has_twist & [motion.has_twist_covariance for motion in motions])] = 0.0
        velocities, spreads = _turn(velocities, spreads, headings)
        velocities[~has_twist] = np.nan
    return DetectionFrame(
        fields.stamp_of(message.header),
        positions,
        covariances,
        velocities,
        spreads,
        attributes,
        message.header.frame_id,
        Origin(place),
    )


def tracked_objects_frame(message: Any, config: Config, place: str) -> MultiBernoulliFrame:
    """Read TrackedObjects as a filter's density, restoring what the message leaves out."""
    items, size = message.objects, max(config.motion.dimensions, 2)
    check_count(len(items), place)
    positions, covariances, headings, attributes = _read_poses(items)
    velocities, spreads = _read_twists([item.kinematics for item in items])
    covariances[~covariances[:, :2, :2].any(axis=(1, 2))] = config.sensor.noise_std**2 * np.eye(3)
    spreads[~spreads[:, :2, :2].any(axis=(1, 2))] = _UNSET_SPEED_VARIANCE * np.eye(3)
    spreads[:, 1, 1] = np.maximum(spreads[:, 1, 1], config.input.track_lateral_std**2)
    velocities, spreads = _turn(velocities, spreads, headings)
    if size == 2:
        attributes.values[:, Z] = positions[:, 2]
    source_ids = [bytes(item.object_id.uuid).hex() for item in items]
    return MultiBernoulliFrame(
        fields.stamp_of(message.header),
        np.full(len(items), config.input.track_existence),
        np.hstack([positions[:, :size], velocities[:, :size]]),
        _joint_covariances(
            covariances[:, :size, :size], spreads[:, :size, :size], config.input.track_correlation
        ),
        (*"xyz"[:size], *("vx", "vy", "vz")[:size]),
        attributes=replace(attributes, source_ids=fields.texts_or_none(source_ids)),
        frame_id=message.header.frame_id,
        origin=Origin(place),
    )


def _joint_covariances(position: Floats, velocity: Floats, correlation: float) -> Floats:
    """Join two blocks. In a settled constant-velocity Kalman filter the correlation nears 0.71."""
    cross = correlation * _square_roots(position) @ _square_roots(velocity)
    return np.block([[position, cross], [cross.transpose(0, 2, 1), velocity]])


def _square_roots(matrices: Floats) -> Floats:
    values, axes = np.linalg.eigh(np.where(np.abs(matrices) < 1e100, matrices, 0.0))
    scaled = axes * np.sqrt(np.maximum(values, 0.0))[:, None, :]
    return np.asarray(scaled @ axes.transpose(0, 2, 1))


def _read_poses(items: Sequence[Any]) -> tuple[Floats, Floats, Floats, Attributes]:
    """Return positions, their covariances, the headings of the objects' frames, and attributes."""
    stated = [item.kinematics.pose_with_covariance for item in items]
    poses = [each.pose for each in stated]
    headings = fields.yaws(fields.quaternions(poses))
    known = [item.kinematics.orientation_availability != _UNAVAILABLE for item in items]
    attributes = Attributes.of(len(items), yaw=np.where(known, headings, np.nan))
    sizes = np.array([_size(item.shape) for item in items], float).reshape(-1, 3)
    attributes.values[:, LENGTH : HEIGHT + 1] = fields.given_sizes(sizes)
    scores = np.array([item.existence_probability for item in items], float)
    attributes.values[:, SCORE] = np.where(np.abs(scores) < _UNSET_EXISTENCE, np.nan, scores)
    return (
        fields.vectors([pose.position for pose in poses]),
        fields.position_blocks([each.covariance for each in stated]),
        np.nan_to_num(headings),
        replace(attributes, labels=fields.texts_or_none([_label(item) for item in items])),
    )


def _size(shape: Any) -> tuple[float, float, float]:
    box = shape.dimensions
    if shape.type != _POLYGON or not len(shape.footprint.points):
        return box.x, box.y, box.z
    xs, ys = [p.x for p in shape.footprint.points], [p.y for p in shape.footprint.points]
    return max(xs) - min(xs), max(ys) - min(ys), box.z


def _label(item: Any) -> str:
    best = max(item.classification, key=lambda each: each.probability, default=None)
    if best is None:
        return ""
    return LABELS[best.label] if best.label < len(LABELS) else f"label_{best.label}"


def _read_twists(motions: Sequence[Any]) -> tuple[Floats, Floats]:
    twists = [motion.twist_with_covariance for motion in motions]
    velocities = fields.vectors([each.twist.linear for each in twists])
    return velocities, fields.position_blocks([each.covariance for each in twists])


def _turn(vectors: Floats, covariances: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """Rotate (n, 3) vectors and their covariances about z. Nothing in z leaks into the plane."""
    cos, sin = np.cos(angles), np.sin(angles)
    rotations = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
    vectors, covariances = vectors.copy(), covariances.copy()
    with np.errstate(all="ignore"):
        vectors[:, :2, None] = rotations @ vectors[:, :2, None]
        covariances[:, :2] = rotations @ covariances[:, :2]
        covariances[:, :, :2] = covariances[:, :, :2] @ rotations.transpose(0, 2, 1)
    return vectors, covariances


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
            "orientation_availability": _UNAVAILABLE if math.isnan(yaws[row]) else _SIGN_UNKNOWN,
        }
        result.append((common, motion, has_twist[row]))
    return result


def _own_twists(frame: DetectionFrame, headings: Floats) -> tuple[Any, Floats, Any]:
    """Return velocities and (n, 36) covariances in the objects' frames, and which are given."""
    count = len(frame)
    given = np.full((count, 3), np.nan) if frame.velocities is None else frame.velocities
    has_twist = ~np.isnan(given).all(axis=1)
    velocities = fields.spatial(np.where(has_twist[:, None], given, 0.0), np.zeros(count))
    spreads = fields.position_blocks(
        list(fields.pose_covariances(frame.velocity_covariances, count))
    )
    velocities, spreads = _turn(velocities, spreads, -headings)
    return velocities.tolist(), fields.pose_covariances(spreads, count), has_twist.tolist()


def _classification(make: Make, label: str) -> list[Any]:
    if not label:
        return []
    number = LABELS.index(label.lower()) if label.lower() in LABELS else 0
    return [make(_PACKAGE + "ObjectClassification", label=number, probability=1.0)]
