"""Boxes in an image: a centre and a height in pixels, with the width as an attribute."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..data.frames import IMAGE_STATES
from ..data.trajectories import TrajectorySet
from ..errors import InputError

IMAGE_AXES = IMAGE_STATES[:3]


def box_states(table: TrajectorySet, target: str) -> Floats:
    """Return (n, 4): centre x and y, width and height. `target` names what they are for."""
    if not set(IMAGE_AXES) <= set(table.state_names):
        raise InputError(
            f"{target} holds boxes in an image, but these trajectories have the states "
            f"{', '.join(table.state_names)}"
        )
    x, y, height = (table.states[:, table.state_names.index(axis)] for axis in IMAGE_AXES)
    return np.column_stack([x, y, np.nan_to_num(table.attributes["width"]), height])
