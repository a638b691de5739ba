"""Small dense matrices in compiled code, where a call to BLAS costs more than the work."""

from __future__ import annotations

import math
from typing import Any

from ..arrays import Floats
from .compiled import tight

# A pivot this small beside its diagonal entry is rounding error.
ROUNDING = 1e-13
# States of this size get unrolled code of their own, which is four times as fast.
USUAL = 4
# For a function too long to be inlined: this length, unlike an array's, is part of the type.
USUAL_STATE = (0.0,) * USUAL


@tight
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """out = a b"""
    if a.shape[0] == a.shape[1] == b.shape[1] == USUAL:
        _multiply(a, b, out, USUAL, USUAL, USUAL)
    else:
        _multiply(a, b, out, a.shape[0], a.shape[1], b.shape[1])


@tight
def add_symmetric_product(a: Floats, b: Floats, scale: float, out: Floats) -> None:
    """out += scale a b', for a symmetric `out` and a product that is known to be symmetric."""
    if a.shape[0] == a.shape[1] == USUAL:
        _add_symmetric_product(a, b, scale, out, USUAL, USUAL)
    else:
        _add_symmetric_product(a, b, scale, out, a.shape[0], a.shape[1])


@tight
def _multiply(a: Floats, b: Floats, out: Floats, rows: int, inner: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            total = 0.0
            for k in range(inner):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@tight
def _add_symmetric_product(
    a: Floats, b: Floats, scale: float, out: Floats, rows: int, inner: int
) -> None:
    for i in range(rows):
        for j in range(i + 1):
            total = 0.0
            for k in range(inner):
                total += a[i, k] * b[j, k]
            out[i, j] += scale * total
            out[j, i] = out[i, j]


@tight
def cholesky(matrix: Floats, root: Floats, floor: float) -> None:
    """Write the lower triangular root of a positive semi-definite matrix.

    With a floor of 0, a direction without variance gets a zero column. With a positive floor, no
    pivot is below it or below rounding error, so the root can be inverted.
    """
    size = len(matrix)
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= root[j, k] * root[j, k]
            root[k, j] = 0.0
        least = max(ROUNDING * matrix[j, j], floor)
        if pivot > least:
            root[j, j] = math.sqrt(pivot)
            inverse = 1.0 / root[j, j]
        else:
            root[j, j] = math.sqrt(least) if floor > 0.0 else 0.0
            inverse = 0.0
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            root[i, j] = total * inverse


@tight
def invert_lower(root: Floats, out: Floats) -> float:
    """Write the inverse of a lower triangular matrix; return the log determinant of `root`."""
    determinant = 1.0
    for i in range(len(root)):
        determinant *= root[i, i]
        out[i, i] = 1.0 / root[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= root[i, k] * out[k, j]
            out[i, j] = total * out[i, i]
            out[j, i] = 0.0
    if 1e-300 < determinant < 1e300:
        return math.log(determinant)
    total = 0.0
    for i in range(len(root)):
        total += math.log(root[i, i])
    return total


@tight
def triangulate(matrix: Floats) -> None:
    """Make a square M lower triangular by Givens rotations, which leave M' M as it is."""
    for c in range(len(matrix) - 1, 0, -1):
        for r in range(c):
            if matrix[r, c] != 0.0:
                length = math.hypot(matrix[r, c], matrix[c, c])
                sine, cosine = matrix[r, c] / length, matrix[c, c] / length
                for k in range(c):
                    upper, lower = matrix[r, k], matrix[c, k]
                    matrix[r, k] = cosine * upper - sine * lower
                    matrix[c, k] = sine * upper + cosine * lower
                matrix[r, c], matrix[c, c] = 0.0, length


@tight
def mix(mean: Floats, covariance: Floats, share: float, out_mean: Floats, out: Floats) -> None:
    """Give a Gaussian a share of the mixture whose moments are out_mean and out."""
    if len(mean) == USUAL:
        _mix(mean, covariance, share, out_mean, out, USUAL)
    else:
        _mix(mean, covariance, share, out_mean, out, len(mean))


@tight
def _mix(
    mean: Floats, covariance: Floats, share: float, out_mean: Floats, out: Floats, size: int
) -> None:
    rest = 1.0 - share
    for r in range(size):
        for c in range(size):
            if rest == 0.0:  # the mixture may hold nothing yet
                out[r, c] = covariance[r, c]
            else:
                between = (mean[r] - out_mean[r]) * (mean[c] - out_mean[c])
                out[r, c] = rest * out[r, c] + share * (covariance[r, c] + rest * between)
    for r in range(size):
        out_mean[r] = mean[r] if rest == 0.0 else out_mean[r] + share * (mean[r] - out_mean[r])


@tight
def copy_rows(source: Any, out: Any, first: int) -> None:
    """out[first : first + len(source)] = source, which would compile and run far more slowly."""
    values, places = source.flat, out[first:].flat
    for i in range(source.size):
        places[i] = values[i]
