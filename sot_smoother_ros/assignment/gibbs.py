"""Gibbs sampling of a cluster's matching, with moves along paths and cycles of any length.

Redrawing one column at a time cannot exchange two likely links. So here a column lets go of its
row and draws from all its options. If it draws a row that is held, it takes it, and the former
holder draws next, until one draws a row that is free, or none. Played backwards, these draws undo
the move, and their probabilities are in the ratio of the two matchings' weights: detailed balance.

The chain starts at the best matching, whose dual variables discount the weights of contested rows.
That keeps two columns from passing one row to and fro for ever, and makes each likely matching
easy to reach. The discounts cancel, but for the row let go and the row taken last, which a
Metropolis test accounts for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.random import Stream, uniform
from .chain import (
    LIGHT,
    LONGEST_MOVE,
    Chain,
    heavy_bit,
    hold_best,
    load_lane,
    new_chain,
    set_thresholds,
    split_edges,
)
from .clusters import Cluster
from .matching import new_search
from .problem import LANES, UNMATCHED, Matchings

_BASE_MOVES, _MOVES_PER_COLUMN = 50, 3  # in each half of a chain
_MOST_HANDOVERS = 300  # and one for every two columns
_DRAWS_PER_MOVE = 8  # on average, after which a chain stops early
_SPARE_DRAWS = 4000  # so that small clusters never stop early


class _LightEdges(NamedTuple):
    """Where a lane finds its light edges, by the cluster's numbers."""

    starts: Ints
    heavy: Ints
    weights: Floats  # the problem's
    lane: int


@kernel
def sample_gibbs(problem: Matchings, cluster: Cluster, stream: Stream, choice: Ints) -> None:
    """Draw the cluster's matching in every lane, each by a chain of its own."""
    split = split_edges(problem, cluster)
    search = new_search(cluster.row_count + 1)
    chain = new_chain(cluster, search)
    bits = chain.weights.view(np.int64)
    for lane in range(LANES):
        for column in cluster.columns:
            choice[column, lane] = UNMATCHED
        count = load_lane(problem, cluster, split, lane, chain)
        if count == 0:
            continue
        hold_best(chain, count, bits, search)
        rivals = set_thresholds(chain, count)
        light = _LightEdges(cluster.starts, split.heavy, problem.weights, lane)
        moves = _BASE_MOVES + _MOVES_PER_COLUMN * count
        allowance = _DRAWS_PER_MOVE * moves + _SPARE_DRAWS
        made = _wander(chain, light, count, moves, allowance, stream)
        _hand_over(chain, light, count, rivals, allowance, stream)
        # Stopping by the count of draws favours the ends of long moves, so that is a last resort.
        _wander(chain, light, count, made, 4 * allowance, stream)
        for j in range(count):
            choice[cluster.columns[chain.columns[j]], lane] = chain.edges[chain.held[j]]


@leaf
def _wander(
    chain: Chain, light: _LightEdges, count: int, moves: int, allowance: int, stream: Stream
) -> int:
    """Make moves until they have taken `allowance` draws, and return how many were made."""
    for made in range(moves):
        # A random column: going through them in turn would not be the same backwards.
        point = uniform(stream) * count
        column = int(point)
        option = chain.held[column]
        if (point < chain.thresholds[option]) | (point >= chain.thresholds[option + 1]):
            allowance -= _move(chain, light, column, point, False, stream)
            if allowance < 0:
                return made + 1
    return moves


@leaf
def _hand_over(
    chain: Chain, light: _LightEdges, count: int, rivals: int, allowance: int, stream: Stream
) -> None:
    """Make moves that start at an unmatched column and leave another unmatched in its place.

    Where rows are too few, only such moves change who goes without, and few columns start them.
    """
    waiting = 0
    for j in range(count):
        chain.waiting[waiting] = j
        waiting += chain.edges[chain.held[j]] == UNMATCHED
    if waiting == 0:
        return
    # Each unmatched column spreads over its share of the rivals as a random walk does.
    for _ in range(min(2 * rivals * (rivals + 1) // waiting, _MOST_HANDOVERS + count // 2)):
        k = int(uniform(stream) * waiting)
        column = chain.waiting[k]
        draws = _move(chain, light, column, column + uniform(stream), True, stream)
        last = chain.history[draws - 1, 0]
        if chain.edges[chain.held[last]] == UNMATCHED:
            chain.waiting[k] = last
        allowance -= draws
        if allowance < 0:
            return


@leaf
def _move(
    chain: Chain, light: _LightEdges, column: int, point: float, handing_over: bool, stream: Stream
) -> int:
    """Make one move, whose first draw is `point`, and return the number of its draws."""
    rows, held, owners, history = chain.rows, chain.held, chain.owners, chain.history
    spare = len(owners) - 1
    released = rows[held[column]]
    owners[released] = UNMATCHED
    for draws in range(1, LONGEST_MOVE + 1):
        option = _find(chain.starts, chain.thresholds, column, point)
        if chain.edges[option] == LIGHT:
            option = _draw_light(chain, light, column, stream)
        row = rows[option]
        holder = owners[row]
        record = history[draws - 1]
        record[0], record[1], record[2] = column, held[column], holder
        held[column], owners[row] = option, column
        if holder == UNMATCHED:
            owners[spare] = UNMATCHED
            freed, taken = chain.discounts[released], chain.discounts[row]
            if handing_over and row != spare:
                break
            if freed >= taken or uniform(stream) * taken < freed:
                return draws
            break
        column = holder
        point = column + uniform(stream)
    for k in range(draws - 1, -1, -1):
        column = history[k, 0]
        owners[rows[held[column]]], held[column] = history[k, 2], history[k, 1]
    owners[released] = column
    owners[spare] = UNMATCHED
    return draws


@leaf
def _find(starts: Ints, thresholds: Floats, column: int, point: float) -> int:
    """Return the option that a point falls on, by bisection without branches."""
    option: int = starts[column]
    span = starts[column + 1] - option
    while span > 1:
        half = span >> 1
        option += half * (point >= thresholds[option + half])
        span -= half
    return option


@leaf
def _draw_light(chain: Chain, light: _LightEdges, column: int, stream: Stream) -> int:
    """Pick a light edge. Their sum is not discounted, so the column may have to draw again."""
    j, lane = chain.columns[column], light.lane
    behind = len(chain.edges) - light.starts[-1]
    while True:
        left = uniform(stream) * chain.weights[chain.starts[column + 1] - 2]
        for k in range(light.starts[j], light.starts[j + 1]):
            weight = light.weights[chain.edges[behind + k], lane]
            left -= weight * (1 - heavy_bit(light.heavy, k, lane))
            if left < 0.0:
                if uniform(stream) < chain.discounts[chain.rows[behind + k]]:
                    return int(behind + k)
                break
        option = _find(chain.starts, chain.thresholds, column, column + uniform(stream))
        if chain.edges[option] != LIGHT:
            return option
