"""A frame's detections as measurements of the leading states."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Fields, Floats
from ..data.frames import DetectionFrame
from ..models.features import features_from, raw_features_of
from ..models.model import Model
from ..numerics.compiled import kernel

_USUAL = np.empty(0), np.empty((0, 0))


class Scan(NamedTuple):
    """m measurements of d positions (k = d), or of positions and velocities (k = 2 d)."""

    values: Floats  # (m, k); the velocity is NaN where it is not given
    noises: Floats  # (m, k, k)
    clutter: Floats  # (m,) density of false detections
    shares: Floats  # (m,) the uniform intensity of its class, over the general one
    spreads: Floats  # (m, s - d) variances of the other states of such an object
    log_chance: Floats  # (m,) log density of the velocity among false detections; 0 without one
    features: Floats  # (m, FEATURES)


def measure(frame: DetectionFrame, model: Model) -> Fields:
    """Fill in what detections leave open, as far as `as_scan` cannot."""
    assert frame.attributes is not None  # the validator sees to that
    sensor, raw_features = model.sensor(frame.sensor), raw_features_of(frame.attributes)
    noises, clutter, births = sensor.errors(frame, raw_features)
    is_usual = frame.attributes.labels is None and frame.velocities is None
    shares, spreads = _USUAL if is_usual else model.newborn(frame)
    values, log_chance = frame.positions, _USUAL[0]
    if frame.velocities is not None:
        dimensions = model.dimensions
        velocities = tuple(f"v{name}" for name in model.state_names[:dimensions])
        if model.state_names[dimensions : 2 * dimensions] == velocities:
            values, noises, log_chance = _with_velocities(
                values, noises, spreads, frame.velocities, sensor.velocity_noises(frame)
            )
    return values, noises, clutter, births, shares, spreads, log_chance, raw_features


@kernel
def as_scan(measured: Fields, usual_spreads: Floats) -> Scan:
    """Columns without rows get the values of a detection with no class or velocity."""
    values, noises, clutter, births, shares, spreads, log_chance, raw_features = measured
    if not len(shares):
        shares, spreads = np.full(len(values), 1.0), np.empty((len(values), len(usual_spreads)))
        for j in range(len(values)):
            for a in range(len(usual_spreads)):
                spreads[j, a] = usual_spreads[a]
    for j in range(len(values)):
        shares[j] *= births[j]
    if not len(log_chance):
        log_chance = np.zeros(len(values))
    return Scan(
        values, noises, clutter, shares, spreads, log_chance, features_from(raw_features)[0]
    )


def _with_velocities(
    positions: Floats, errors: Floats, spreads: Floats, velocities: Floats, noises: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return a scan's `values`, `noises` and `log_chance`."""
    count, dimensions = velocities.shape
    given = np.asarray(np.isfinite(velocities).all(axis=1))
    both = np.zeros((count, 2 * dimensions, 2 * dimensions))
    both[:, :dimensions, :dimensions], both[:, dimensions:, dimensions:] = errors, noises
    # False detections are taken to have the velocities of newborn objects.
    spreads = spreads[:, :dimensions, None] * np.eye(dimensions) + noises
    log_chance = np.zeros(count)
    log_chance[given] = _log_normal(velocities[given], spreads[given])
    return np.hstack([positions, np.where(given[:, None], velocities, np.nan)]), both, log_chance


def _log_normal(points: Floats, covariances: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariances)
    variances = np.maximum(variances, 1e-13 * variances[:, -1:])  # rounding error
    along = np.einsum("ni,nij->nj", points, axes)
    return np.asarray(-0.5 * (along**2 / variances + np.log(2 * math.pi * variances)).sum(axis=1))
