"""A frame's detections as measurements of the leading states."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, filled
from ..model.frames import DetectionFrame
from ..model.likeness import LABEL, TRAITS, traits_of
from ..model.model import Model

_LEAST_DENSITY = 1e-30  # with no clutter and no birth, a detection is still an object


class Scan(NamedTuple):
    """m measurements of d positions (k = d), or of positions and velocities (k = 2 d)."""

    values: Floats  # (m, k); the velocity is NaN where it is not given
    noises: Floats  # (m, k, k)
    clutter: Floats  # (m,) density of false detections
    uniform: Floats  # (m,) density of first detections out of the uniform intensity
    spreads: Floats  # (m, s - d) variances of the other states of such an object
    log_chance: Floats  # (m,) log density of the velocity among false detections; 0 without one
    traits: Floats  # (m, TRAITS)


def measure(frame: DetectionFrame, model: Model, uniform: float) -> Scan:
    """Fill in what detections leave open. `uniform` is the density of undetected objects."""
    sensor, (count, dimensions) = model.sensor(frame.sensor), frame.positions.shape
    if (traits := traits_of(frame.attributes)) is None:
        traits = filled((count, TRAITS), np.nan)
    clutter = sensor.clutter(frame, traits[:, LABEL])
    shares, spreads = model.newborn(frame)
    first_detections = (uniform * sensor.keys.detection_probability) * shares
    scan = Scan(
        frame.positions,
        sensor.noises(frame),
        clutter,
        np.maximum(first_detections, _LEAST_DENSITY - clutter),
        spreads,
        np.zeros(count),
        traits,
    )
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
