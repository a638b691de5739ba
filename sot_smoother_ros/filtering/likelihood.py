"""A detection given a component: the usual Gaussian, an outlier, or one after a manoeuvre."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..models.tails import OUTLIER_VARIANCE, chances, first_move, manoeuvre, widen
from ..numerics.compiled import kernel, tight
from ..numerics.linalg import copy_rows
from ..numerics.literals import as_int
from .components import Components, absorb
from .kalman import Innovation, condition, innovate, peak
from .scan import Scan
from .track_data import TrackData

TAIL_GATE = 0.4  # of the usual gate: an exception is rare already, so its own far tail is too
# Steps. After a longer gap one detection cannot tell a manoeuvre from a newcomer; a track can.
_RECENT = 3.0
_LEAST_SHARE = 1e-3  # of an exception in a pair; less would not change the update


class Tails(NamedTuple):
    """The exceptions for n components and one scan. Where a chance is 0, the rest is not read."""

    manoeuvred: Components  # each one after a manoeuvre, whose chance is its weight
    outlier_chances: Floats  # (n,)
    outliers: Scan  # the same detections with an outlier's noise


@kernel
def tails_for(
    prior: Components,
    track_data: TrackData,
    keys: Floats,
    scan: Scan,
    outlier_probability: float,
    sensor: int,
    step: float,
    axes: int,
) -> Tails:
    """`keys` has the tails of each component."""
    count = len(prior.weights)
    wide = Components(
        np.zeros(count), prior.visible, prior.means, np.empty(prior.covariances.shape)
    )
    copy_rows(prior.covariances, wide.covariances, 0)
    poor = np.zeros(count)
    for i in range(count):
        own, dt = keys[i], track_data.unseen[i]
        if track_data.hits[i] > 0.0:
            tail = first_move(own, dt) if track_data.hits[i] == 1.0 else manoeuvre(own, dt)
            abrupt = tail[0] * (
                min(_RECENT * step / dt, 1.0) if track_data.hits[i] > 1.0 and dt > 0.0 else 1.0
            )
            last = track_data.outlying[i, sensor]
            poor[i], wide.weights[i] = chances(outlier_probability, abrupt, last)
            widen(wide.covariances[i], axes, tail[1], tail[2], tail[3])
    values, usual, clutter, shares, spreads, log_chance, features = scan
    noises = np.empty(usual.shape)
    for k in range(usual.size):
        noises.flat[k] = OUTLIER_VARIANCE * usual.flat[k]
    return Tails(wide, poor, Scan(values, noises, clutter, shares, spreads, log_chance, features))


@tight
def densities(
    prior: Components,
    i: int,
    scan: Scan,
    j: int,
    tails: Tails,
    gate: float,
    axes: int,
    work: Innovation,
) -> tuple[float, float, float]:
    """Return the three parts of detection j's density, over that of its velocity in clutter."""
    abrupt, poor = tails.manoeuvred.weights[i], tails.outlier_chances[i]
    usual = (1.0 - abrupt - poor) * _density(prior, i, scan, j, gate, axes, work)
    if poor > 0.0:
        poor *= _density(prior, i, tails.outliers, j, TAIL_GATE * gate, axes, work)
    if abrupt > 0.0:
        abrupt *= _density(tails.manoeuvred, i, scan, j, TAIL_GATE * gate, axes, work)
    return usual, poor, abrupt


@tight
def _density(
    prior: Components, i: int, scan: Scan, j: int, gate: float, axes: int, work: Innovation
) -> float:
    innovate(prior, i, scan, j, work)
    log_density, distance = -scan.log_chance[j], 0.0
    for a in range(len(work.residual)):
        log_density -= 0.5 * work.residual[a] ** 2
        distance += work.residual[a] ** 2 if a < axes else 0.0
    return peak(work) * math.exp(min(log_density, 200.0)) if distance <= gate else 0.0


@tight
def update(
    prior: Components,
    i: int,
    scan: Scan,
    j: int,
    tails: Tails,
    shares: Floats,
    work: Innovation,
    spare: Components,
    out: Components,
    row: int,
) -> None:
    """Write what component i is once it has given detection j: the three updates' moments.

    `shares` are the probabilities of an outlier and of a manoeuvre. `spare` has a row to work in.
    """
    condition(prior, i, scan, j, work, out, row)
    out.weights[row], first = max(1.0 - shares[0] - shares[1], 0.0), as_int(0)
    if shares[0] > _LEAST_SHARE:
        condition(prior, i, tails.outliers, j, work, spare, first)
        absorb(spare, first, shares[0], out, row)
    if shares[1] > _LEAST_SHARE:
        condition(tails.manoeuvred, i, scan, j, work, spare, first)
        absorb(spare, first, shares[1], out, row)
    out.weights[row] = 1.0
