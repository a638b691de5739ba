"""Boxes in a camera's image: their overlap, and what MOTChallenge's files add to them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..data.trajectories import TrajectorySet
from ..formats.image_boxes import IMAGE_AXES, box_states

_DECIMALS = 8  # gives a corner back as its file had it, which decides an overlap of just 0.5
_PROBED_FRAMES = 100
_PLAINLY_BETTER = 1.1


def are_image_boxes(trajectories: TrajectorySet) -> bool:
    return set(IMAGE_AXES) <= set(trajectories.state_names)


def sizes(boxes: TrajectorySet) -> Floats:
    """Return each row's width and height in pixels."""
    return box_states(boxes, "the other side")[:, 2:]


def unit_length(trajectories: TrajectorySet, radius: float) -> float:
    """Return the size of what is told apart: a usual box's height, or on the ground `radius`."""
    if not (are_image_boxes(trajectories) and len(trajectories.ids)):
        return radius
    return max(float(np.median(np.nan_to_num(sizes(trajectories)[:, 1]))), 0.0) or 1.0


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


def counted_alike(truth: TrajectorySet, estimate: TrajectorySet) -> tuple[TrajectorySet, str]:
    """Return the estimate with its frames counted from where the truth's are, and a note on that.

    Only a frame 0 proves that a file counts from 0, and only a better fit that the other does not.
    """
    true, own = truth.attributes["mot_frame"], estimate.attributes["mot_frame"]
    if not (len(true) and len(own)) or np.isnan(true).any() or np.isnan(own).any():
        return estimate, ""
    fits = {shift: _fit(truth, estimate, shift) for shift in (-1, 0, 1)}
    shift = int(own.min() == 0) - int(true.min() == 0)
    if shift and fits[shift] > fits[0]:
        extras = {**estimate.attributes.extras, "mot_frame": own + shift}
        names = ("estimate", "truth")[::shift]
        note = f" The {names[0]} counts from frame 0, which is taken as the {names[1]}'s frame 1."
        return replace(estimate, attributes=estimate.attributes.with_extras(extras)), note
    if max(fits.values()) > _PLAINLY_BETTER * fits[0]:
        return estimate, " They would fit better one frame apart: does one count from frame 0?"
    return estimate, ""


def _fit(truth: TrajectorySet, estimate: TrajectorySet, shift: int) -> float:
    """Return the sum of the best overlaps of some frames' estimates, `shift` frames later."""

    def in_frame(boxes: TrajectorySet, number: float) -> Floats:
        rows = np.flatnonzero(boxes.attributes["mot_frame"] == number)
        return corners(boxes.take(rows), np.arange(len(rows)), boxes.positions[rows, :2])

    numbers = np.unique(estimate.attributes["mot_frame"])
    return sum(
        float(overlaps(in_frame(estimate, n), in_frame(truth, n + shift)).max(1, initial=0).sum())
        for n in numbers[:: len(numbers) // _PROBED_FRAMES + 1]
    )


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
