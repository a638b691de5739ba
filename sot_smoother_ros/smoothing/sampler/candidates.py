"""The sources that lie near enough to a group of states to be weighed."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES
from ...numerics.boxes import Overlaps, overlapping
from ...numerics.compiled import kernel, tight
from ...numerics.linalg import USUAL, copy_rows
from . import lanes
from .cloud import Cloud
from .sources import Densities, Sources

_MOST_CANDIDATES = 64  # the nearest in a group's gate; bounds the cost of a heap
_MOST_MANOEUVRES = 4  # likewise, of the Bernoullis that may have manoeuvred
_FEW_CANDIDATES = 6  # so few are weighed without first asking whether they are too far
_SAVING = 4  # a dropped candidate saves the time of so many tests
_TRIAL = 500  # tests may cost this much more than they have saved


@kernel
def find_candidates(sources: Sources, later: Cloud) -> Overlaps:
    """Return the sources of each group."""
    boxes = np.empty((len(later.keys), sources.boxes.shape[1]))
    _bound_groups(later, boxes)
    usual = overlapping(boxes, sources.boxes[: sources.first_manoeuvre], _MOST_CANDIDATES)
    _drop_distant(sources.densities, later, np.empty(2 * later.means.shape[1]), usual)
    groups, count, work = np.empty(len(boxes), np.int64), 0, np.empty((2, LANES))
    for group in range(len(boxes) if len(sources.calm) else 0):
        rows = usual.found[usual.starts[group] : usual.starts[group + 1]]
        if not _is_calm(sources, rows, later.draws[group], later.present[group], work):
            copy_rows(boxes[group], boxes[count], 0)
            groups[count], count = group, count + 1
    if count == 0:
        return usual
    abrupt = overlapping(boxes[:count], sources.boxes[sources.first_manoeuvre :], _MOST_MANOEUVRES)
    return _joined(usual, abrupt, groups[:count], sources.first_manoeuvre)


@tight
def _is_calm(sources: Sources, rows: Ints, states: Floats, present: Bools, work: Floats) -> bool:
    """Tell whether a usual step explains each state so well that manoeuvres need no weighing."""
    left, (_, centres, whiteners, _) = 0, sources.densities
    for lane in range(LANES):
        left |= 1 << lane if present[lane] else 0
    for row in rows:
        if left and row < len(sources.calm):
            lanes.squared_distances(states, centres[row], whiteners[row], work[0], work[1])
            near, calm = 0, sources.calm[row]
            for lane in range(LANES):
                near |= 1 << lane if work[1, lane] < calm else 0
            left &= ~near
    return left == 0


@kernel
def _joined(usual: Overlaps, abrupt: Overlaps, groups: Ints, first: int) -> Overlaps:
    """Add the manoeuvres that were found for some groups. Their rows begin at `first`."""
    starts = np.zeros(len(usual.starts), np.int64)
    found, count, k = np.empty(usual.starts[-1] + abrupt.starts[-1], np.int64), 0, 0
    for group in range(len(starts) - 1):
        for row in usual.found[usual.starts[group] : usual.starts[group + 1]]:
            found[count], count = row, count + 1
        if k < len(groups) and groups[k] == group:
            for row in abrupt.found[abrupt.starts[k] : abrupt.starts[k + 1]]:
                found[count], count = first + row, count + 1
            k += 1
        starts[group + 1] = count
    return Overlaps(starts, found, usual.left_out)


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
