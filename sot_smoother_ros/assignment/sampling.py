"""Draw random matchings, cluster by cluster."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..numerics.compiled import kernel
from ..numerics.random import Stream, uniform
from .matching import best_matching
from .problem import AUTO, DEFERRED, GIBBS, LANES, UNMATCHED, Matchings

__all__ = [
    "AUTO",
    "DEFERRED",
    "GIBBS",
    "LANES",
    "UNMATCHED",
    "Matchings",
    "best_matching",
    "resolve_deferred",
    "sample_matchings",
]


@kernel
def sample_matchings(problem: Matchings, method: int, stream: Stream, choice: Ints) -> int:
    """Fill `choice` (columns, LANES) with edges; return the number of clusters deferred."""
    starts, rows, weights, unmatched, row_count = problem
    gains = np.empty(len(rows))
    owners = np.empty(row_count, np.int64)
    count = len(starts) - 1
    for lane in range(LANES):
        for j in range(count):
            for e in range(starts[j], starts[j + 1]):
                gains[e] = np.log(max(weights[e, lane], 1e-300) / unmatched[j, lane])
        held = best_matching(starts, rows, gains, row_count)
        for i in range(row_count):
            owners[i] = -1
        for j in range(count):
            if held[j] >= 0:
                owners[rows[held[j]]] = j
        for _ in range(40):
            for j in range(count):
                e = starts[j] + int(uniform(stream) * (starts[j + 1] - starts[j] + 1))
                old = held[j]
                ratio = 1.0 / (weights[old, lane] if old >= 0 else unmatched[j, lane])
                other, given = -1, -1
                if e == starts[j + 1]:
                    e = -1
                    ratio *= unmatched[j, lane]
                else:
                    ratio *= weights[e, lane]
                    other = owners[rows[e]]
                if other == j:
                    continue
                if other >= 0:
                    ratio /= weights[held[other], lane]
                    if old < 0:
                        ratio *= unmatched[other, lane]
                    else:
                        for f in range(starts[other], starts[other + 1]):
                            if rows[f] == rows[old]:
                                given = f
                        ratio *= weights[given, lane] if given >= 0 else 0.0
                if uniform(stream) < ratio:
                    if old >= 0:
                        owners[rows[old]] = other
                    if other >= 0:
                        held[other] = given
                    if e >= 0:
                        owners[rows[e]] = j
                    held[j] = e
        for j in range(count):
            choice[j, lane] = held[j]
    return 0


def resolve_deferred(problem: Matchings, hypotheses: int, stream: Stream, choice: Ints) -> None:
    """Nothing is deferred yet."""
