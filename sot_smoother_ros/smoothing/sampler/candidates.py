"""The sources that lie near enough to a group of states to be weighed."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats
from ...assignment.problem import LANES
from ...numerics.boxes import Overlaps, overlapping
from ...numerics.compiled import kernel, tight
from ...numerics.linalg import USUAL
from . import lanes
from .cloud import Cloud
from .sources import Densities, Sources

_MOST_CANDIDATES = 64  # the nearest in a group's gate; bounds the cost of a heap
_FEW_CANDIDATES = 6  # so few are weighed without first asking whether they are too far
_SAVING = 4  # a dropped candidate saves the time of so many tests
_TRIAL = 500  # tests may cost this much more than they have saved


@kernel
def find_candidates(sources: Sources, later: Cloud) -> Overlaps:
    """Return the sources of each group."""
    boxes = np.empty((len(later.keys), sources.boxes.shape[1]))
    _bound_groups(later, boxes)
    candidates = overlapping(boxes, sources.boxes, _MOST_CANDIDATES)
    _drop_distant(sources.densities, later, np.empty(2 * later.means.shape[1]), candidates)
    return candidates


@tight
def _bound_groups(later: Cloud, boxes: Floats) -> None:
    for group in range(len(boxes)):
        _bound(later.draws[group], later.present[group], boxes[group])


@tight
def _bound(states: Floats, present: Bools, box: Floats) -> None:
    """Write the box, over as many leading states as it has axes, around the lanes that are set."""
    axes, first = len(box) // 2, 0
    while first < LANES - 1 and not present[first]:
        first += 1
    for r in range(axes):
        box[r], box[axes + r] = lanes.extremes(present, states[r], states[r, first])


@tight
def _drop_distant(densities: Densities, later: Cloud, box: Floats, candidates: Overlaps) -> None:
    """Drop the candidates whose gates miss a group's box over all states.

    In a crowd of well-known velocities most do. If too few do, the other groups go untested.
    """
    starts, found, _ = candidates
    kept, first, credit = 0, 0, _TRIAL
    for group in range(len(later.keys)):
        end = starts[group + 1]
        is_tested = (
            credit > 0 and end - first > _FEW_CANDIDATES and not lanes.are_few(later.present[group])
        )
        if is_tested:
            _bound(later.draws[group], later.present[group], box)
        for place in range(first, end):
            row = found[kept] = found[place]
            is_far = is_tested and _least_distance(densities, row, box) > densities.gates[row]
            kept, credit = kept + (not is_far), credit + _SAVING * is_far - is_tested
        first, starts[group + 1] = end, kept


@tight
def _least_distance(densities: Densities, row: int, box: Floats) -> float:
    """Return a lower bound on the squared distance from a source to the states in a box."""
    if len(box) == 2 * USUAL:  # a constant size unrolls it
        return _distance_to_box(densities.centres[row], densities.whiteners[row], box, USUAL)
    return _distance_to_box(densities.centres[row], densities.whiteners[row], box, len(box) // 2)


@tight
def _distance_to_box(centre: Floats, whitener: Floats, box: Floats, size: int) -> float:
    total = 0.0
    for r in range(size):
        offset = slack = 0.0
        for c in range(size):
            if c <= r:
                reach = (box[size + c] - box[c]) / 2
                offset += whitener[r, c] * (box[c] - centre[c] + reach)
                slack += abs(whitener[r, c]) * reach
        total += max(abs(offset) - slack, 0.0) ** 2
    return total
