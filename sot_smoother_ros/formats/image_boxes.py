"""Boxes in an image: a centre and a height in pixels, with the width as an attribute."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.frames import DetectionFrame, Frame
from ..model.trajectories import TrajectorySet

IMAGE_AXES = ("x", "y", "box_height")
IMAGE_STATES = (*IMAGE_AXES, "vx", "vy", "v_box_height")


def is_in_image(frame: Frame) -> bool:
    if isinstance(frame, DetectionFrame):
        return frame.in_image
    return IMAGE_AXES[2] in frame.state_names


def box_states(table: TrajectorySet, target: str) -> Floats:
    """Return (n, 4): centre x and y, width and height. `target` names what they are for."""
    if not set(IMAGE_AXES) <= set(table.state_names):
        raise InputError(
            f"{target} holds boxes in an image, but these trajectories have the states "
            f"{', '.join(table.state_names)}"
        )
    x, y, height = (table.states[:, table.state_names.index(axis)] for axis in IMAGE_AXES)
    return np.column_stack([x, y, np.nan_to_num(table.attributes["width"]), height])
