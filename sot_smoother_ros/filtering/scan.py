"""A frame's detections as measurements of the leading states."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..model.attributes import SCORE
from ..model.frames import DetectionFrame

_MOST_HALVINGS = 20.0


class Scan(NamedTuple):
    """m measurements of d positions (k = d), or of positions and velocities (k = 2 d)."""

    values: Floats  # (m, k); the velocity is NaN where it is not given
    noises: Floats  # (m, k, k)
    clutter: Floats  # (m,) density of false detections
    log_chance: Floats  # (m,) log density of the velocity among false detections; 0 without one


class Sensor:
    """Fills in the noise that detections leave open."""

    def __init__(self, config: Config, state_names: tuple[str, ...]) -> None:
        sensor, dimensions = config.sensor, config.motion.dimensions
        identity = np.eye(dimensions)[None]
        self._noise = sensor.noise_std**2 * identity
        self._clutter = np.array([sensor.clutter_density])
        self._halving_score = sensor.clutter_halving_score
        self._velocity_noise = sensor.velocity_noise_std**2 * identity
        self._velocity_spread = config.birth.velocity_std**2 * identity
        velocities = ("vx", "vy", "vz")[:dimensions]
        self._has_velocity = state_names[dimensions : 2 * dimensions] == velocities

    def scan(self, frame: DetectionFrame) -> Scan:
        count, dimensions = frame.positions.shape
        noises, clutter = self._noise.repeat(count, 0), self._clutter.repeat(count)
        if self._halving_score and frame.attributes is not None:
            halvings = frame.attributes.values[:, SCORE] / self._halving_score
            halvings[np.isnan(halvings)] = 0.0
            clutter *= 0.5 ** np.minimum(np.maximum(halvings, -_MOST_HALVINGS), _MOST_HALVINGS)
        noises = _given_or(frame.covariances, noises)
        if frame.velocities is None or not self._has_velocity:
            return Scan(frame.positions, noises, clutter, np.zeros(count))
        given = np.asarray(np.isfinite(frame.velocities).all(axis=1))
        values = np.hstack([frame.positions, np.where(given[:, None], frame.velocities, np.nan)])
        velocity_noises = _given_or(
            frame.velocity_covariances, self._velocity_noise.repeat(count, 0)
        )
        both = np.zeros((count, 2 * dimensions, 2 * dimensions))
        both[:, :dimensions, :dimensions] = noises
        both[:, dimensions:, dimensions:] = velocity_noises
        # False detections are taken to have the velocities of newborn objects.
        log_chance = np.zeros(count)
        log_chance[given] = _log_normal(
            frame.velocities[given], self._velocity_spread + velocity_noises[given]
        )
        return Scan(values, both, clutter, log_chance)


def _given_or(covariances: Floats | None, defaults: Floats) -> Floats:
    if covariances is None:
        return defaults
    given = covariances.any(axis=(1, 2))
    defaults[given] = covariances[given]
    return defaults


def _log_normal(points: Floats, covariances: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariances)
    variances = np.maximum(variances, 1e-13 * variances[:, -1:])  # rounding error
    along = np.einsum("ni,nij->nj", points, axes)
    return np.asarray(-0.5 * (along**2 / variances + np.log(2 * math.pi * variances)).sum(axis=1))
