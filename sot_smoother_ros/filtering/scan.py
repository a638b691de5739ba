"""A frame's detections as measurements of the leading states."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model.frames import DetectionFrame
from ..model.likeness import LABEL, all_traits
from ..model.model import Model


class Scan(NamedTuple):
    """m measurements of d positions (k = d), or of positions and velocities (k = 2 d)."""

    values: Floats  # (m, k); the velocity is NaN where it is not given
    noises: Floats  # (m, k, k)
    clutter: Floats  # (m,) density of false detections
    shares: Floats  # (m,) the uniform intensity of its class, over the general one
    spreads: Floats  # (m, s - d) variances of the other states of such an object
    log_chance: Floats  # (m,) log density of the velocity among false detections; 0 without one
    traits: Floats  # (m, TRAITS)


def measure(frame: DetectionFrame, model: Model) -> Scan:
    """Fill in what detections leave open."""
    assert frame.attributes is not None  # the validator sees to that
    sensor, traits = model.sensor(frame.sensor), all_traits(frame.attributes)[0]
    count, dimensions = frame.positions.shape
    errors = sensor.errors(frame, traits[:, LABEL])
    scan = Scan(frame.positions, *errors, *model.newborn(frame), np.zeros(count), traits)
    if frame.velocities is None:
        return scan
    velocities = tuple(f"v{name}" for name in model.state_names[:dimensions])
    if model.state_names[dimensions : 2 * dimensions] != velocities:
        return scan
    return _with_velocities(scan, frame.velocities, sensor.velocity_noises(frame))


def _with_velocities(scan: Scan, velocities: Floats, noises: Floats) -> Scan:
    count, dimensions = velocities.shape
    given = np.asarray(np.isfinite(velocities).all(axis=1))
    both = np.zeros((count, 2 * dimensions, 2 * dimensions))
    both[:, :dimensions, :dimensions], both[:, dimensions:, dimensions:] = scan.noises, noises
    # False detections are taken to have the velocities of newborn objects.
    spreads = scan.spreads[:, :dimensions, None] * np.eye(dimensions) + noises
    scan.log_chance[given] = _log_normal(velocities[given], spreads[given])
    values = np.hstack([scan.values, np.where(given[:, None], velocities, np.nan)])
    return scan._replace(values=values, noises=both)


def _log_normal(points: Floats, covariances: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariances)
    variances = np.maximum(variances, 1e-13 * variances[:, -1:])  # rounding error
    along = np.einsum("ni,nij->nj", points, axes)
    return np.asarray(-0.5 * (along**2 / variances + np.log(2 * math.pi * variances)).sum(axis=1))
