"""The sources that lie near enough to a group of states to be weighed."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats
from ...assignment.problem import LANES
from ...numerics.boxes import Overlaps, overlapping
from ...numerics.compiled import kernel, tight
from ...numerics.literals import as_int
from . import lanes
from .cloud import Cloud
from .sources import Densities, Sources

_MOST_CANDIDATES = 64  # the nearest in a group's gate; bounds the cost of a heap
_FEW_CANDIDATES = 6  # so few are weighed without first asking whether they are too far
_TESTS_PER_WEIGHING = 4  # that cost as much as weighing a source in every lane
_TRIAL = 500  # tests that need not pay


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
    """Drop the candidates whose gates miss a group's box over all states, while that pays.

    In a crowd of well-known velocities most do.
    """
    starts, found, _ = candidates
    kept, first, credit = 0, 0, _TRIAL
    for group in range(len(later.keys)):
        end = starts[group + 1]
        is_tested = credit > 0 and end - first > _FEW_CANDIDATES and not has_few(later, group)
        if is_tested:
            _bound(later.draws[group], later.present[group], box)
        for place in range(first, end):
            row = found[kept] = found[place]
            is_far = is_tested and _least_distance(densities, row, box) > densities.gates[row]
            kept, credit = kept + (not is_far), credit + _TESTS_PER_WEIGHING * is_far - is_tested
        first, starts[group + 1] = end, kept


@tight
def has_few(later: Cloud, group: int) -> bool:
    """Tell whether a group's states are better taken one by one."""
    return lanes.count(later.present[group]) <= lanes.FEW


@tight
def _least_distance(densities: Densities, row: int, box: Floats) -> float:
    """Return a lower bound on the squared distance from a source to the states in a box."""
    if len(box) == 8:  # a constant size unrolls it
        return _distance_to_box(densities.centres[row], densities.whiteners[row], box, as_int(4))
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
