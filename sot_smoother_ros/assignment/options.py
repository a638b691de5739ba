"""What each column of a cluster may choose in one lane.

Most edges of a crowd weigh far less than leaving their column unmatched. These light edges are
summed for all lanes at once, and a lane looks at them only when it draws that sum. The heavy ones
are listed for one lane at a time, so that the list stays in the cache.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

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
    heavy: Ints  # (words, LANES) a bit for each edge; each column begins a word
    light: Floats  # (columns, LANES) the sum of the other weights
    counts: Ints  # (LANES,) of the columns that have an edge in a lane
    columns: Ints  # (LANES, columns) their numbers in the cluster


class Lane(NamedTuple):
    """The columns that one lane has, and their options: the heavy edges."""

    sifted: Sifted
    number: int
    columns: Ints  # numbers in the cluster
    starts: Ints
    rows: Ints
    odds: Floats  # the weight over that of staying unmatched
    light_odds: Floats  # (columns,) summed


@kernel
def sift(problem: Matchings, cluster: Cluster) -> Sifted:
    """Tell the heavy edges from the light ones."""
    count = len(cluster.columns)
    heavy = np.empty((_first_word(cluster, count), LANES), np.int64)
    light, has_heavy = np.zeros((count, LANES)), np.empty(LANES, np.int64)
    counts, columns = np.zeros(LANES, np.int64), np.empty((LANES, count), np.int64)
    for j in range(count):
        column = cluster.columns[j]
        weights = problem.weights[problem.starts[column] : problem.starts[column + 1]]
        for lane in range(len(has_heavy)):
            has_heavy[lane] = 0
        for first in range(0, len(weights), _WORD):
            bits = heavy[_first_word(cluster, j) + first // _WORD]
            _split(weights[first : first + _WORD], problem.unmatched[column], bits, light[j])
            for lane in range(len(bits)):
                has_heavy[lane] |= bits[lane]
        for lane in range(LANES):
            columns[lane, counts[lane]] = j
            counts[lane] += (light[j, lane] > 0.0) | (has_heavy[lane] != 0)
    return Sifted(problem, cluster, heavy, light, counts, columns)


@tight
def _first_word(cluster: Cluster, column: int) -> int:
    return int(column + cluster.starts[column] // _WORD)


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
def list_options(lane: Lane) -> None:
    """Fill in the options of a lane's columns, from `starts[0]` on."""
    problem, cluster, heavy, light, _, _ = lane.sifted
    end = lane.starts[0]
    for i in range(len(lane.columns)):
        j = lane.columns[i]
        column, word = cluster.columns[j], _first_word(cluster, j)
        scale = 1.0 / problem.unmatched[column, lane.number]
        for first in range(cluster.starts[j], cluster.starts[j + 1], _WORD):
            bits, word, edge = heavy[word, lane.number], word + 1, cluster.edges[first]
            while bits:
                k = lowest_bit(bits)
                lane.rows[end] = cluster.rows[first + k]
                lane.odds[end] = problem.weights[edge + k, lane.number] * scale
                bits, end = bits & bits - 1, end + 1
        lane.starts[i + 1], lane.light_odds[i] = end, light[j, lane.number] * scale


@tight
def pick_light(lane: Lane, column: int, u: float) -> int:
    """Return the row of the light edge that `u` draws, or -1 if rounding left none."""
    problem, cluster, _, light, _, _ = lane.sifted
    j = lane.columns[column]
    left, unmatched = u * light[j, lane.number], problem.unmatched[cluster.columns[j], lane.number]
    for k in range(cluster.starts[j], cluster.starts[j + 1]):
        weight = problem.weights[cluster.edges[k], lane.number]
        left -= 0.0 if weight > _LIGHT_SHARE * unmatched else weight
        if left < 0.0:
            return int(cluster.rows[k])
    return -1
