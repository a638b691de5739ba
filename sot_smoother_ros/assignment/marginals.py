"""The probability of each edge of one sparse problem, over all of its matchings.

Clusters with few rows are summed exactly, and the rest by loopy belief propagation (Williams and
Lau, 2014), which is too sure of itself where two columns compete for two rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from .clusters import Cluster, extract, partition
from .exact import BLOCKED, START, Trellis, build_trellis

_MOST_ROUNDS = 50
_SETTLED = 1e-3  # relative change of a message
_MOST_SUMS = 64 * 256  # columns times subsets of rows, in an exact cluster
_ROUNDING = 1e-16  # of a probability that is found as 1 less others


class Marginals(NamedTuple):
    paired: Floats  # (edges,)
    missed: Floats  # (columns,) that a column is unmatched
    free: Floats  # (rows,) that a row is
    log_total: float  # of the matchings' weights; Bethe's approximation where beliefs are used


class _Messages(NamedTuple):
    claims: Floats  # (edges,) from the column to the row
    offers: Floats  # (edges,) from the row to the column, times the edge's odds
    others: Floats  # (edges,) 1 plus the other messages to an edge's column, or to its row
    running: Floats  # (rows,) a sum so far


@kernel
def matching_marginals(
    starts: Ints, rows: Ints, odds: Floats, row_count: int, exact_up_to: int
) -> Marginals:
    """Column j has the edges starts[j]:starts[j + 1]. A matching weighs the product of its odds.

    Clusters of up to `exact_up_to` rows, at most 8, are exact. Odds are positive and up to 1e30.
    """
    edges, log_total = len(rows), 0.0
    out = Marginals(np.zeros(edges), np.full(len(starts) - 1, 1.0), np.full(row_count, 1.0), 0.0)
    messages = _Messages(np.empty(edges), np.empty(edges), np.empty(edges), np.empty(row_count))
    clusters = partition(starts, rows, row_count)
    for index in range(len(clusters.row_counts)):
        columns = clusters.columns[clusters.bounds[index] : clusters.bounds[index + 1]]
        height = clusters.row_counts[index]
        # Beliefs are exact, and cheaper, where there is one row or one column.
        has_loops = min(height, len(columns)) > 1
        if has_loops and height <= exact_up_to and len(columns) << height <= _MOST_SUMS:
            cluster = extract(starts, rows, clusters, index)
            trellis = build_trellis(cluster, (height + 1) * _MOST_SUMS)
            before, after = np.zeros(trellis.layers[-1]), np.zeros(trellis.layers[-1])
            log_total += _sum_exactly(cluster, trellis, rows, odds, before, after, out)
        elif height:
            log_total += _propagate_beliefs(starts, rows, odds, columns, messages, out)
    return Marginals(out.paired, out.missed, out.free, log_total)


@leaf
def _sum_exactly(
    cluster: Cluster,
    trellis: Trellis,
    rows: Ints,
    odds: Floats,
    before: Floats,
    after: Floats,
    out: Marginals,
) -> float:
    """Sum the weight of all ways to finish from each state, and then of all ways to reach it."""
    layers, offsets, transitions = trellis
    starts, edges = cluster.starts, cluster.edges
    before[START] = after[layers[-2]] = 1.0
    for j in range(len(cluster.columns) - 1, -1, -1):
        for state in range(layers[j], layers[j + 1]):
            targets = transitions[offsets[state] :]
            after[state] = after[targets[0]]
            for k in range(starts[j], starts[j + 1]):
                after[state] += odds[edges[k]] * after[targets[1 + k - starts[j]]]
    total = after[START]
    for j in range(len(cluster.columns)):
        missed = 0.0
        for state in range(layers[j], layers[j + 1]):
            targets = transitions[offsets[state] :]
            before[targets[0]] += before[state]
            missed += before[state] * after[targets[0]]
            for k in range(starts[j], starts[j + 1]):
                target, weight = targets[1 + k - starts[j]], before[state] * odds[edges[k]]
                if target != BLOCKED:
                    before[target] += weight
                    out.paired[edges[k]] += weight * after[target] / total
        out.missed[cluster.columns[j]] = missed / total
    for edge in edges:
        out.free[rows[edge]] = max(out.free[rows[edge]] - out.paired[edge], _ROUNDING)
    return math.log(total)


@leaf
def _propagate_beliefs(
    starts: Ints, rows: Ints, odds: Floats, columns: Ints, messages: _Messages, out: Marginals
) -> float:
    claims, offers, others, running = messages
    for j in columns:
        for edge in range(starts[j], starts[j + 1]):
            offers[edge] = odds[edge]
    for _ in range(_MOST_ROUNDS):
        for j in columns:
            _sum_other_offers(starts[j], starts[j + 1], offers, others)
            for edge in range(starts[j], starts[j + 1]):
                claims[edge] = odds[edge] / others[edge]
        _sum_other_claims(starts, rows, columns, claims, others, running)
        settled = True
        for j in columns:
            for edge in range(starts[j], starts[j + 1]):
                offer = odds[edge] / others[edge]
                settled &= abs(offer - offers[edge]) <= _SETTLED * offer
                offers[edge], out.free[rows[edge]] = offer, 1.0 / (claims[edge] + others[edge])
        if settled:
            break
    log_total = 0.0
    for j in columns:
        total = _sum_other_offers(starts[j], starts[j + 1], offers, others)
        out.missed[j] = 1.0 / total
        log_total += math.log(total)
        for edge in range(starts[j], starts[j + 1]):
            row, out.paired[edge] = rows[edge], offers[edge] / total
            # A row's term is shared among its edges, in proportion to their claims.
            share = claims[edge] / running[row]
            log_total += math.log(others[edge] / total) - share * math.log(out.free[row])
    return log_total


@leaf
def _sum_other_offers(first: int, end: int, offers: Floats, others: Floats) -> float:
    """Return 1 plus all of a column's. Sums run from both ends, as a subtraction loses digits."""
    total, behind = 1.0, 0.0
    for edge in range(first, end):
        others[edge] = total
        total += offers[edge]
    for edge in range(end - 1, first - 1, -1):
        others[edge] += behind
        behind += offers[edge]
    return total


@leaf
def _sum_other_claims(
    starts: Ints, rows: Ints, columns: Ints, claims: Floats, others: Floats, running: Floats
) -> None:
    """The same for the rows of a cluster. Each row's sum of claims is left in `running`."""
    for j in columns:
        for edge in range(starts[j], starts[j + 1]):
            others[edge] = 1.0
    for step in (1, -1):
        for j in columns:
            for edge in range(starts[j], starts[j + 1]):
                running[rows[edge]] = 0.0
        for j in columns[::step]:
            for edge in range(starts[j], starts[j + 1]):
                others[edge] += running[rows[edge]]
                running[rows[edge]] += claims[edge]
