"""Distances between Gaussians, and boxes around them."""

from __future__ import annotations

import math
from collections.abc import Sized

from ..arrays import Floats
from .compiled import leaf, tight
from .linalg import ROUNDING, USUAL, USUAL_STATE, cholesky, invert_lower

LEAST_VARIANCE = 1e-18  # lets a point mass have a density


@leaf
def bound_ellipsoid(mean: Floats, covariance: Floats, gate: float, box: Floats) -> None:
    """Write the box, over as many leading states as it has axes, around a gate."""
    axes = len(box) // 2
    for r in range(axes):
        reach = math.sqrt(gate * max(covariance[r, r], LEAST_VARIANCE))
        box[r], box[axes + r] = mean[r] - reach, mean[r] + reach


@leaf
def pooled_whitener(a: Floats, b: Floats, work: Floats, out: Floats) -> float:
    """Write the inverse root of the covariances' average, and return the root's log determinant.

    `work` holds two matrices.
    """
    for r in range(len(a)):
        for c in range(len(a)):
            work[0, r, c] = (a[r, c] + b[r, c]) / 2
    cholesky(work[0], work[1], LEAST_VARIANCE)
    return invert_lower(work[1], out)


@tight
def pooled_distance(mean: Floats, a: Floats, other: Floats, b: Floats, work: Floats) -> float:
    """Return the squared distance of two means, under the average of their covariances.

    `work` is (s + 1, s).
    """
    if len(mean) == USUAL:
        return _pooled_distance(mean, a, other, b, work, USUAL_STATE)
    return _pooled_distance(mean, a, other, b, work, mean)


@tight
def _pooled_distance(
    mean: Floats, a: Floats, other: Floats, b: Floats, work: Floats, like: Sized
) -> float:
    """Gaussian elimination, with the difference of the means as a further row of `work`.

    `like` has the length of a state; see USUAL_STATE.
    """
    size = len(like)
    for r in range(size):
        work[size, r] = mean[r] - other[r]
        for c in range(size):
            work[r, c] = (a[r, c] + b[r, c]) / 2
    total = 0.0
    for k in range(size):
        least = max(ROUNDING * (a[k, k] + b[k, k]) / 2, LEAST_VARIANCE)
        inverse = 1.0 / max(work[k, k], least)
        total += work[size, k] ** 2 * inverse
        inverse = inverse if work[k, k] > least else 0.0
        for r in range(size + 1):
            for c in range(size):
                if k < c <= r:
                    work[r, c] -= work[r, k] * work[c, k] * inverse
    return total


@leaf
def whiten(whitener: Floats, a: Floats, b: Floats, out: Floats) -> float:
    """out = whitener (a - b), for a lower triangular whitener; return its squared length."""
    total = 0.0
    for r in range(len(a)):
        value = 0.0
        for c in range(r + 1):
            value += whitener[r, c] * (a[c] - b[c])
        out[r] = value
        total += value * value
    return total
