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

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.random import Stream, uniform
from .clusters import Cluster
from .matching import Search, match, new_search
from .problem import LANES, UNMATCHED, Matchings

# An edge's probability is at most its weight over that of leaving its column unmatched.
_NEGLIGIBLE = 1e-8
_BASE_MOVES, _MOVES_PER_COLUMN = 50, 3  # in each half of a chain
_LONGEST_MOVE = 256  # draws; the limit is the same backwards, so it leaves the law alone
_DRAWS_PER_MOVE = 8  # on average, after which a chain stops early
_SPARE_DRAWS = 4000  # so that small clusters never stop early
_RIVAL = 0.02  # a discounted chance of staying unmatched that counts
_SEARCH_PER_EDGE = 200.0  # work allowed for the best matching
_NATS_PER_ULP = math.log(2.0) / 2.0**52


class _Lane(NamedTuple):
    """One lane of a cluster. Each column's last option is to stay unmatched, in a spare row."""

    starts: Ints
    rows: Ints  # (options,)
    edges: Ints  # (options,) of the problem, or UNMATCHED
    weights: Floats  # (options,)
    gains: Floats  # (options,) about the log of the weight over that of staying unmatched
    thresholds: Floats  # (options + 1,) option k is drawn between thresholds k and k + 1
    discounts: Floats  # (rows + 1,)
    held: Ints  # (columns,) option
    owners: Ints  # (rows + 1,) column, or UNMATCHED
    waiting: Ints  # (columns,) a list of the unmatched ones
    history: Ints  # (_LONGEST_MOVE, 3) who drew in this move, what it held, whom it displaced


@kernel
def sample_gibbs(problem: Matchings, cluster: Cluster, stream: Stream, choice: Ints) -> None:
    """Draw the cluster's matching in every lane, each by a chain of its own."""
    count = len(cluster.columns)
    options = len(cluster.rows) + count
    search = new_search(cluster.row_count + 1)
    chain = _Lane(
        np.full(count + 1, 0),
        np.empty(options, np.int64),
        np.empty(options, np.int64),
        np.empty(options),
        np.empty(options),
        np.empty(options + 1),
        np.empty(cluster.row_count + 1),
        np.empty(count, np.int64),
        search.owners,
        np.empty(count, np.int64),
        np.empty((_LONGEST_MOVE, 3), np.int64),
    )
    bits = chain.weights.view(np.int64)
    moves = _BASE_MOVES + _MOVES_PER_COLUMN * count
    allowance = _DRAWS_PER_MOVE * moves + _SPARE_DRAWS
    for lane in range(LANES):
        _load(problem, cluster, lane, chain)
        _start(chain, bits, search)
        rivals = _set_thresholds(chain)
        made = _wander(chain, moves, allowance, stream)
        # Going without a row spreads among the rivals as a random walk does.
        _hand_over(chain, min(4 * rivals * (rivals + 1), allowance // 4), 2 * allowance, stream)
        # Stopping by the count of draws favours the ends of long moves, so that is a last resort.
        _wander(chain, made, 4 * allowance, stream)
        for j in range(count):
            choice[cluster.columns[j], lane] = chain.edges[chain.held[j]]


@leaf
def _load(problem: Matchings, cluster: Cluster, lane: int, chain: _Lane) -> None:
    used = 0
    for j in range(len(cluster.columns)):
        unmatched = problem.unmatched[cluster.columns[j], lane]
        for k in range(cluster.starts[j], cluster.starts[j + 1]):
            edge = cluster.edges[k]
            weight = problem.weights[edge, lane]
            chain.rows[used], chain.edges[used], chain.weights[used] = cluster.rows[k], edge, weight
            used += weight > _NEGLIGIBLE * unmatched
        chain.rows[used], chain.edges[used] = cluster.row_count, UNMATCHED
        chain.weights[used] = unmatched
        used += 1
        chain.starts[j + 1] = used


@leaf
def _start(chain: _Lane, bits: Ints, search: Search) -> None:
    """Hold the best matching, and set the discounts by its dual variables."""
    starts, rows, count = chain.starts, chain.rows, len(chain.held)
    # The bits of a float are its logarithm to within 0.06, which is enough for a start.
    for j in range(count):
        for k in range(starts[j], starts[j + 1]):
            chain.gains[k] = (bits[k] - bits[starts[j + 1] - 1]) * _NATS_PER_ULP
    match(starts, rows, chain.gains, _SEARCH_PER_EDGE * starts[count], search, chain.held)
    for row in range(len(chain.discounts)):
        chain.discounts[row] = math.exp(-search.prices[row]) if search.prices[row] > 0.0 else 1.0
    for j in range(count):
        if chain.held[j] == UNMATCHED:
            chain.held[j] = starts[j + 1] - 1


@leaf
def _set_thresholds(chain: _Lane) -> int:
    """Sum up the discounted weights. Return how many holders of rows might well go without."""
    starts, rows = chain.starts, chain.rows
    chain.thresholds[0] = 0.0
    rivals = 0
    for j in range(len(chain.held)):
        total = 0.0
        for k in range(starts[j], starts[j + 1]):
            total += chain.weights[k] * chain.discounts[rows[k]]
            chain.thresholds[k + 1] = total
        # Column j's thresholds run from j to j + 1, so one number picks a column and an option.
        scale = 1.0 / total
        for k in range(starts[j], starts[j + 1]):
            chain.thresholds[k + 1] = j + chain.thresholds[k + 1] * scale
        chain.thresholds[starts[j + 1]] = j + 1
        last = starts[j + 1] - 1
        rivals += (chain.weights[last] * scale > _RIVAL) & (chain.held[j] != last)
    return rivals


@leaf
def _wander(chain: _Lane, moves: int, allowance: int, stream: Stream) -> int:
    """Make moves until they have taken `allowance` draws, and return how many were made."""
    for made in range(moves):
        # A random column: going through them in turn would not be the same backwards.
        point = uniform(stream) * len(chain.held)
        option = chain.held[int(point)]
        if (point < chain.thresholds[option]) | (point >= chain.thresholds[option + 1]):
            allowance -= _move(chain, point, False, stream)
            if allowance < 0:
                return made + 1
    return moves


@leaf
def _hand_over(chain: _Lane, moves: int, allowance: int, stream: Stream) -> None:
    """Make moves that start at an unmatched column and leave another unmatched in its place.

    Where rows are too few, only such moves change who goes without, and few columns start them.
    """
    count = 0
    for j in range(len(chain.held)):
        chain.waiting[count] = j
        count += chain.edges[chain.held[j]] == UNMATCHED
    for _ in range(moves if count else 0):
        k = int(uniform(stream) * count)
        draws = _move(chain, chain.waiting[k] + uniform(stream), True, stream)
        last = chain.history[draws - 1, 0]
        if chain.edges[chain.held[last]] == UNMATCHED:
            chain.waiting[k] = last
        allowance -= draws
        if allowance < 0:
            return


@leaf
def _move(chain: _Lane, point: float, handing_over: bool, stream: Stream) -> int:
    """Make one move, whose first draw is `point`, and return the number of its draws."""
    rows, held, owners, history = chain.rows, chain.held, chain.owners, chain.history
    spare = len(owners) - 1
    column = int(point)
    released = rows[held[column]]
    owners[released] = UNMATCHED
    for draws in range(1, _LONGEST_MOVE + 1):
        option = chain.starts[column]
        span = chain.starts[column + 1] - option
        while span > 1:
            half = span >> 1
            option += half * (point >= chain.thresholds[option + half])
            span -= half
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
