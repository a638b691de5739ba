"""Exact draws, for all lanes at once.

The columns of a cluster choose one after another. All that the later ones need to know is which of
the rows that they share with earlier ones are taken: a state. The total weight of all ways to
finish from each state is summed backwards, and the choices are then drawn forwards.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.bits import lowest_bit
from ..numerics.compiled import kernel, tight
from ..numerics.random import Stream, fill_uniform, uniform
from .clusters import Cluster
from .problem import LANES, UNMATCHED, Matchings

_BITS = 12  # shared rows that a state can tell of
# With no more states than this before a column, at most 9 rows are taken in any of them. Each costs
# at most a factor of about 1e-60, so totals that are scaled to _LARGEST cannot underflow.
_MOST_STATES = 512
_LARGEST = 1e290
BLOCKED, START = 0, 1  # the state after taking a row twice, and that before the first column


class Trellis(NamedTuple):
    """The states of a cluster and the transitions between them, which all lanes share."""

    # (columns + 2,) The states before column j are layers[j]:layers[j + 1]. In the first of them
    # no row is taken. Empty if the cluster is too large.
    layers: Ints
    # From state s, edge k of the column leads to transitions[offsets[s] + 1 + k], and staying
    # unmatched to transitions[offsets[s]].
    offsets: Ints
    transitions: Ints


@tight
def sample_pair(problem: Matchings, column: int, stream: Stream, choice: Ints) -> None:
    """Draw for a column that has one row to itself. Mostly one random number serves all lanes."""
    edge = problem.starts[column]
    weights, unmatched, chosen = problem.weights[edge], problem.unmatched[column], choice[column]
    doubt = 0.0  # at least the chance that some lane takes its lighter option
    for lane in range(LANES):
        weight, rest = weights[lane], unmatched[lane]
        chosen[lane] = edge if weight > rest else UNMATCHED
        doubt += rest if weight > rest else weight
    draw = uniform(stream)
    if draw >= doubt:
        return
    for lane in range(LANES):
        lighter = min(weights[lane], unmatched[lane])
        # Negative with the chance of the lighter option, and otherwise uniform again.
        draw = draw * (1.0 + lighter) - lighter
        if draw < 0.0:
            chosen[lane] = UNMATCHED if chosen[lane] == edge else edge
            draw = uniform(stream)


@tight
def sample_star(
    problem: Matchings, column: int, stream: Stream, draws: Floats, choice: Ints
) -> None:
    """Draw for a column that shares no row. `draws` (2, LANES) is scratch space."""
    weights, unmatched = problem.weights, problem.unmatched
    first, end = problem.starts[column], problem.starts[column + 1]
    left, totals, chosen = draws[0], draws[1], choice[column]
    for lane in range(LANES):
        totals[lane] = unmatched[column, lane]
        chosen[lane] = UNMATCHED
    if first == end:
        return
    for edge in range(first, end):
        for lane in range(LANES):
            totals[lane] += weights[edge, lane]
    fill_uniform(stream, left)
    for lane in range(LANES):
        left[lane] *= totals[lane]
    for edge in range(first, end):
        for lane in range(LANES):
            before, weight = left[lane], weights[edge, lane]
            chosen[lane] = edge if (before >= 0.0) & (before < weight) else chosen[lane]
            left[lane] = before - weight


@kernel
def build_trellis(cluster: Cluster, budget: int) -> Trellis:
    """List the states that can be reached, unless that takes more than `budget` transitions."""
    starts, count = cluster.starts, len(cluster.columns)
    layers = np.empty(count + 2, np.int64)
    needs, takes = np.empty(len(cluster.rows), np.int64), np.empty(len(cluster.rows), np.int64)
    kept = np.empty(count, np.int64)
    too_large = Trellis(layers[:0], layers[:0], layers[:0])
    if not _assign_bits(cluster, needs, takes, kept):
        return too_large
    budget = min(budget, (starts[-1] + count) << min(cluster.row_count, _BITS))
    transitions, offsets = np.empty(budget, np.int64), np.empty(budget + 2, np.int64)
    masks = np.empty(budget + 2, np.int64)
    state_of = np.empty(1 << _BITS, np.int64)  # needs no clearing: an entry is checked on use
    layers[0], layers[1], masks[START] = START, START + 1, 0
    used = 0
    for j in range(count):
        begin = end = layers[j + 1]
        width = begin - layers[j]
        if width > _MOST_STATES or used + width * (starts[j + 1] - starts[j] + 1) > budget:
            return too_large
        for state in range(layers[j], begin):
            offsets[state] = used
            for edge in range(starts[j] - 1, starts[j + 1]):
                matched = edge >= starts[j]
                target = BLOCKED
                if not (matched and masks[state] & needs[edge]):
                    mask = masks[state] & kept[j] | (takes[edge] if matched else 0)
                    target = state_of[mask]
                    if not (begin <= target < end and masks[target] == mask):
                        target = state_of[mask] = end
                        masks[end] = mask
                        end += 1
                transitions[used] = target
                used += 1
        layers[j + 2] = end
    return Trellis(layers, offsets, transitions)


@kernel
def _assign_bits(cluster: Cluster, needs: Ints, takes: Ints, kept: Ints) -> bool:
    """Lend each row a bit from its first column to its last; False if the bits run out.

    An edge `needs` a bit clear before its column and `takes` one after it. The bits in `kept`
    mean the same before and after a column.
    """
    starts, rows = cluster.starts, cluster.rows
    last_edges, bits = np.empty(cluster.row_count, np.int64), np.full(cluster.row_count, 0)
    for edge in range(len(rows)):
        last_edges[rows[edge]] = edge
    lent = 0
    for j in range(len(kept)):
        for edge in range(starts[j], starts[j + 1]):
            needs[edge] = bits[rows[edge]]
            if edge == last_edges[rows[edge]]:
                lent &= ~needs[edge]
                bits[rows[edge]] = 0
        kept[j] = lent
        for edge in range(starts[j], starts[j + 1]):
            if edge != last_edges[rows[edge]] and needs[edge] == 0:
                bits[rows[edge]] = ~lent & (lent + 1)  # the lowest that is free
                lent |= bits[rows[edge]]
                if lent >> _BITS:
                    return False
            takes[edge] = bits[rows[edge]]
    return True


@kernel
def sample_trellis(
    problem: Matchings, cluster: Cluster, trellis: Trellis, stream: Stream, choice: Ints
) -> None:
    """Draw the cluster's matching in every lane."""
    layers, offsets, transitions = trellis
    totals = np.empty((layers[-1], LANES))
    work, numbers = np.empty((2, LANES)), np.full((2, LANES), START)
    _sum_backwards(problem, cluster, trellis, totals, work[0])
    places, options = numbers[0], numbers[1]  # each lane's state; 0 for unmatched, 1 + k for edge k
    for column in cluster.columns:
        fill_uniform(stream, work[0])
        waiting = (1 << LANES) - 1
        while waiting:  # most lanes are in the same state
            state = places[lowest_bit(waiting)]
            onward = transitions[offsets[state] :]
            _draw_options(problem, column, onward, totals, places, state, work, options)
            for lane in range(LANES):
                waiting &= ~(1 << lane) if places[lane] == state else -1
        for lane in range(LANES):
            option = options[lane]
            places[lane] = transitions[offsets[places[lane]] + option]
            choice[column, lane] = problem.starts[column] + option - 1 if option else UNMATCHED


@tight
def _sum_backwards(
    problem: Matchings, cluster: Cluster, trellis: Trellis, totals: Floats, scales: Floats
) -> None:
    layers, offsets, transitions = trellis
    for lane in range(LANES):
        totals[BLOCKED, lane] = 0.0
        totals[layers[-2], lane] = _LARGEST
    for j in range(len(cluster.columns) - 1, 0, -1):
        column = cluster.columns[j]
        first, end = problem.starts[column], problem.starts[column + 1]
        for state in range(layers[j], layers[j + 1]):
            total, after = totals[state], totals[transitions[offsets[state]]]
            for lane in range(LANES):
                total[lane] = problem.unmatched[column, lane] * after[lane]
            for edge in range(first, end):
                target = transitions[offsets[state] + 1 + edge - first]
                if target != BLOCKED:
                    after, weights = totals[target], problem.weights[edge]
                    for lane in range(LANES):
                        total[lane] += weights[lane] * after[lane]
            if state == layers[j]:
                for lane in range(LANES):
                    scales[lane] = _LARGEST / total[lane]
            for lane in range(LANES):
                total[lane] *= scales[lane]


@tight
def _draw_options(
    problem: Matchings,
    column: int,
    onward: Ints,
    totals: Floats,
    places: Ints,
    state: int,
    work: Floats,
    options: Ints,
) -> None:
    """Draw for the lanes in one state, by the uniform numbers in the first row of `work`."""
    weights = problem.weights[problem.starts[column] : problem.starts[column + 1]]
    uniforms, left = work[0], work[1]
    for lane in range(len(left)):
        left[lane] = 0.0
    for k in range(len(weights)):
        after = totals[onward[k + 1]]
        for lane in range(LANES):
            left[lane] += weights[k, lane] * after[lane]
    unmatched, after = problem.unmatched[column], totals[onward[0]]
    for lane in range(LANES):
        stay, old = unmatched[lane] * after[lane], options[lane]
        left[lane] = uniforms[lane] * (left[lane] + stay) - stay if places[lane] == state else -1.0
        options[lane] = 0 if places[lane] == state else old
    for k in range(len(weights)):
        after = totals[onward[k + 1]]
        for lane in range(LANES):
            weight, old = weights[k, lane] * after[lane], options[lane]
            options[lane] = k + 1 if (left[lane] >= 0.0) & (weight > 0.0) else old
            left[lane] -= weight
