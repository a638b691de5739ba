"""Gibbs sampling of a cluster's matching, with moves along paths and cycles of any length.

Redrawing one column at a time cannot exchange two likely links. So here a column lets go of its
row and draws from all its options. If it draws a row that is held, it takes it, and the former
holder draws next, until one draws a row that is free, or none. Played backwards, these draws undo
the move, and their probabilities are in the ratio of the two matchings' weights: detailed balance.

The chain starts at the best matching, whose dual variables discount the weights of contested rows.
That keeps two columns from passing one row to and fro for ever, and makes each likely matching
easy to reach. The discounts cancel, but for the row let go and the row taken last, which a
Metropolis test accounts for.

Most edges of a crowd weigh far less than leaving their column unmatched. These light edges are
summed for all lanes at once, and a lane looks at them only when it draws that sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.random import Stream, uniform
from .clusters import Cluster
from .matching import Search, match, new_search
from .problem import LANES, UNMATCHED, Matchings

_BASE_MOVES, _MOVES_PER_COLUMN = 50, 3  # in each half of a chain
_MOST_HANDOVERS = 300  # and one for every two columns
_DRAWS_PER_MOVE = 8  # on average, after which a chain stops early
_SPARE_DRAWS = 4000  # so that small clusters never stop early
_LONGEST_MOVE = 256  # draws; the limit is the same backwards, so it leaves the law alone
_LIGHT = -2  # in place of an edge: one of the light ones

_LIGHT_SHARE = 0.1  # of the weight of staying unmatched
_RIVAL = 0.02  # a discounted chance of staying unmatched that counts
_SEARCH_PER_OPTION = 200.0  # work allowed for the best matching
_NATS_PER_ULP = math.log(2.0) / 2.0**52


class _Split(NamedTuple):
    """A cluster's edges, sorted into heavy and light."""

    heavy: Ints  # (words, LANES) a bit for each edge, so that it stays in the cache
    light_sums: Floats  # (columns, LANES)
    sums: Floats  # (columns, LANES) of all edges; 0 where a lane lacks the column


class _Chain(NamedTuple):
    """The columns that a lane has, their options, and the matching that they hold.

    A column's options are its heavy edges, then _LIGHT and UNMATCHED, which are in a spare row.
    Behind those of all columns stands one for each edge of the cluster, to be held if it is light.
    """

    columns: Ints  # (columns,) numbers in the cluster
    starts: Ints  # (columns + 1,)
    rows: Ints  # (options,)
    edges: Ints  # (options,) of the problem
    weights: Floats  # (options,)
    gains: Floats  # (options,) about the log of the weight over that of staying unmatched
    thresholds: Floats  # (options + 1,) option k is drawn between thresholds k and k + 1
    discounts: Floats  # (rows + 1,)
    held: Ints  # (columns,) option
    owners: Ints  # (rows + 1,) column, or UNMATCHED
    waiting: Ints  # (columns,) a list of the unmatched ones
    history: Ints  # (_LONGEST_MOVE, 3) who drew in this move, what it held, whom it displaced


class _LightEdges(NamedTuple):
    """Where a lane finds its light edges, by the cluster's numbers."""

    starts: Ints
    heavy: Ints
    weights: Floats  # the problem's
    lane: int


@kernel
def sample_gibbs(problem: Matchings, cluster: Cluster, stream: Stream, choice: Ints) -> None:
    """Draw the cluster's matching in every lane, each by a chain of its own."""
    split = _split_edges(problem, cluster)
    search = new_search(cluster.row_count + 1)
    chain = _new_chain(cluster, search)
    bits = chain.weights.view(np.int64)
    for lane in range(LANES):
        for column in cluster.columns:
            choice[column, lane] = UNMATCHED
        count = _load_lane(problem, cluster, split, lane, chain)
        if count == 0:
            continue
        _hold_best(chain, count, bits, search)
        rivals = _set_thresholds(chain, count)
        light = _LightEdges(cluster.starts, split.heavy, problem.weights, lane)
        moves = _BASE_MOVES + _MOVES_PER_COLUMN * count
        allowance = _DRAWS_PER_MOVE * moves + _SPARE_DRAWS
        made = _wander(chain, light, count, moves, allowance, stream)
        _hand_over(chain, light, count, rivals, allowance, stream)
        # Stopping by the count of draws favours the ends of long moves, so that is a last resort.
        _wander(chain, light, count, made, 4 * allowance, stream)
        for j in range(count):
            choice[cluster.columns[chain.columns[j]], lane] = chain.edges[chain.held[j]]


@kernel
def _split_edges(problem: Matchings, cluster: Cluster) -> _Split:
    """Sort the edges of all lanes."""
    count = len(cluster.columns)
    heavy = np.zeros((len(cluster.rows) // 64 + 1, LANES), np.int64)
    light_sums, sums = np.empty((count, LANES)), np.empty((count, LANES))
    for j in range(count):
        unmatched, light, total = problem.unmatched[cluster.columns[j]], light_sums[j], sums[j]
        for lane in range(LANES):
            light[lane] = total[lane] = 0.0
        for k in range(cluster.starts[j], cluster.starts[j + 1]):
            weights, words, bit = problem.weights[cluster.edges[k]], heavy[k >> 6], 1 << (k & 63)
            for lane in range(LANES):
                weight = weights[lane]
                is_light = weight <= _LIGHT_SHARE * unmatched[lane]
                words[lane] |= 0 if is_light else bit
                light[lane] += weight if is_light else 0.0
                total[lane] += weight
    return _Split(heavy, light_sums, sums)


@leaf
def _heavy_bit(heavy: Ints, edge: int, lane: int) -> int:
    """Return 1 if an edge of the cluster is heavy in a lane, else 0."""
    return int(heavy[edge >> 6, lane] >> (edge & 63) & 1)


@kernel
def _new_chain(cluster: Cluster, search: Search) -> _Chain:
    """Allocate a chain that can hold any lane of the cluster."""
    count, edges = len(cluster.columns), len(cluster.rows)
    listed = edges + 2 * count
    chain = _Chain(
        np.empty(count, np.int64),
        np.full(count + 1, 0),
        np.empty(listed + 1 + edges, np.int64),
        np.empty(listed + 1 + edges, np.int64),
        np.empty(listed),
        np.empty(listed),
        np.zeros(listed + 2 + edges),
        np.empty(cluster.row_count + 1),
        np.empty(count, np.int64),
        search.owners,
        np.empty(count, np.int64),
        np.empty((_LONGEST_MOVE, 3), np.int64),
    )
    for k in range(edges):
        chain.rows[listed + 1 + k], chain.edges[listed + 1 + k] = cluster.rows[k], cluster.edges[k]
    return chain


@leaf
def _load_lane(
    problem: Matchings, cluster: Cluster, split: _Split, lane: int, chain: _Chain
) -> int:
    """List a lane's columns and their options, and return the number of columns."""
    rows, edges, weights = chain.rows, chain.edges, chain.weights
    count = used = 0
    for j in range(len(cluster.columns)):
        if split.sums[j, lane] == 0.0:
            continue
        first = used
        for k in range(cluster.starts[j], cluster.starts[j + 1]):
            edges[used] = k
            used += _heavy_bit(split.heavy, k, lane)
        for option in range(first, used):
            k = edges[option]
            rows[option], edges[option] = cluster.rows[k], cluster.edges[k]
            weights[option] = problem.weights[cluster.edges[k], lane]
        rows[used] = rows[used + 1] = cluster.row_count
        edges[used], weights[used] = _LIGHT, split.light_sums[j, lane]
        edges[used + 1], weights[used + 1] = UNMATCHED, problem.unmatched[cluster.columns[j], lane]
        used += 2
        chain.columns[count], chain.starts[count + 1] = j, used
        count += 1
    return count


@leaf
def _hold_best(chain: _Chain, count: int, bits: Ints, search: Search) -> None:
    """Hold the best matching, and set the discounts by its dual variables.

    `bits` views the weights as integers: their logarithms to within 0.06, enough for a start.
    """
    starts = chain.starts
    for j in range(count):
        last = starts[j + 1] - 1
        for k in range(starts[j], last + 1):
            chain.gains[k] = (bits[k] - bits[last]) * _NATS_PER_ULP
        chain.gains[last - 1] = 0.0  # the light edges' sum may be heavy, but is no edge
    effort = _SEARCH_PER_OPTION * starts[count]
    match(starts, chain.rows, chain.gains, effort, search, chain.held[:count])
    for row in range(len(chain.discounts)):
        chain.discounts[row] = math.exp(-search.prices[row]) if search.prices[row] > 0.0 else 1.0
    for j in range(count):
        if chain.held[j] == UNMATCHED:
            chain.held[j] = starts[j + 1] - 1


@leaf
def _set_thresholds(chain: _Chain, count: int) -> int:
    """Sum up the discounted weights. Return how many holders of rows might well go without."""
    starts, rows = chain.starts, chain.rows
    rivals = 0
    for j in range(count):
        last = starts[j + 1] - 1
        total = 0.0
        for k in range(starts[j], last + 1):
            total += chain.weights[k] * chain.discounts[rows[k]]
            chain.thresholds[k + 1] = total
        # Column j's thresholds run from j to j + 1, so one number picks a column and an option.
        scale = 1.0 / total
        for k in range(starts[j], last):
            chain.thresholds[k + 1] = j + chain.thresholds[k + 1] * scale
        chain.thresholds[last + 1] = j + 1
        rivals += (chain.weights[last] * scale > _RIVAL) & (chain.held[j] != last)
    return rivals


@leaf
def _wander(
    chain: _Chain, light: _LightEdges, count: int, moves: int, allowance: int, stream: Stream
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
    chain: _Chain, light: _LightEdges, count: int, rivals: int, allowance: int, stream: Stream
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
    chain: _Chain, light: _LightEdges, column: int, point: float, handing_over: bool, stream: Stream
) -> int:
    """Make one move, whose first draw is `point`, and return the number of its draws."""
    rows, held, owners, history = chain.rows, chain.held, chain.owners, chain.history
    spare = len(owners) - 1
    released = rows[held[column]]
    owners[released] = UNMATCHED
    for draws in range(1, _LONGEST_MOVE + 1):
        option = _find(chain.starts, chain.thresholds, column, point)
        if chain.edges[option] == _LIGHT:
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
def _draw_light(chain: _Chain, light: _LightEdges, column: int, stream: Stream) -> int:
    """Pick a light edge. Their sum is not discounted, so the column may have to draw again."""
    j, lane = chain.columns[column], light.lane
    behind = len(chain.edges) - light.starts[-1]
    while True:
        left = uniform(stream) * chain.weights[chain.starts[column + 1] - 2]
        for k in range(light.starts[j], light.starts[j + 1]):
            weight = light.weights[chain.edges[behind + k], lane]
            left -= weight * (1 - _heavy_bit(light.heavy, k, lane))
            if left < 0.0:
                if uniform(stream) < chain.discounts[chain.rows[behind + k]]:
                    return int(behind + k)
                break
        option = _find(chain.starts, chain.thresholds, column, column + uniform(stream))
        if chain.edges[option] != _LIGHT:
            return option
