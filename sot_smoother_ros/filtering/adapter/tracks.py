"""Tracks that have only ids and positions, made into a density by a Kalman filter for each."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ...arrays import Bools, Floats, Ints
from ...data.frames import NANOSECONDS, DetectionFrame, MultiBernoulliFrame
from ...models.model import Model
from ...models.tails import widen_by_manoeuvres
from ...numerics.compiled import kernel
from ..components import Components, room_for
from ..kalman import condition, workspaces
from ..scan import Scan
from .known import MOST_PAIRS, Known, gate_shares, inverses

# In shares of the gate. Real errors have heavy tails, so a surprise that is no manoeuvre counts
# for less, as in Huber's estimator. One that is beyond all reason is another object.
_USUAL, _BEYOND_REASON = 0.4, 100.0


def density_of(
    scan: DetectionFrame, predicted: Known, rows: Ints, model: Model
) -> MultiBernoulliFrame:
    """Update the tracks in `rows`. One that is new (-1), or has jumped, starts afresh."""
    count, axes, size = len(scan), model.dimensions, len(model.state_names)
    noises = np.tile(model.sensor(scan.sensor).keys.noise_std ** 2 * np.eye(axes), (count, 1, 1))
    if scan.covariances is not None:
        is_given = scan.covariances.any(axis=(1, 2))
        noises[is_given] = scan.covariances[is_given]
    means, covariances = np.zeros((count, size)), np.zeros((count, size, size))
    means[:, :axes], covariances[:, :axes, :axes] = scan.positions, noises
    covariances[:, axes:, axes:] = model.newborn(scan)[1][:, :, None] * np.eye(size - axes)
    if scan.velocities is not None and "vx" in model.state_names:
        # Only a start: a tracker's velocities come from the same positions, and are no news.
        means[:, axes : 2 * axes] = np.nan_to_num(scan.velocities)

    old = np.flatnonzero(rows >= 0)
    mean, covariance = predicted.means[rows[old]], predicted.covariances[rows[old]]
    labels = predicted.attributes.labels
    tails = model.tails(mean, None if labels is None else labels[rows[old]])
    seconds = (scan.stamp - predicted.sent[rows[old]]) / NANOSECONDS
    positions = scan.positions[old]
    innovations = positions - mean[:, :axes]
    spreads = covariance[:, :axes, :axes] + noises[old]
    shares = gate_shares(innovations, spreads)
    excess = np.maximum(shares / _USUAL - 1.0, 0.0)[:, None, None] * spreads
    wide = covariance.copy()
    chances = widen_by_manoeuvres(tails, seconds, axes, wide)
    log_odds = _log_density(innovations, wide[:, :axes, :axes] + noises[old])
    abrupt = expit(logit(chances) + log_odds - _log_density(innovations, spreads))
    mean, covariance = _merged(
        _updated(mean, covariance, positions, noises[old] + excess),
        _updated(mean, wide, positions, noises[old]),
        abrupt,
    )
    fits, odd = shares < _BEYOND_REASON, shares > 1.0
    fits[odd] &= ~_fit_another(scan.positions[old[odd]], noises[old[odd]], predicted)
    means[old[fits]], covariances[old[fits]] = mean[fits], covariance[fits]
    return MultiBernoulliFrame(
        scan.stamp,
        np.full(count, model.config.input.track_existence),
        means,
        covariances,
        model.state_names,
        attributes=scan.attributes,
        frame_id=scan.frame_id,
        origin=scan.origin,
    )


def _log_density(offsets: Floats, covariances: Floats) -> Floats:
    """That of a Gaussian, but for its constant."""
    precisions = inverses(covariances)
    squares = np.einsum("ni,nij,nj->n", offsets, precisions, offsets)
    return np.asarray(0.5 * (np.linalg.slogdet(precisions)[1] - squares))


def _merged(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], shares: Floats
) -> tuple[Floats, Floats]:
    """Return the moments of each mixture of two Gaussians. `shares` are the second ones'."""
    apart, weights = second[0] - first[0], shares[:, None, None]
    spread = weights * (1.0 - weights) * apart[:, :, None] * apart[:, None]
    return first[0] + shares[:, None] * apart, first[1] + weights * (second[1] - first[1]) + spread


@kernel
def _updated(
    means: Floats, covariances: Floats, values: Floats, noises: Floats
) -> tuple[Floats, Floats]:
    """Return each Gaussian, given its own measurement."""
    (count, size), axes, unread = means.shape, values.shape[1], np.empty(0)
    prior, out = Components(unread, unread, means, covariances), room_for(count, size)
    scan = Scan(values, noises, unread, unread, values, unread, values)
    work = workspaces(size, axes, axes)[0]
    for i in range(count):
        condition(prior, i, scan, i, work, out, i)
    return out.means, out.covariances


def _fit_another(positions: Floats, noises: Floats, predicted: Known) -> Bools:
    """Tell which positions are where a track of the frame before was expected."""
    axes, recent = positions.shape[1], predicted.missed == 0
    if not 0 < len(positions) * len(recent) <= MOST_PAIRS:
        return np.zeros(len(positions), bool)
    offsets = positions[:, None] - predicted.means[recent, :axes]
    spreads = noises[:, None] + predicted.covariances[recent, :axes, :axes]
    return np.asarray((gate_shares(offsets, spreads) < 1.0).any(axis=1))
