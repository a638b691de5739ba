"""The linear-programming trajectory metric (García-Fernández, Rahmathullah and Svensson, 2020).

Each couple of a true and an estimated trajectory has a weight in each frame, and a trajectory's
weights add up to at most 1. A weight gains while the two are within the cut-off, and pays for
each change. Three facts shrink the programme and leave its optimum as it is:

- A couple that is never close needs no weight.
- While a couple is apart, its weight may as well stay at its lowest value of that time. While
  it is close and neither has another neighbour, at its highest. One variable serves each span.
- Couples that no chain of shared trajectories joins are independent.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from .gospa import Gospa, costs_of, gains_of
from .pairs import Comparison, Pairs, frame_slices, uncontested

_BATCH = 2000  # small parts share a call of the solver, up to about this many variables
_SLOW = 500_000  # variables
_SCALE = 1e4  # of the objective, since the solver's tolerances are absolute
_LOG = logging.getLogger("sot_smoother_ros")


class _Spans(NamedTuple):
    """The variables, sorted by couple and time. A couple's spans cover every frame once."""

    couples: Ints
    truth: Ints  # the couple's true trajectory
    estimate: Ints
    starts: Ints
    stops: Ints  # one past the last frame
    gains: Floats


def trajectory_gospa(
    comparison: Comparison, cutoff: float, order: float, switch_penalty: float
) -> Gospa:
    """Match whole trajectories. A full switch costs `switch_penalty ** order`."""
    pairs = comparison.pairs_within(cutoff)
    spans, span_of_pair = _spans(comparison, pairs, gains_of(pairs, cutoff, order))
    # No couple gains more than 1 a frame, so a higher cost forbids changes no more firmly.
    change_cost = min((switch_penalty / cutoff) ** order / 2, len(comparison.stamps) + 1.0)
    weights = np.zeros(len(spans.starts))
    for rows in _independent_parts(spans):
        if len(rows) > _SLOW:
            _LOG.warning(
                "the trajectory metric has %d variables and may take minutes; "
                "a smaller cut-off is quicker",
                len(rows),
            )
        part = _Spans._make(column[rows] for column in spans)
        weights[rows] = _solve(part, change_cost)
    changes = np.abs(np.diff(weights, prepend=0.0)).round(12) * (spans.starts > 0)
    switches = comparison.per_frame(spans.starts, switch_penalty**order / 2 * changes)
    return costs_of(comparison, pairs, weights[span_of_pair], switches, cutoff, order)


def _spans(comparison: Comparison, pairs: Pairs, gains: Floats) -> tuple[_Spans, Ints]:
    """Cut each couple's time into spans, and return the span of each pair."""
    count, couples = len(comparison.stamps), comparison.couples(pairs)
    true = comparison.truth.objects[pairs.truth]
    estimated = comparison.estimate.objects[pairs.estimate]
    opens, closes = _run_ends(couples, true, estimated, uncontested(pairs))
    keys = couples * count + pairs.frames
    cuts = np.unique(np.concatenate([couples * count, keys[opens], keys[closes] + 1]))
    cuts = cuts[cuts < (couples.max(initial=-1) + 1) * count]
    span_of_pair = np.searchsorted(cuts, keys, side="right") - 1
    owners, starts = np.divmod(cuts, max(count, 1))
    stops = np.roll(starts, -1)
    stops[stops == 0] = count
    member = np.unique(couples, return_index=True)[1][owners]
    span_gains = np.bincount(span_of_pair, gains, len(cuts)).astype(float)
    return _Spans(owners, true[member], estimated[member], starts, stops, span_gains), span_of_pair


def _run_ends(couples: Ints, true: Ints, estimated: Ints, alone: Bools) -> tuple[Bools, Bools]:
    """Mark the first and last pair of each run in which a couple meets nobody else."""
    following = _following(couples)
    goes_on = (following >= 0) & alone & alone[following]
    goes_on &= (_following(true) == following) & (_following(estimated) == following)
    opens = np.ones(len(couples), bool)
    opens[following[goes_on]] = False
    return opens, ~goes_on


def _following(groups: Ints) -> Ints:
    """Return the index of the next item in each item's group, or -1."""
    order = np.argsort(groups, kind="stable")
    same = groups[order[1:]] == groups[order[:-1]]
    following = np.full(len(groups), -1, np.int64)
    following[order[:-1][same]] = order[1:][same]
    return following


def _independent_parts(spans: _Spans) -> Iterator[Ints]:
    if not len(spans.starts):
        return
    estimated = spans.estimate + spans.truth.max() + 1
    size = estimated.max() + 1
    graph = sparse.coo_matrix((np.ones(len(estimated)), (spans.truth, estimated)), (size, size))
    parts = connected_components(graph, directed=False)[1][spans.truth]
    batches = (np.cumsum(np.bincount(parts)) // _BATCH)[parts]
    order = np.argsort(batches, kind="stable")
    yield from (order[run] for run in frame_slices(batches[order]))


def _solve(spans: _Spans, change_cost: float) -> Floats:
    """Return the best weights. The other variables are the rises from one span to the next."""
    count, later = len(spans.starts), np.flatnonzero(spans.starts > 0)
    identity = sparse.identity(count, format="csr")
    steps = identity[later] - identity[later - 1]
    capacity = sparse.vstack([_capacity(spans, spans.truth), _capacity(spans, spans.estimate)])
    # |step| = 2 rise - step
    costs = -spans.gains - change_cost * (steps.T @ np.ones(len(later)))
    result = linprog(
        _SCALE * np.concatenate([costs, np.full(len(later), 2 * change_cost)]),
        A_ub=sparse.bmat([[capacity, None], [steps, -sparse.identity(len(later))]]),
        b_ub=np.concatenate([np.ones(capacity.shape[0]), np.zeros(len(later))]),
        bounds=(0.0, 1.0),
        method="highs-ds",
        options={"presolve": False},  # it finds little that the spans have left
    )
    if not result.success:
        raise InputError(f"the trajectory metric could not be solved: {result.message}")
    weights: Floats = np.clip(result.x[:count], 0.0, 1.0)
    return weights


def _capacity(spans: _Spans, trajectories: Ints) -> sparse.coo_matrix:
    """Return rows that add up a trajectory's weights, wherever one of its spans starts."""
    offsets = trajectories * spans.stops.max()
    moments = np.unique(offsets + spans.starts)
    first = np.searchsorted(moments, offsets + spans.starts)
    lengths = np.searchsorted(moments, offsets + spans.stops) - first
    columns = np.repeat(np.arange(len(first)), lengths)
    rows = np.arange(len(columns)) + (first - np.cumsum(lengths) + lengths)[columns]
    return sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), (len(moments), len(first)))
