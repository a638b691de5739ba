"""What each column of a cluster may choose in one lane.

Most edges of a crowd weigh far less than leaving their column unmatched. These light edges are
summed for all lanes at once, and a lane looks at them only when it draws that sum. The heavy ones
are listed lane by lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..numerics.bits import lowest_bit
from ..numerics.compiled import kernel, tight
from .clusters import Cluster
from .problem import LANES, Matchings

_LIGHT_SHARE = 0.1  # of the weight of staying unmatched
_WORD = 64  # edges


class Sifted(NamedTuple):
    """A cluster whose edges are told apart in every lane."""

    problem: Matchings
    cluster: Cluster
    counts: Ints  # (LANES,) of the columns that have an edge in a lane
    columns: Ints  # (LANES, columns) their numbers in the cluster
    starts: Ints  # (LANES, columns + 1) where their heavy edges begin
    light_odds: Floats  # (LANES, columns) summed
    rows: NDArray[np.int32]  # (LANES, edges) of the heavy edges
    odds: Floats  # (LANES, edges)


class Lane(NamedTuple):
    """The columns that one lane has, and their options: the heavy edges."""

    sifted: Sifted
    number: int
    columns: Ints  # numbers in the cluster
    starts: Ints
    rows: NDArray[np.int32]
    odds: Floats  # the weight over that of staying unmatched
    light_odds: Floats  # (columns,) summed


@kernel
def sift(problem: Matchings, cluster: Cluster) -> Sifted:
    """Tell the heavy edges from the light ones."""
    count, most = len(cluster.columns), len(cluster.rows)
    sifted = Sifted(
        problem,
        cluster,
        np.zeros(LANES, np.int64),
        np.empty((LANES, count), np.int64),
        np.empty((LANES, count + 1), np.int64),
        np.empty((LANES, count)),
        np.empty((LANES, most), np.int32),
        np.empty((LANES, most)),
    )
    _pack(sifted, np.zeros((cluster.row_count // _WORD + 1, LANES), np.int64), np.empty(LANES))
    return sifted


@tight
def _pack(out: Sifted, heavy: Ints, light: Floats) -> None:
    problem, cluster = out.problem, out.cluster
    for lane in range(LANES):
        out.starts[lane, 0] = 0
    for j in range(len(cluster.columns)):
        column, rows = cluster.columns[j], cluster.rows[cluster.starts[j] : cluster.starts[j + 1]]
        weights, unmatched = problem.weights[problem.starts[column] :], problem.unmatched[column]
        words, active = -(-len(rows) // _WORD), 0
        for lane in range(len(light)):
            light[lane] = 0.0
        for word in range(words):
            first = word * _WORD
            _split(weights[first : min(first + _WORD, len(rows))], unmatched, heavy[word], light)
            for lane in range(LANES):
                active |= 1 << lane if (heavy[word, lane] != 0) | (light[lane] > 0.0) else 0
        while active:
            lane, active = lowest_bit(active), active & active - 1
            i, scale = out.counts[lane], 1.0 / unmatched[lane]
            end, own_rows, odds = out.starts[lane, i], out.rows[lane], out.odds[lane]
            for word in range(words):
                bits = heavy[word, lane]
                while bits:
                    k, bits = word * _WORD + lowest_bit(bits), bits & bits - 1
                    own_rows[end], odds[end], end = rows[k], weights[k, lane] * scale, end + 1
            out.columns[lane, i], out.light_odds[lane, i] = j, light[lane] * scale
            out.starts[lane, i + 1], out.counts[lane] = end, i + 1


@tight
def _split(weights: Floats, unmatched: Floats, heavy: Ints, light: Floats) -> None:
    """Set a bit in `heavy` for each edge of a word, or else add its weight to `light`."""
    for lane in range(len(heavy)):
        heavy[lane] = 0
    for k in range(len(weights)):
        for lane in range(LANES):
            weight = weights[k, lane]
            is_heavy = weight > _LIGHT_SHARE * unmatched[lane]
            heavy[lane] |= 1 << k if is_heavy else 0
            light[lane] += 0.0 if is_heavy else weight


@tight
def pick_light(lane: Lane, column: int, u: float) -> int:
    """Return the row of the light edge that `u` draws, or -1 if rounding left none."""
    problem, cluster, j = lane.sifted.problem, lane.sifted.cluster, lane.columns[column]
    unmatched = problem.unmatched[cluster.columns[j], lane.number]
    left = u * lane.light_odds[column] * unmatched
    for k in range(cluster.starts[j], cluster.starts[j + 1]):
        weight = problem.weights[cluster.edges[k], lane.number]
        left -= 0.0 if weight > _LIGHT_SHARE * unmatched else weight
        if left < 0.0:
            return int(cluster.rows[k])
    return -1
