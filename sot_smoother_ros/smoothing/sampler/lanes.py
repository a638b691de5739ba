"""Arithmetic on a batch of particles at once.

A state array is (s, LANES), with one lane for each particle, so that every inner loop runs over
neighbouring numbers and compiles to vector instructions. The shortest loops take their length from
an array: with a constant one, the compiler unrolls them instead.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES
from ...numerics.bits import lowest_bit
from ...numerics.compiled import tight

FEW = 10  # so few lanes are quicker one by one, and a crowd has many such groups and links
_LEAST_LOG = -138.0  # `exp` gives zero below this, near 1e-60
_LOG_2 = math.log(2.0)
_BIAS = 2.0**52 + 1023.0  # puts a power of two's exponent field into the last bits of a sum


@tight
def fill(vector: Floats, out: Floats) -> None:
    """Put a vector into every lane."""
    for r in range(len(vector)):
        value = vector[r]
        for lane in range(out.shape[1]):
            out[r, lane] = value


@tight
def add_affine(base: Floats, offset: Floats, matrix: Floats, states: Any, out: Floats) -> None:
    """out = base + offset + matrix states, the first four columns in one loop."""
    size = len(matrix)
    a, b, c, d = 0, min(1, size - 1), min(2, size - 1), min(3, size - 1)
    for r in range(size):
        shift, (wa, wb, wc, wd) = offset[r], _first_four(matrix, r)
        for lane in range(LANES):
            value = shift + wa * states[a, lane] + wb * states[b, lane]
            out[r, lane] = base[r, lane] + value + wc * states[c, lane] + wd * states[d, lane]
        for column in range(4, size):
            weight = matrix[r, column]
            for lane in range(out.shape[1]):
                out[r, lane] += weight * states[column, lane]


@tight
def _first_four(matrix: Floats, r: int) -> tuple[float, float, float, float]:
    size = len(matrix)
    return (
        matrix[r, 0],
        matrix[r, 1] if size > 1 else 0.0,
        matrix[r, 2] if size > 2 else 0.0,
        matrix[r, 3] if size > 3 else 0.0,
    )


@tight
def squared_distances(
    states: Floats, centre: Floats, whitener: Floats, work: Floats, out: Floats
) -> None:
    """out = |whitener (states - centre)|² in each lane, for a lower triangular whitener."""
    size = len(whitener)
    if size == 4:
        _four_squared_distances(states, centre, whitener, out)
        return
    for lane in range(LANES):
        out[lane] = 0.0
    for r in range(size):
        for lane in range(LANES):
            work[lane] = 0.0
        for c in range(r + 1):
            weight, middle = whitener[r, c], centre[c]
            if weight == 0.0:
                continue
            for lane in range(len(out)):
                work[lane] += weight * (states[c, lane] - middle)
        for lane in range(len(out)):
            out[lane] += work[lane] * work[lane]


@tight
def _four_squared_distances(states: Floats, centre: Floats, whitener: Floats, out: Floats) -> None:
    """The usual case in one loop."""
    aa, ba, bb = whitener[0, 0], whitener[1, 0], whitener[1, 1]
    ca, cb, cc = whitener[2, 0], whitener[2, 1], whitener[2, 2]
    da, db, dc, dd = whitener[3, 0], whitener[3, 1], whitener[3, 2], whitener[3, 3]
    ma, mb, mc, md = centre[0], centre[1], centre[2], centre[3]
    for lane in range(LANES):
        a, b = states[0, lane] - ma, states[1, lane] - mb
        c, d = states[2, lane] - mc, states[3, lane] - md
        total = (aa * a) ** 2 + (ba * a + bb * b) ** 2 + (ca * a + cb * b + cc * c) ** 2
        out[lane] = total + (da * a + db * b + dc * c + dd * d) ** 2


@tight
def squared_distance(
    states: Floats, lane: int, centre: Floats, whitener: Floats, size: int
) -> float:
    """`squared_distances` in one lane. A constant size unrolls it."""
    total = 0.0
    for r in range(size):
        whitened = 0.0
        for c in range(size):
            whitened += whitener[r, c] * (states[c, lane] - centre[c]) if c <= r else 0.0
        total += whitened * whitened
    return total


@tight
def exp(x: float) -> float:
    """Return the exponential of a number up to 0, to nine digits; 0 for -inf and for NaN.

    The library's would not vectorise, so this takes a power of two, times a series for the rest.
    """
    power = np.floor(x * (1 / _LOG_2) + 0.5)
    t = x - power * _LOG_2
    y = 1 / 24 + t * (1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320))))
    y = 1.0 + t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * y)))
    exponent = np.int64(np.float64(power + _BIAS).view(np.int64) << 52)
    return float(y * exponent.view(np.float64)) if x > _LEAST_LOG else 0.0


@tight
def extremes(mask: Bools, values: Floats, member: float) -> tuple[float, float]:
    """Return the least and the greatest of the lanes that are set, of which `member` is one.

    Positive numbers are in the order of their bits, and only integers' maxima vectorise.
    """
    below = above = np.int64(0)
    for lane in range(LANES):
        offset = values[lane] - member
        offset = offset if mask[lane] else 0.0
        below = max(below, np.float64(-offset).view(np.int64))
        above = max(above, np.float64(offset).view(np.int64))
    down, up = np.int64(below).view(np.float64), np.int64(above).view(np.float64)
    return float(member - down), float(member + up)


@tight
def count(mask: Bools) -> int:
    """The number of lanes that are set."""
    total = 0
    for lane in range(LANES):
        total += 1 if mask[lane] else 0
    return total


@tight
def are_few(mask: Bools) -> bool:
    """Tell whether the lanes that are set are better taken one by one."""
    return count(mask) <= FEW


@tight
def positive(values: Floats) -> int:
    """Return a bit for each lane that is above zero."""
    bits = 0
    for lane in range(LANES):
        bits |= 1 << lane if values[lane] > 0.0 else 0
    return bits


@tight
def list_set(mask: Bools, out: Ints) -> None:
    """Write the numbers of the lanes that are set to the front of `out`."""
    bits = total = 0
    for lane in range(LANES):
        bits |= 1 << lane if mask[lane] else 0
    while bits:
        out[total], total, bits = lowest_bit(bits), total + 1, bits & bits - 1


@tight
def copy_where(mask: Bools, states: Floats, out: Floats) -> None:
    """Copy the lanes that are set."""
    for r in range(len(states)):
        for lane in range(len(mask)):
            new, old = states[r, lane], out[r, lane]
            out[r, lane] = new if mask[lane] else old


@tight
def add_sum(mask: Bools, states: Floats, scale: float, out: Floats) -> None:
    """out += scale times the sum of the lanes that are set."""
    for r in range(len(states)):
        total = 0.0
        for lane in range(LANES):
            value = states[r, lane]
            total += value if mask[lane] else 0.0
        out[r] += scale * total


@tight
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
