"""A frame's objects, expressed in another coordinate frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..data.attributes import YAW, Attributes, Z
from ..data.frames import DetectionFrame, Frame, MultiBernoulliFrame, PoissonIntensity, SensorPose
from .links import Transform
from .raw_scans import RawScan

_PLACEHOLDER = 1e4  # a variance this large says "unknown"
LEVEL = 0.7  # the cosine of a tilt up to which z is still the height
STILL = Transform(np.zeros((3, 3)), np.zeros(3))  # the rate of a frame that does not move


class Move(NamedTuple):
    """A transform, and its derivative in time: zeros where velocities are only to be rotated."""

    transform: Transform
    rate: Transform


def moved(frame: Frame, move: Move, frame_id: str, dimensions: int) -> Frame:
    """Return the frame in `frame_id`. `dimensions` are the model's, for states without names."""
    with np.errstate(all="ignore"):  # the core skips and counts objects that are not finite
        if isinstance(frame, DetectionFrame):
            return replace(_moved_detections(frame, move), frame_id=frame_id)
        return replace(_moved_bernoullis(frame, move, dimensions), frame_id=frame_id)


def _moved_detections(frame: DetectionFrame, move: Move) -> DetectionFrame:
    rotation, size = move.transform.rotation, frame.positions.shape[1]
    points = _points(frame.positions, frame.attributes)
    positions = _apply(move.transform, points)
    if isinstance(frame, RawScan):
        frame = replace(frame, axes=rotation @ frame.axes)
    velocities = frame.velocities
    if velocities is not None:
        turned = _apply(Transform(rotation, np.zeros(3)), _points(velocities, None))
        velocities = (turned + _apply(move.rate, np.nan_to_num(points)))[:, :size]
    return replace(
        frame,
        positions=positions[:, :size],
        covariances=_turned(frame.covariances, rotation),
        velocities=velocities,
        velocity_covariances=_turned(frame.velocity_covariances, rotation),
        attributes=_moved_attributes(frame.attributes, rotation, positions[:, 2]),
        pose=frame.pose and _moved_pose(frame.pose, move.transform),
    )


def _moved_pose(pose: SensorPose, transform: Transform) -> SensorPose:
    x, y, z = _apply(transform, np.array([pose[:3]], float))[0].tolist()
    return SensorPose(x, y, z, float(_turned_headings(np.array([pose.yaw]), transform.rotation)[0]))


def pose_of(transform: Transform, frame_id: str) -> SensorPose:
    """Return the pose of a sensor's own frame. An optical frame looks along z, others along x."""
    is_optical = "optical" in frame_id or transform.rotation[2, 1] < -LEVEL
    x, y = transform.rotation[:2, 2 if is_optical else 0]
    return SensorPose._make([*transform.translation.tolist(), math.atan2(y, x)])


def _points(positions: Floats, attributes: Attributes | None) -> Floats:
    points = np.zeros((len(positions), 3))
    if attributes is not None:
        points[:, 2] = np.nan_to_num(attributes.values[:, Z])
    points[:, : positions.shape[1]] = positions
    return points


def _apply(transform: Transform, points: Floats) -> Floats:
    """Move (n, 3) points. In a level frame, an unknown height spoils only the height."""
    unknown = ~np.isfinite(points[:, 2]) & (abs(transform.rotation[2, 2]) > LEVEL)
    points = points.copy()
    points[unknown, 2] = 0.0
    result = points @ transform.rotation.T + transform.translation
    result[unknown, 2] = np.nan
    return np.asarray(result)


def _turned(covariances: Floats | None, rotation: Floats) -> Floats | None:
    """Rotate (n, d, d). A placeholder for the height's variance must not tilt into the plane."""
    if covariances is None:
        return None
    size = covariances.shape[1]
    block = rotation[:size, :size]
    if size < 3 or abs(rotation[2, 2]) <= LEVEL:
        return np.asarray(block @ covariances @ block.T)
    heights = covariances[:, 2, 2]
    unknown = ~((heights >= 0) & (heights < _PLACEHOLDER))
    known = covariances.copy()
    known[unknown, 2, :] = known[unknown, :, 2] = 0.0
    turned = block @ known @ block.T
    turned[unknown, 2, 2] = heights[unknown]
    return np.asarray(turned)


def _moved_attributes(
    attributes: Attributes | None, rotation: Floats, z: Floats
) -> Attributes | None:
    if attributes is None:
        return None
    values = attributes.values.copy()
    values[:, Z] = np.where(np.isnan(values[:, Z]), np.nan, z)
    values[:, YAW] = _turned_headings(values[:, YAW], rotation)
    return replace(attributes, values=values)


def _turned_headings(angles: Floats, rotation: Floats) -> Floats:
    x, y = rotation[:2, :2] @ np.array([np.cos(angles), np.sin(angles)])
    return np.asarray(np.arctan2(y, x))


def _moved_bernoullis(
    frame: MultiBernoulliFrame, move: Move, dimensions: int
) -> MultiBernoulliFrame:
    size = frame.means.shape[1]
    names = frame.state_names or _usual_names(size, dimensions)
    matrix, shift = _state_map(names, move)
    axes = [name for name in "xyz" if name in names]
    points = _points(frame.means[:, [names.index(name) for name in axes]], frame.attributes)
    positions = _apply(move.transform, points)
    means = frame.means @ matrix.T + shift
    # A planar state in a tilted frame also moves with its height, which is an attribute.
    means[:, [names.index(name) for name in axes]] = positions[:, : len(axes)]
    return replace(
        frame,
        means=means,
        covariances=matrix @ frame.covariances @ matrix.T,
        undetected=_moved_intensity(frame.undetected, matrix, shift),
        attributes=_moved_attributes(frame.attributes, move.transform.rotation, positions[:, 2]),
    )


def _usual_names(size: int, dimensions: int) -> tuple[str, ...]:
    """Name whole blocks of positions, velocities and accelerations; other states do not turn."""
    blocks = ("", "v", "a")[: size // dimensions]
    names = [block + axis for block in blocks for axis in "xyz"[:dimensions]]
    return (*names, *[""] * (size - len(names)))


def _state_map(names: Sequence[str], move: Move) -> tuple[Floats, Floats]:
    """Return A and b of the map x -> A x + b."""
    matrix, shift = np.eye(len(names)), np.zeros(len(names))
    (rotation, translation), rate = move

    def block(prefix: str) -> tuple[list[int], list[int]]:
        axes = [axis for axis in range(3) if prefix + "xyz"[axis] in names]
        return [names.index(prefix + "xyz"[axis]) for axis in axes], axes

    for states, axes in map(block, ("", "v", "a")):
        matrix[np.ix_(states, states)] = rotation[np.ix_(axes, axes)]
    (positions, position_axes), (velocities, velocity_axes) = block(""), block("v")
    shift[positions] = translation[position_axes]
    shift[velocities] = rate.translation[velocity_axes]
    matrix[np.ix_(velocities, positions)] = rate.rotation[np.ix_(velocity_axes, position_axes)]
    return matrix, shift


def _moved_intensity(
    intensity: PoissonIntensity | None, matrix: Floats, shift: Floats
) -> PoissonIntensity | None:
    if intensity is None:
        return None
    mean, covariance = intensity.uniform_mean, intensity.uniform_covariance
    if mean is not None and 0 < len(mean) < len(shift):
        mean = matrix[-len(mean) :, -len(mean) :] @ mean + shift[-len(mean) :]
    if covariance is not None and covariance.ndim == 2 and 0 < len(covariance) < len(shift):
        block = matrix[-len(covariance) :, -len(covariance) :]
        covariance = block @ covariance @ block.T
    return replace(
        intensity,
        means=intensity.means @ matrix.T + shift,
        covariances=matrix @ intensity.covariances @ matrix.T,
        uniform_mean=mean,
        uniform_covariance=covariance,
    )
