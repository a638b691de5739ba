"""The probability of each pair of a Bernoulli and a detection, over all associations.

Pairs split into independent clusters. Those with few detections are summed exactly, and the rest
by loopy belief propagation (Williams and Lau, 2014), which is too sure of itself where two objects
compete for two detections.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.literals import as_int
from .gating import NEGLIGIBLE, Pairs

_MOST_ROUNDS = 50
_SETTLED = 1e-3  # relative change of a message
_MOST_SUMS = 64 * 256  # Bernoullis times subsets of detections, in an exact cluster


class Marginals(NamedTuple):
    paired: Floats  # (e,) for each of the pairs; 0 for those of undetected Gaussians
    missed: Floats  # (n,) that a Bernoulli gave no detection
    free: Floats  # (m,) that a detection is new or false


class _Edges(NamedTuple):
    """The pairs that count, sorted by cluster and then by Bernoulli."""

    pairs: Ints
    rows: Ints  # the Bernoulli
    columns: Ints  # the detection
    odds: Floats


@kernel
def marginals(pairs: Pairs, bernoullis: int, exact_up_to: int) -> Marginals:
    detections = len(pairs.newborn)
    out = Marginals(np.zeros(len(pairs.weights)), np.zeros(bernoullis), np.zeros(detections))
    bits = np.zeros(detections, np.int64)  # each detection's own, within an exact cluster
    for i in range(bernoullis):
        out.missed[i] = 1.0
    for j in range(detections):
        out.free[j] = 1.0
    edges, clusters = _clustered_edges(pairs, bernoullis)
    start = as_int(0)
    while start < len(edges.rows):
        end, rows, columns = start, 0, 0
        while end < len(edges.rows) and clusters[edges.rows[end]] == clusters[edges.rows[start]]:
            rows += end == start or edges.rows[end] != edges.rows[end - 1]
            if bits[edges.columns[end]] == 0:
                bits[edges.columns[end]] = 1 << min(columns, exact_up_to)
                columns += 1
            end += 1
        if columns <= exact_up_to and rows << columns <= _MOST_SUMS:
            sums = np.zeros((rows + 2, 1 << columns))
            _sum_exactly(edges, start, end, bits, sums, out)
        else:
            _propagate_beliefs(edges, start, end, np.zeros((3, end - start)), out)
        start = end
    return out


@leaf
def _counts(pairs: Pairs, pair: int, bernoullis: int) -> bool:
    return bool(pairs.components[pair] < bernoullis and pairs.weights[pair] > NEGLIGIBLE**2)


@leaf
def _root(parents: Ints, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def _clustered_edges(pairs: Pairs, bernoullis: int) -> tuple[_Edges, Ints]:
    """Return the edges, and for each Bernoulli the one that stands for its cluster."""
    clusters, degrees = np.zeros(bernoullis, np.int64), np.zeros(bernoullis, np.int64)
    for i in range(bernoullis):
        clusters[i] = i
    for j in range(len(pairs.newborn)):
        joined = -1
        for pair in range(pairs.starts[j], pairs.starts[j + 1]):
            if _counts(pairs, pair, bernoullis):
                degrees[pairs.components[pair]] += 1
                root = _root(clusters, pairs.components[pair])
                joined = root if joined < 0 else joined
                clusters[root] = joined

    # A counting sort: first each cluster's place, then each Bernoulli's within it.
    cluster_places, places = np.zeros(bernoullis + 1, np.int64), np.zeros(bernoullis, np.int64)
    for i in range(bernoullis):
        clusters[i] = _root(clusters, i)
        cluster_places[clusters[i] + 1] += degrees[i]
    for i in range(bernoullis):
        cluster_places[i + 1] += cluster_places[i]
    for i in range(bernoullis):
        places[i] = cluster_places[clusters[i]]
        cluster_places[clusters[i]] += degrees[i]
    count = cluster_places[bernoullis]
    edges = _Edges(
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count),
    )
    for j in range(len(pairs.newborn)):
        for pair in range(pairs.starts[j], pairs.starts[j + 1]):
            if _counts(pairs, pair, bernoullis):
                i = pairs.components[pair]
                edges.pairs[places[i]], edges.odds[places[i]] = pair, pairs.weights[pair]
                edges.rows[places[i]], edges.columns[places[i]] = i, j
                places[i] += 1
    return edges, clusters


@leaf
def _sum_exactly(
    edges: _Edges, start: int, end: int, bits: Ints, sums: Floats, out: Marginals
) -> None:
    """Sum over subsets of detections, forwards and then backwards through the Bernoullis.

    sums[k, s] is the weight with which the first k Bernoullis take exactly the subset s. On the
    way back it is replaced by the weight of all that the others can do once s is taken.
    """
    subsets, level = sums.shape[1], 0
    sums[0, 0] = 1.0
    for edge in range(start, end):
        if edge == start or edges.rows[edge] != edges.rows[edge - 1]:
            level += 1
            for s in range(subsets):
                sums[level, s] = sums[level - 1, s]
        bit = bits[edges.columns[edge]]
        for s in range(subsets):
            if s & bit:
                sums[level, s] += edges.odds[edge] * sums[level - 1, s ^ bit]
    total = 0.0
    for s in range(subsets):
        total += sums[level, s]
    for edge in range(start, end):
        bit, free = bits[edges.columns[edge]], 0.0
        for s in range(subsets):
            free += 0.0 if s & bit else sums[level, s]
        out.free[edges.columns[edge]] = free / total

    for s in range(subsets):
        sums[level + 1, s] = 1.0
    for edge in range(end - 1, start - 1, -1):
        if edge == end - 1 or edges.rows[edge] != edges.rows[edge + 1]:
            level -= 1
            missed = 0.0
            for s in range(subsets):
                sums[level + 1, s] = sums[level + 2, s]
                missed += sums[level, s] * sums[level + 2, s]
            out.missed[edges.rows[edge]] = missed / total
        bit, paired = bits[edges.columns[edge]], 0.0
        for s in range(subsets):
            if not s & bit:
                onwards = edges.odds[edge] * sums[level + 2, s | bit]
                sums[level + 1, s] += onwards
                paired += sums[level, s] * onwards
        out.paired[edges.pairs[edge]] = paired / total


@leaf
def _propagate_beliefs(edges: _Edges, start: int, end: int, work: Floats, out: Marginals) -> None:
    rows, columns, odds = edges.rows[start:end], edges.columns[start:end], edges.odds[start:end]
    claims, offers, others = work[0], work[1], work[2]  # by Bernoullis, by detections
    for edge in range(len(odds)):
        offers[edge] = odds[edge]
    for _ in range(_MOST_ROUNDS):
        _sum_others(rows, offers, others, out.missed)
        for edge in range(len(odds)):
            claims[edge] = odds[edge] / others[edge]
        _sum_others(columns, claims, others, out.free)
        settled = True
        for edge in range(len(odds)):
            offer = odds[edge] / others[edge]
            settled &= abs(offer - offers[edge]) <= _SETTLED * offer
            offers[edge] = offer
        if settled:
            break
    _sum_others(rows, offers, others, out.missed)
    for edge in range(len(odds)):
        out.paired[edges.pairs[start + edge]] = offers[edge] / (offers[edge] + others[edge])
        out.missed[rows[edge]] = 1.0 / (offers[edge] + others[edge])
    _sum_others(columns, claims, others, out.free)
    for edge in range(len(odds)):
        out.free[columns[edge]] = 1.0 / (claims[edge] + others[edge])


@leaf
def _sum_others(groups: Ints, values: Floats, out: Floats, running: Floats) -> None:
    """Write 1 plus the other values of each one's group, without a subtraction to lose digits."""
    for edge in range(len(groups)):
        running[groups[edge]] = 1.0
    for edge in range(len(groups)):
        out[edge] = running[groups[edge]]
        running[groups[edge]] += values[edge]
    for edge in range(len(groups)):
        running[groups[edge]] = 0.0
    for edge in range(len(groups) - 1, -1, -1):
        out[edge] += running[groups[edge]]
        running[groups[edge]] += values[edge]
