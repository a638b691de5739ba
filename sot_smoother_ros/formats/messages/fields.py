"""The pieces that messages share: headers, arrays, poses and covariances.

rclpy sends an int or a numpy scalar in a float64 field as garbage, so every number that goes
into a message passes through `tolist` or `float` first.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Texts
from ...data.frames import NANOSECONDS
from ...errors import InputError

# make(type_name, **fields) builds a message; fields that are left out take their defaults.
Make = Callable[..., Any]


def header(make: Make, stamp: int, frame_id: str) -> Any:
    """Build a std_msgs/Header."""
    seconds, nanoseconds = divmod(int(stamp), NANOSECONDS)
    if not -(2**31) <= seconds < 2**31:
        raise InputError(f"the time {seconds} s does not fit a ROS stamp, which ends at 2^31 s")
    time = make("builtin_interfaces/msg/Time", sec=seconds, nanosec=nanoseconds)
    return make("std_msgs/msg/Header", stamp=time, frame_id=frame_id)


def stamp_of(message_header: Any) -> int:
    """Return a header's time in nanoseconds."""
    return int(message_header.stamp.sec) * NANOSECONDS + int(message_header.stamp.nanosec)


def doubles(values: ArrayLike) -> array[float]:
    """Return a float64[] in the one form that rclpy takes without a loop."""
    return array("d", np.asarray(values, np.float64).tobytes())


def integers(values: ArrayLike) -> array[int]:
    """Return an int64[] likewise."""
    return array("q", np.asarray(values, np.int64).tobytes())


def texts_or_none(texts: Sequence[str]) -> Texts | None:
    """Return a column of attributes; None if every text is empty."""
    return np.array(texts, dtype=object) if any(texts) else None


def text_list(column: Texts | None, count: int) -> list[str]:
    """Undo `texts_or_none`."""
    return [""] * count if column is None else list(column)


def given_sizes(sizes: Floats) -> Floats:
    """Return sizes with the messages' "not given", 0, as NaN."""
    return np.where(sizes == 0, np.nan, sizes)


def yaws(orientations: Floats) -> Floats:
    """Return the headings of (n, 4) quaternions of any norm; NaN for a quaternion of zeros."""
    x, y, z, w = orientations.T
    with np.errstate(all="ignore"):
        angles = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    # The rounding gives a heading that was written with a few decimals back exactly.
    return np.where(orientations.any(axis=1), np.round(angles, 14), np.nan)


def rotations(orientations: Floats) -> Floats:
    """Return the (n, 3, 3) matrices of quaternions of any norm; the identity for zeros."""
    from scipy.spatial.transform import Rotation  # slow to import, and text files do without

    with np.errstate(all="ignore"):
        norms = np.linalg.norm(orientations, axis=1)
    matrices = np.tile(np.eye(3), (len(norms), 1, 1))
    if (valid := (norms > 0) & np.isfinite(norms)).any():
        matrices[valid] = Rotation.from_quat(orientations[valid]).as_matrix()
    return matrices


def position_blocks(covariances: Sequence[Any]) -> Floats:
    """Return the (n, 3, 3) leading blocks of flat 6 x 6 covariances."""
    return np.array(covariances, float).reshape(-1, 6, 6)[:, :3, :3].copy()


def pose_covariances(blocks: Floats | None, count: int) -> Floats:
    """Return (n, 36) covariances that lead with the given (n, d, d) blocks."""
    full = np.zeros((count, 6, 6))
    if blocks is not None:
        size = blocks.shape[1]
        full[:, :size, :size] = blocks
    return full.reshape(count, 36)


def spatial(positions: Floats, z: Floats) -> Floats:
    """Return (n, 3) positions. Missing heights come from `z`; what is still missing is 0."""
    points = np.zeros((len(positions), 3))
    points[:, 2] = np.where(np.isnan(z), 0.0, z)
    points[:, : positions.shape[1]] = positions
    return points


def pose(make: Make, point: Sequence[float], yaw: float) -> Any:
    """Build a Pose. Without a heading, it has the default orientation."""
    x, y, z = point
    position = make("geometry_msgs/msg/Point", x=x, y=y, z=z)
    if not math.isfinite(yaw):
        return make("geometry_msgs/msg/Pose", position=position)
    # w = -1 is the same rotation as the default, and tells a heading of 0 from none.
    w = math.cos(yaw / 2) if yaw else -1.0
    orientation = make("geometry_msgs/msg/Quaternion", z=math.sin(yaw / 2), w=w)
    return make("geometry_msgs/msg/Pose", position=position, orientation=orientation)


def vector(make: Make, values: Sequence[float]) -> Any:
    """Build a Vector3."""
    return make("geometry_msgs/msg/Vector3", x=values[0], y=values[1], z=values[2])
