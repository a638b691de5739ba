"""autoware_perception_msgs/DetectedObjects and TrackedObjects.

In both, the pose is in the header's frame, and the twist and its covariance in the object's.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats
from ...config import Config
from ...data.attributes import DETECTED, Z
from ...data.frames import NANOSECONDS, MultiBernoulliFrame
from ..raw_scans import RawScan
from . import fields
from .objects import Objects
from .scans import is_default, spatial_scan

UNAVAILABLE, SIGN_UNKNOWN, AVAILABLE = range(3)
_BOX, _CYLINDER = 0, 1
_UNSET_EXISTENCE = 1e-6  # Autoware's own tracker reads less than this as "not filled in"
_UNSET_SPEED_VARIANCE = 1.0  # (m/s)², for a track whose twist covariance is all zeros


def detected_objects_scan(objects: Objects) -> RawScan:
    """Read DetectedObjects. Existence becomes the score, NaN where it was not filled in."""
    if (scores := objects.columns.get("score")) is not None:
        scores[np.abs(scores) < _UNSET_EXISTENCE] = np.nan
    return spatial_scan(objects, _have_headings(objects))


def _have_headings(objects: Objects) -> Bools:
    """A fitted box lies along its pose, even where the flag says that its front is not known."""
    items, columns = objects.items, objects.columns
    is_stated = np.array(
        [i.kinematics.orientation_availability != UNAVAILABLE for i in items], bool
    )
    if not {"size", "orientation"} <= columns.keys():
        return is_stated
    shapes = np.array([item.shape.type for item in items])
    is_turned = (shapes != _CYLINDER) & ~is_default(columns["orientation"])
    return np.asarray(is_stated | (columns["size"].any(axis=1) & ((shapes == _BOX) | is_turned)))


def tracked_objects_frame(objects: Objects, config: Config) -> MultiBernoulliFrame:
    """Read TrackedObjects as a filter's density, restoring what the message leaves out."""
    count, size = len(objects.items), max(config.motion.dimensions, 2)
    covariances, spreads = (
        objects.columns.setdefault(key, np.zeros((count, 3, 3)))
        for key in ("covariance", "velocity_covariance")
    )
    covariances[~covariances[:, :2, :2].any(axis=(1, 2))] = config.sensor.noise_std**2 * np.eye(3)
    spreads[~spreads[:, :2, :2].any(axis=(1, 2))] = _UNSET_SPEED_VARIANCE * np.eye(3)
    spreads[:, 1, 1] = np.maximum(spreads[:, 1, 1], config.input.track_lateral_std**2)
    scan = detected_objects_scan(objects)
    assert scan.attributes is not None
    velocities = np.full((count, 3), np.nan) if scan.velocities is None else scan.velocities
    spreads = spreads if scan.velocity_covariances is None else scan.velocity_covariances
    if size == 2:
        scan.attributes.values[:, Z] = scan.positions[:, 2]
    return MultiBernoulliFrame(
        scan.stamp,
        np.full(count, config.input.track_existence),
        np.hstack([scan.positions[:, :size], velocities[:, :size]]),
        _joint_covariances(
            covariances[:, :size, :size], spreads[:, :size, :size], config.input.track_correlation
        ),
        (*"xyz"[:size], *("vx", "vy", "vz")[:size]),
        attributes=scan.attributes,
        frame_id=scan.frame_id,
        origin=scan.origin,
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
