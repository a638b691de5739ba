"""autoware_perception_msgs/DetectedObjects and TrackedObjects.

In both, the pose is in the header's frame, and the twist and its covariance in the object's.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...config import Config
from ...model.attributes import DETECTED, HEIGHT, LENGTH, SCORE, Attributes, Z
from ...model.frames import NANOSECONDS, DetectionFrame, MultiBernoulliFrame, Origin
from ..gaussians import check_count
from . import fields

LABELS = (
    *("unknown", "car", "truck", "bus", "trailer", "motorcycle", "bicycle", "pedestrian"),
    *("animal", "hazard", "over_drivable", "under_drivable"),
)
UNAVAILABLE, SIGN_UNKNOWN = 0, 1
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
        velocities, spreads = turned(velocities, spreads, headings)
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
    velocities, spreads = turned(velocities, spreads, headings)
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


def with_detected(
    frame: MultiBernoulliFrame, previous: MultiBernoulliFrame | None
) -> MultiBernoulliFrame:
    """Say which tracks were detected. The message does not, but a track that coasts shows it.

    Prediction alone widens the velocity's variance, and the position's by at least dt² times that.
    """
    assert frame.attributes is not None
    values = frame.attributes.values.copy()
    values[:, DETECTED] = 1.0
    if previous is not None and frame.stamp > previous.stamp:
        before = {name: row for row, name in enumerate(_unique_ids(previous)) if name}
        pairs = [(row, before[n]) for row, n in enumerate(_unique_ids(frame)) if n in before]
        rows, earlier = np.array(pairs, np.int64).reshape(-1, 2).T
        now, then = _planar_variances(frame)[:, rows], _planar_variances(previous)[:, earlier]
        dt = (frame.stamp - previous.stamp) / NANOSECONDS
        with np.errstate(all="ignore"):
            coasts = (now[1] > then[1]) & (now[0] >= then[0] + dt**2 * then[1])
        values[rows[coasts], DETECTED] = 0.0
    return replace(frame, attributes=replace(frame.attributes, values=values))


def _unique_ids(frame: MultiBernoulliFrame) -> list[str]:
    """Return the tracks' ids; empty for those that several share, as unfilled ones do."""
    assert frame.attributes is not None
    ids = fields.text_list(frame.attributes.source_ids, len(frame))
    counts = Counter(ids)
    return [name if counts[name] == 1 else "" for name in ids]


def _planar_variances(frame: MultiBernoulliFrame) -> Floats:
    """Return (2, n): the total variance in the plane of the position, and of the velocity."""
    diagonals, size = np.diagonal(frame.covariances, axis1=1, axis2=2), frame.means.shape[1] // 2
    with np.errstate(all="ignore"):
        return np.array([diagonals[:, :2].sum(axis=1), diagonals[:, size : size + 2].sum(axis=1)])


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
    known = [item.kinematics.orientation_availability != UNAVAILABLE for item in items]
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


def turned(vectors: Floats, covariances: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """Rotate (n, 3) vectors and their covariances about z. Nothing in z leaks into the plane."""
    cos, sin = np.cos(angles), np.sin(angles)
    rotations = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
    vectors, covariances = vectors.copy(), covariances.copy()
    with np.errstate(all="ignore"):
        vectors[:, :2, None] = rotations @ vectors[:, :2, None]
        covariances[:, :2] = rotations @ covariances[:, :2]
        covariances[:, :, :2] = covariances[:, :, :2] @ rotations.transpose(0, 2, 1)
    return vectors, covariances
