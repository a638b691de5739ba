"""One link for the two ways in which a Bernoulli may have reached a state."""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ...assignment.problem import LANES, Matchings
from ...numerics.compiled import kernel, tight
from ...numerics.random import Stream, uniform

_ALL_LANES = (1 << LANES) - 1


@kernel
def fold(problem: Matchings, first: int, stream: Stream) -> tuple[Matchings, Ints]:
    """Add each manoeuvre, whose rows begin at `first`, to the usual link of its Bernoulli.

    Also returns a bit for each link and lane: whether it is a manoeuvre, should the lane take it.
    That does not depend on the matching, so it can be drawn beforehand.
    """
    starts, rows, weights, unmatched, _ = problem
    abrupt, kept, old = np.zeros(len(rows), np.int64), 0, 0
    for group in range(len(unmatched)):
        begin, end = kept, starts[group + 1]
        for link in range(old, end):  # the manoeuvres come last
            is_abrupt = rows[link] >= first
            row, usual = rows[link] - first if is_abrupt else rows[link], kept
            for other in range(begin, kept if is_abrupt else begin):
                usual = other if rows[other] == row else usual
            if usual < kept:
                abrupt[usual] = _add(problem, group, begin, end, link, usual, stream)
                continue
            rows[kept], abrupt[kept] = row, _ALL_LANES if is_abrupt else 0
            for lane in range(LANES if kept < link else 0):
                weights[kept, lane] = weights[link, lane]
            kept += 1
        old, starts[group + 1] = end, kept
    return Matchings(starts, rows[:kept], weights[:kept], unmatched, first), abrupt


@tight
def _add(
    problem: Matchings, group: int, begin: int, end: int, link: int, usual: int, stream: Stream
) -> int:
    """Add a manoeuvre to its usual link, keep the weights at most 1, and return the bits."""
    weights, bits = problem.weights, 0
    for lane in range(LANES):
        if weights[link, lane] > 0.0:
            total = weights[usual, lane] = weights[usual, lane] + weights[link, lane]
            bits |= 1 << lane if uniform(stream) * total < weights[link, lane] else 0
            if total > 1.0:
                problem.unmatched[group, lane] /= total
                for each in range(begin, end):
                    weights[each, lane] /= total
    return bits
