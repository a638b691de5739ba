"""Telling usable Gaussians from broken ones."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from .compiled import kernel, leaf
from .linalg import cholesky

SOUND, NOT_FINITE, TOO_LARGE, NOT_COVARIANCE = range(4)
_ROUNDING = 1e-3  # beside the largest variance; files often keep only a few digits


def inspect(means: Floats, covariances: Floats, limit: float) -> Ints:
    """Return a verdict for each Gaussian, and repair rounding errors in `covariances` in place."""
    verdicts, all_sound = _screen(means, covariances, limit)
    if all_sound:
        return verdicts
    rows = np.flatnonzero(verdicts == NOT_COVARIANCE)
    given = covariances[rows]
    values, vectors = np.linalg.eigh((given + given.swapaxes(1, 2)) / 2)
    repaired = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
    close = np.abs(repaired - given).max(axis=(1, 2)) <= _ROUNDING * values[:, -1]
    covariances[rows[close]] = repaired[close]
    verdicts[rows[close]] = SOUND
    return verdicts


@kernel
def _screen(means: Floats, covariances: Floats, limit: float) -> tuple[Ints, bool]:
    verdicts = np.empty(len(means), np.int64)
    root = np.empty((means.shape[1], means.shape[1]))
    all_sound = True
    for i in range(len(means)):
        verdicts[i] = _verdict(means[i], covariances[i], limit, root)
        all_sound &= verdicts[i] == SOUND
    return verdicts, all_sound


@leaf
def _verdict(mean: Floats, covariance: Floats, limit: float, root: Floats) -> int:
    """NOT_COVARIANCE here means only that a closer look is needed."""
    size, finite, small, symmetric = len(mean), True, True, True
    for i in range(size):
        finite &= math.isfinite(mean[i])
        small &= abs(mean[i]) <= limit
        for j in range(size):
            finite &= math.isfinite(covariance[i, j])
            small &= abs(covariance[i, j]) <= limit * limit
            skew = covariance[i, j] - covariance[j, i]
            symmetric &= skew * skew <= 1e-24 * covariance[i, i] * covariance[j, j]
    if not (finite and small):
        return TOO_LARGE if finite else NOT_FINITE
    cholesky(covariance, root, 0.0)
    for i in range(size):
        if root[i, i] == 0.0:
            for j in range(size):
                if covariance[i, j] != 0.0:
                    return NOT_COVARIANCE
    return SOUND if symmetric else NOT_COVARIANCE
