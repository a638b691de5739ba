"""Setting up one lane of a cluster for Gibbs sampling.

Most edges of a crowd weigh far less than leaving their column unmatched. These light edges are
summed for all lanes at once, and a lane looks at them only when it draws that sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from .clusters import Cluster
from .matching import Search, match
from .problem import LANES, UNMATCHED, Matchings

LONGEST_MOVE = 256  # draws; the limit is the same backwards, so it leaves the law alone
LIGHT = -2  # in place of an edge: one of the light ones

_LIGHT_SHARE = 0.1  # of the weight of staying unmatched
_RIVAL = 0.02  # a discounted chance of staying unmatched that counts
_SEARCH_PER_OPTION = 200.0  # work allowed for the best matching
_NATS_PER_ULP = math.log(2.0) / 2.0**52


class Split(NamedTuple):
    """A cluster's edges, sorted into heavy and light."""

    heavy: Ints  # (words, LANES) a bit for each edge, so that it stays in the cache
    light_sums: Floats  # (columns, LANES)
    sums: Floats  # (columns, LANES) of all edges; 0 where a lane lacks the column


class Chain(NamedTuple):
    """The columns that a lane has, their options, and the matching that they hold.

    A column's options are its heavy edges, then LIGHT, then UNMATCHED, the last two in a spare row.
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
    history: Ints  # (LONGEST_MOVE, 3) who drew in this move, what it held, whom it displaced


@kernel
def split_edges(problem: Matchings, cluster: Cluster) -> Split:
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
    return Split(heavy, light_sums, sums)


@leaf
def heavy_bit(heavy: Ints, edge: int, lane: int) -> int:
    """Return 1 if an edge of the cluster is heavy in a lane, else 0."""
    return int(heavy[edge >> 6, lane] >> (edge & 63) & 1)


@kernel
def new_chain(cluster: Cluster, search: Search) -> Chain:
    """Allocate a chain that can hold any lane of the cluster."""
    count, edges = len(cluster.columns), len(cluster.rows)
    listed = edges + 2 * count
    chain = Chain(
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
        np.empty((LONGEST_MOVE, 3), np.int64),
    )
    for k in range(edges):
        chain.rows[listed + 1 + k], chain.edges[listed + 1 + k] = cluster.rows[k], cluster.edges[k]
    return chain


@leaf
def load_lane(problem: Matchings, cluster: Cluster, split: Split, lane: int, chain: Chain) -> int:
    """List a lane's columns and their options, and return the number of columns."""
    rows, edges, weights = chain.rows, chain.edges, chain.weights
    count = used = 0
    for j in range(len(cluster.columns)):
        if split.sums[j, lane] == 0.0:
            continue
        first = used
        for k in range(cluster.starts[j], cluster.starts[j + 1]):
            edges[used] = k
            used += heavy_bit(split.heavy, k, lane)
        for option in range(first, used):
            k = edges[option]
            rows[option], edges[option] = cluster.rows[k], cluster.edges[k]
            weights[option] = problem.weights[cluster.edges[k], lane]
        rows[used] = rows[used + 1] = cluster.row_count
        edges[used], weights[used] = LIGHT, split.light_sums[j, lane]
        edges[used + 1], weights[used + 1] = UNMATCHED, problem.unmatched[cluster.columns[j], lane]
        used += 2
        chain.columns[count], chain.starts[count + 1] = j, used
        count += 1
    return count


@leaf
def hold_best(chain: Chain, count: int, bits: Ints, search: Search) -> None:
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
def set_thresholds(chain: Chain, count: int) -> int:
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
