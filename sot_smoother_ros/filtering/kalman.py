"""One Gaussian and one measurement of its leading states."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..numerics.compiled import kernel, tight
from ..numerics.linalg import add_symmetric_product, cholesky, invert_lower, multiply
from .components import Components
from .scan import Scan

_LEAST_VARIANCE = 1e-18
_WELL_POSED = 1e-6  # a ratio of variances at which a subtraction still keeps ten digits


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
def workspaces(size: int, dimensions: int, measured: int) -> tuple[Innovation, Innovation]:
    """Return room for a position alone, and for all that is measured."""
    plain = _workspace(size, dimensions)
    return plain, plain if measured == dimensions else _workspace(size, measured)


@kernel
def _workspace(size: int, k: int) -> Innovation:
    small, narrow, large = np.zeros((3, k, k)), np.zeros((2, size, k)), np.zeros((2, size, size))
    return Innovation(
        np.zeros(k), small[0], small[1], small[2], narrow[0], narrow[1], large[0], large[1]
    )


@tight
def innovate(prior: Components, i: int, scan: Scan, j: int, work: Innovation) -> None:
    """Whiten measurement j's residual from Gaussian i."""
    k = len(work.residual)
    if k == 2:  # in closed form, which saves a fifth of the filter's time
        xx = prior.covariances[i, 0, 0] + scan.noises[j, 0, 0]
        xy = prior.covariances[i, 1, 0] + scan.noises[j, 1, 0]
        yy = prior.covariances[i, 1, 1] + scan.noises[j, 1, 1]
        slope = xy / xx
        if min(xx, yy - slope * xy - _WELL_POSED * yy) > _LEAST_VARIANCE:
            first, second = 1.0 / math.sqrt(xx), 1.0 / math.sqrt(yy - slope * xy)
            dx, dy = scan.values[j, 0] - prior.means[i, 0], scan.values[j, 1] - prior.means[i, 1]
            work.whitener[0, 0], work.whitener[0, 1] = first, 0.0
            work.whitener[1, 0], work.whitener[1, 1] = -slope * second, second
            work.residual[0], work.residual[1] = first * dx, second * (dy - slope * dx)
            return
    for a in range(k):
        for b in range(k):
            work.covariance[a, b] = prior.covariances[i, a, b] + scan.noises[j, a, b]
    cholesky(work.covariance, work.root, _LEAST_VARIANCE)
    invert_lower(work.root, work.whitener)
    for a in range(k):
        total = 0.0
        for b in range(a + 1):
            total += work.whitener[a, b] * (scan.values[j, b] - prior.means[i, b])
        work.residual[a] = total


@tight
def peak(work: Innovation) -> float:
    """Return the greatest density of the residual that was whitened last."""
    density = 1.0
    for a in range(len(work.whitener)):
        density *= work.whitener[a, a] / math.sqrt(2.0 * math.pi)
    return density


@tight
def condition(
    prior: Components, i: int, scan: Scan, j: int, work: Innovation, out: Components, row: int
) -> None:
    """Write the object that Gaussian i is once it has given measurement j."""
    innovate(prior, i, scan, j, work)
    out.weights[row] = out.visible[row] = 1.0
    noise, whitener = scan.noises[j], work.whitener
    if len(whitener) == 2:
        volume = noise[0, 0] * noise[1, 1] - noise[0, 1] * noise[1, 0]
        if volume * (whitener[0, 0] * whitener[1, 1]) ** 2 > _WELL_POSED:
            _subtract_in_plane(prior, i, work, out, row)
            return
    _condition_by_roots(prior, i, scan, j, work, out, row)


@tight
def _subtract_in_plane(
    prior: Components, i: int, work: Innovation, out: Components, row: int
) -> None:
    """P - N N', with N = P H' W', for a noise that is not tiny beside the prior's variance."""
    covariance, whitener, narrow = prior.covariances[i], work.whitener, work.narrow
    for a in range(len(covariance)):
        x = narrow[a, 0] = covariance[a, 0] * whitener[0, 0]
        y = narrow[a, 1] = covariance[a, 0] * whitener[1, 0] + covariance[a, 1] * whitener[1, 1]
        out.means[row, a] = prior.means[i, a] + (x * work.residual[0] + y * work.residual[1])
        for b in range(a + 1):
            left = covariance[a, b] - x * narrow[b, 0] - y * narrow[b, 1]
            out.covariances[row, a, b] = out.covariances[row, b, a] = left


@tight
def _condition_by_roots(
    prior: Components, i: int, scan: Scan, j: int, work: Innovation, out: Components, row: int
) -> None:
    """Joseph's form, from roots, is positive semi-definite whatever the prior and the noise."""
    size, k = work.gain.shape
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
