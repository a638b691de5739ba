"""One Gaussian and one measurement of its leading states."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import add_symmetric_product, cholesky, invert_lower, multiply
from .components import Components
from .scan import Scan

_LEAST_VARIANCE = 1e-18


class Innovation(NamedTuple):
    """Room for the arithmetic on s states and k measured values."""

    residual: Floats  # (k,) whitened
    covariance: Floats  # (k, k)
    root: Floats  # (k, k)
    whitener: Floats  # (k, k) the inverse of the root
    gain: Floats  # (s, k)
    narrow: Floats  # (s, k)
    prior_root: Floats  # (s, s)
    kept_root: Floats  # (s, s)


@kernel
def workspace(size: int, k: int) -> Innovation:
    return Innovation(
        np.zeros(k),
        np.zeros((k, k)),
        np.zeros((k, k)),
        np.zeros((k, k)),
        np.zeros((size, k)),
        np.zeros((size, k)),
        np.zeros((size, size)),
        np.zeros((size, size)),
    )


@leaf
def innovate(prior: Components, i: int, scan: Scan, j: int, work: Innovation) -> float:
    """Whiten measurement j's residual from Gaussian i; return the log of the density's peak."""
    k = len(work.residual)
    for a in range(k):
        for b in range(k):
            work.covariance[a, b] = prior.covariances[i, a, b] + scan.noises[j, a, b]
    cholesky(work.covariance, work.root, _LEAST_VARIANCE)
    log_determinant = invert_lower(work.root, work.whitener)
    for a in range(k):
        total = 0.0
        for b in range(a + 1):
            total += work.whitener[a, b] * (scan.values[j, b] - prior.means[i, b])
        work.residual[a] = total
    return -log_determinant - 0.5 * k * math.log(2.0 * math.pi)


@leaf
def condition(
    prior: Components, i: int, scan: Scan, j: int, work: Innovation, out: Components, row: int
) -> None:
    """Write the object that Gaussian i is once it has given measurement j.

    The covariance is Joseph's form, built from roots so that it stays positive semi-definite
    whatever the ratio of the prior's variance to the noise.
    """
    innovate(prior, i, scan, j, work)
    size, k = work.gain.shape
    out.weights[row] = out.visible[row] = 1.0
    for a in range(size):
        step = 0.0
        for b in range(k):
            total = 0.0
            for c in range(b + 1):
                total += prior.covariances[i, a, c] * work.whitener[b, c]
            work.narrow[a, b] = total
            step += total * work.residual[b]
        out.means[row, a] = prior.means[i, a] + step
    multiply(work.narrow, work.whitener, work.gain)

    cholesky(prior.covariances[i], work.prior_root, 0.0)
    for a in range(size):
        for b in range(size):
            total = work.prior_root[a, b]
            for c in range(k):
                total -= work.gain[a, c] * work.prior_root[c, b]
            work.kept_root[a, b] = total
            out.covariances[row, a, b] = 0.0
    add_symmetric_product(work.kept_root, work.kept_root, 1.0, out.covariances[row])

    for a in range(k):
        for b in range(k):
            work.covariance[a, b] = scan.noises[j, a, b]
    cholesky(work.covariance, work.root, 0.0)
    multiply(work.gain, work.root, work.narrow)
    add_symmetric_product(work.narrow, work.narrow, 1.0, out.covariances[row])
