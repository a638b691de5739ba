"""The motion that a user's densities imply."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..filtering.adapter.known import gate_shares, inverses
from ..filtering.adapter.pairing import Moves
from ..models.model import Model
from ..models.motion import Transition, motion_model
from .priors import JUMP_ERRORS, USUAL_LINKS

_MEMORY = 200  # frames
_FEWEST = 5  # fewer show nothing of how the objects manoeuvre
_DRIVEN = ("constant_velocity", "constant_acceleration", "coordinated_turn")  # by noise_density
_LEAST_DENSITY = 1e-3  # so that exact paths leave room for a turn


class DensityStatistics:
    """What the objects' steps from one density to the next have shown of late."""

    def __init__(self, config: Config) -> None:
        self._noises: deque[tuple[float, float]] = deque(maxlen=_MEMORY)
        # Of each frame: objects, those that manoeuvred, seconds, a position's error and a speed.
        self._steps: deque[tuple[int, int, float, float, float]] = deque(maxlen=_MEMORY)
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        unit = config.replace(motion={"noise_density": 1.0, "drift_density": 0.0})
        self._unit_motion = motion_model(unit) if config.motion.model in _DRIVEN else None

    def __len__(self) -> int:
        return len(self._steps)

    def observe(self, steps: Moves, model: Model) -> None:
        (before, after), (earlier, later), axes = steps.means, steps.covariances, model.dimensions
        expected, jacobians, noises = model.transition(before, None, steps.seconds)
        spreads = jacobians @ earlier @ jacobians.transpose(0, 2, 1) + noises + later
        abrupt = int((gate_shares(after - expected, spreads) > 1.0).sum())
        error = np.sqrt(np.median(later[:, 0, 0]))
        speed = np.sqrt(np.mean((after - before)[:, :axes] ** 2)) / steps.seconds
        self._steps.append((len(before), abrupt, steps.seconds, error, speed))
        if self._unit_motion is not None:
            unit = self._unit_motion.predict(before, steps.seconds)
            self._noises.append(_noise_densities(earlier, unit, after, later, axes))

    def values(self) -> dict[str, float]:
        values = {}
        if self._noises:
            values["motion.noise_density"] = max(*np.median(self._noises, axis=0), _LEAST_DENSITY)
        if len(self._steps) >= _FEWEST:
            (objects, abrupt, *_), means = np.sum(self._steps, axis=0), np.mean(self._steps, axis=0)
            seconds, error, speed = means[2:]
            values["motion.manoeuvre_rate"] = (abrupt + 1) / (objects + USUAL_LINKS) / seconds
            values["motion.manoeuvre_position_std"] = JUMP_ERRORS * error
            values["motion.manoeuvre_velocity_std"] = max(speed, error / seconds)
        return values


def _noise_densities(
    before: Floats, unit: Transition, means: Floats, covariances: Floats, axes: int
) -> tuple[float, float]:
    """Return the motion noise with which a Kalman filter has predicted, and a lower bound on it.

    It takes n covariances before, their step at a density of 1, and their states now. A measurement
    of the position leaves the covariance of the other states, given the position, as it was
    predicted, and only one noise density predicts that. A filter that measures more would seem to
    have too little noise, so the scatter of its means is the bound.
    """
    carried = unit.jacobians @ before @ unit.jacobians.transpose(0, 2, 1)
    driven = slice(axes, 2 * axes)  # the velocities

    def spread(matrices: Floats) -> Floats:
        return np.asarray(np.trace(matrices[:, driven, driven], axis1=1, axis2=2))

    def given_position(matrices: Floats) -> tuple[Floats, Floats]:
        """Return the velocities' spread, and its derivative by the noise density."""
        gains = matrices[:, :, :axes] @ inverses(matrices[:, :axes, :axes])
        rest = np.eye(means.shape[1]) - gains @ np.eye(axes, means.shape[1])
        back = rest.transpose(0, 2, 1)
        return spread(rest @ matrices @ back), spread(rest @ unit.noises @ back)

    wanted, gain = given_position(covariances)[0], spread(unit.noises)
    density = np.zeros(len(before))
    for _ in range(4):  # Newton's method, on a concave function
        found, slope = given_position(carried + density[:, None, None] * unit.noises)
        density = np.maximum(density + (wanted - found) / slope, 0.0)
    moves = ((means - unit.means)[:, driven] ** 2).sum(axis=1)
    return float(np.median(density)), float(np.mean((moves + spread(covariances - carried)) / gain))
