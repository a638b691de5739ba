"""Arithmetic on a batch of particles at once.

A state array is (s, LANES), with one lane for each particle, so that every inner loop runs over
neighbouring numbers and compiles to vector instructions.
"""

from __future__ import annotations

from ..arrays import Bools, Floats
from ..assignment.sampling import LANES
from ..numerics.compiled import leaf

LEAST_LOG = -138.0  # exponentiate gives zero below this, near 1e-60


@leaf
def fill(vector: Floats, out: Floats) -> None:
    """Put a vector into every lane."""
    for r in range(len(vector)):
        value = vector[r]
        for lane in range(LANES):
            out[r, lane] = value


@leaf
def subtract(states: Floats, vector: Floats, out: Floats) -> None:
    """out = states - vector"""
    for r in range(len(vector)):
        value = vector[r]
        for lane in range(LANES):
            out[r, lane] = states[r, lane] - value


@leaf
def add_product(matrix: Floats, states: Floats, out: Floats) -> None:
    """out += matrix states. It takes four columns at a time, since each loop has a fixed cost."""
    size = len(matrix)
    for first in range(0, size, 4):
        a, b, c, d = _four_columns(first, size)
        for r in range(size):
            wa, wb, wc, wd = _four_entries(matrix, r, first)
            for lane in range(LANES):
                out[r, lane] += (
                    wa * states[a, lane]
                    + wb * states[b, lane]
                    + wc * states[c, lane]
                    + wd * states[d, lane]
                )


@leaf
def _four_columns(first: int, size: int) -> tuple[int, int, int, int]:
    return first, min(first + 1, size - 1), min(first + 2, size - 1), min(first + 3, size - 1)


@leaf
def _four_entries(matrix: Floats, r: int, first: int) -> tuple[float, float, float, float]:
    left = len(matrix) - first
    return (
        matrix[r, first],
        matrix[r, first + 1] if left > 1 else 0.0,
        matrix[r, first + 2] if left > 2 else 0.0,
        matrix[r, first + 3] if left > 3 else 0.0,
    )


@leaf
def squared_norms(matrix: Floats, states: Floats, work: Floats, out: Floats) -> None:
    """out = |matrix states|² in each lane; `work` is (s, LANES)."""
    size = len(matrix)
    for lane in range(LANES):
        out[lane] = 0.0
    if size <= 4:  # the usual case needs no stored product
        a, b, c, d = _four_columns(0, size)
        for r in range(size):
            wa, wb, wc, wd = _four_entries(matrix, r, 0)
            if wa != 0.0 or wb != 0.0 or wc != 0.0 or wd != 0.0:
                for lane in range(LANES):
                    value = wa * states[a, lane] + wb * states[b, lane]
                    value += wc * states[c, lane] + wd * states[d, lane]
                    out[lane] += value * value
        return
    for r in range(size):
        for lane in range(LANES):
            work[r, lane] = 0.0
    add_product(matrix, states, work)
    for r in range(size):
        for lane in range(LANES):
            out[lane] += work[r, lane] * work[r, lane]


@leaf
def exponentiate(logs: Floats, shifts: Floats) -> None:
    """logs = exp(logs - shifts), for differences up to 0, to nine digits.

    A call to exp would not vectorise, so this squares the series of exp(x / 1024) ten times.
    """
    for lane in range(LANES):
        x = logs[lane] - shifts[lane]
        t = (x if x > LEAST_LOG else LEAST_LOG) * (1 / 1024)
        y = 1 / 24 + t * (1 / 120 + t * (1 / 720 + t * (1 / 5040)))
        y = 1.0 + t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * y)))
        for _ in range(10):
            y *= y
        logs[lane] = y if x > LEAST_LOG else 0.0


@leaf
def count(mask: Bools) -> int:
    """The number of lanes that are set."""
    total = 0
    for lane in range(LANES):
        total += 1 if mask[lane] else 0
    return total


@leaf
def copy_where(mask: Bools, states: Floats, out: Floats) -> None:
    """Copy the lanes that are set."""
    for r in range(len(states)):
        for lane in range(LANES):
            new, old = states[r, lane], out[r, lane]
            out[r, lane] = new if mask[lane] else old


@leaf
def add_sum(mask: Bools, states: Floats, scale: float, out: Floats) -> None:
    """out += scale times the sum of the lanes that are set."""
    for r in range(len(states)):
        total = 0.0
        for lane in range(LANES):
            value = states[r, lane]
            total += value if mask[lane] else 0.0
        out[r] += scale * total


@leaf
def add_scatter(mask: Bools, states: Floats, mean: Floats, scale: float, out: Floats) -> None:
    """out += scale times the sum of (state - mean)(state - mean)' over the lanes that are set."""
    for r in range(len(states)):
        for c in range(r + 1):
            total, first, second = 0.0, mean[r], mean[c]
            for lane in range(LANES):
                product = (states[r, lane] - first) * (states[c, lane] - second)
                total += product if mask[lane] else 0.0
            out[r, c] += scale * total
            out[c, r] = out[r, c]
