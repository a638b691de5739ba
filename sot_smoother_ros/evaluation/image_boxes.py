"""Boxes in a camera's image: their overlap, and what MOTChallenge's files add to them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..formats.image_boxes import IMAGE_AXES, box_states
from ..model.trajectories import TrajectorySet

_DECIMALS = 8  # gives a corner back as its file had it, which decides an overlap of just 0.5


def are_image_boxes(trajectories: TrajectorySet) -> bool:
    return set(IMAGE_AXES) <= set(trajectories.state_names)


def sizes(boxes: TrajectorySet) -> Floats:
    """Return each row's width and height in pixels."""
    return box_states(boxes, "the other side")[:, 2:]


def unit_length(trajectories: TrajectorySet, radius: float) -> float:
    """Return the size of what is told apart: a usual box's height, or on the ground `radius`."""
    if not (are_image_boxes(trajectories) and len(trajectories.ids)):
        return radius
    return max(float(np.median(np.nan_to_num(sizes(trajectories)[:, 1]))), 1.0)


def corners(boxes: TrajectorySet, rows: Ints, centres: Floats) -> Floats:
    """Return the left, top, right and bottom of some rows."""
    if not len(rows):
        return np.empty((0, 4))
    extents = np.nan_to_num(sizes(boxes)[rows])
    low = np.round(centres - extents / 2, _DECIMALS)
    return np.hstack([low, low + extents])


def overlaps(first: Floats, second: Floats) -> Floats:
    """Return the intersection over union of each of n boxes with each of m, as (n, m)."""
    low = np.maximum(first[:, None, :2], second[:, :2])
    high = np.minimum(first[:, None, 2:], second[:, 2:])
    shared = np.maximum(high - low, 0.0).prod(axis=2)
    areas = [(boxes[:, 2:] - boxes[:, :2]).prod(axis=1) for boxes in (first, second)]
    shares: Floats = shared / np.where(shared > 0, areas[0][:, None] + areas[1] - shared, 1.0)
    return shares


def on_the_clock_of(reference: TrajectorySet, boxes: TrajectorySet) -> TrajectorySet | None:
    """Stamp boxes by their frame numbers, or return None unless both sets have such numbers.

    A MOTChallenge result file does not say its frame rate, so its own stamps are a guess.
    """
    known, numbers = reference.attributes["mot_frame"], boxes.attributes["mot_frame"]
    if not (len(known) and len(numbers)) or np.isnan(known).any() or np.isnan(numbers).any():
        return None
    known, rows = np.unique(known, return_index=True)
    times = reference.stamps[rows]
    period = (times[-1] - times[0]) / (known[-1] - known[0]) if len(known) > 1 else 1e8
    nearest = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
    stamps = times[nearest] + np.round((numbers - known[nearest]) * period).astype(np.int64)
    return replace(boxes, stamps=stamps, frame_stamps=np.unique(stamps))
