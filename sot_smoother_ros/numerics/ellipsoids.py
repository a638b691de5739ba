"""Distances between Gaussians, and boxes around them."""

from __future__ import annotations

import math

from ..arrays import Floats
from .compiled import leaf
from .linalg import cholesky, invert_lower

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
