"""Files whose positions are relative to the sensor's pose that each scan gives."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from ..config import Config
from ..data.frames import DetectionFrame, Frame
from ..data.stamps import describe
from ..errors import InputError
from .links import Transform
from .moving import STILL, Move, moved

F = TypeVar("F", bound=Frame)


def in_poses_frame(frames: Iterable[F], config: Config) -> Iterator[F]:
    """Follow `input.coordinates`. A sensor that never gives a pose stands at the origin."""
    is_posed: dict[str, bool] = {}
    is_relative = config.input.coordinates == "sensor"
    for frame in frames:
        if is_relative and isinstance(frame, DetectionFrame) and len(frame) and not frame.in_image:
            had_poses = is_posed.setdefault(frame.sensor, frame.pose is not None)
            if had_poses or frame.pose is not None:
                frame = cast(F, _placed(frame, had_poses))
        yield frame


def _placed(scan: DetectionFrame, had_poses: bool) -> DetectionFrame:
    pose = scan.pose
    if pose is None or not had_poses or not np.isfinite([pose.x, pose.y, pose.yaw]).all():
        raise InputError(
            f"{describe(scan, 0)}: with input.coordinates set to sensor, each scan of a sensor "
            "that has poses needs sensor_x, sensor_y and sensor_yaw"
        )
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    move = Move(Transform(rotation, np.nan_to_num(pose[:3])), STILL)
    return replace(cast(DetectionFrame, moved(scan, move, scan.frame_id, 3)), pose=pose)
