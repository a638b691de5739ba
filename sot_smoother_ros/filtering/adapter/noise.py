"""The noises that a sender's frames imply."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

import numpy as np

from ...arrays import Floats
from ...data.frames import NANOSECONDS, DetectionFrame
from ...models.motion import Transition
from .known import inverses

_MEMORY = 200  # frames
MOST_TRACKS = 16  # that are looked at in a frame
_LONG_STEP = 6  # frames
_OUTLIER = 20.0  # times the median
_JUMP = 400.0  # times the usual squared residual: the id has gone to another object
_FEWEST_RESIDUALS = 3


class CovarianceNoise:
    """The motion noise with which a sender's Kalman filter has predicted.

    A measurement of the position leaves the covariance of the other states, given the position,
    as it was predicted, and only one noise density predicts that. A filter that measures more would
    seem to have too little noise, so the scatter of its means is a lower bound.
    """

    def __init__(self) -> None:
        self._by_covariances: deque[float] = deque(maxlen=_MEMORY)
        self._by_means: deque[float] = deque(maxlen=_MEMORY)

    def observe(
        self, before: Floats, unit: Transition, means: Floats, covariances: Floats, axes: int
    ) -> None:
        """Take n tracks' covariances before, their step at a density of 1, and their states now."""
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
        self._by_covariances.append(float(np.median(density)))
        moves = ((means - unit.means)[:, driven] ** 2).sum(axis=1)
        self._by_means.append(float(np.mean((moves + spread(covariances - carried)) / gain)))

    def values(self) -> dict[str, float]:
        if not self._by_means:
            return {}
        return {"motion.noise_density": max(median(self._by_covariances), median(self._by_means))}


class PathNoise:
    """The noises of tracks that have only positions, under constant velocity.

    A position lies off the chord between an earlier and a later one: by its own noise where those
    are near in time, and more and more by the motion's where they are far.
    """

    def __init__(self) -> None:
        self._paths: dict[str, deque[tuple[int, Floats]]] = {}
        # The squared residual on one axis, and what a unit of each noise adds to it.
        self._near: deque[tuple[float, float, float]] = deque(maxlen=10 * _MEMORY)
        self._far: deque[tuple[float, float, float]] = deque(maxlen=10 * _MEMORY)
        self._usual = math.inf  # of the near ones

    def restart(self) -> None:
        self._paths = {}

    def observe(self, scan: DetectionFrame, ids: list[str]) -> None:
        rows = {name: row for row, name in enumerate(ids) if name}
        followed = [*(name for name in self._paths if name in rows), *rows]
        self._paths = {
            name: self._paths.get(name) or deque(maxlen=2 * _LONG_STEP + 1)
            for name in list(dict.fromkeys(followed))[:MOST_TRACKS]
        }
        for name, path in self._paths.items():
            path.append((scan.stamp, scan.positions[rows[name]]))
            if len(path) >= 3:
                self._near.append(_off_chord(path[-3], path[-2], path[-1]))
                if self._near[-1][0] > _JUMP * self._usual:
                    path.clear()
            if len(path) >= 7:
                self._far.append(_off_chord(path[0], path[len(path) // 2], path[-1]))

    def values(self) -> dict[str, float]:
        if len(self._near) < _FEWEST_RESIDUALS:
            return {}
        near = _typical(self._near)
        self._usual = float(near[0]) or math.inf
        if len(self._far) < _FEWEST_RESIDUALS:
            return {"sensor.noise_std": float(np.sqrt(near[0] / near[1]))}
        far = _typical(self._far)
        equations = np.array([near, far])
        variance, density = np.linalg.lstsq(equations[:, 1:], equations[:, 0], rcond=None)[0]
        # Neither is taken for less than the residuals can resolve.
        return {
            "sensor.noise_std": float(np.sqrt(max(variance, 0.25 * near[0] / near[1]))),
            "motion.noise_density": float(max(density, 0.25 * far[0] / far[2])),
        }


def _off_chord(*points: tuple[int, Floats]) -> tuple[float, float, float]:
    (start, first), (middle, second), (end, third) = points
    share, span = (middle - start) / (end - start), (end - start) / NANOSECONDS
    residual = second - first - share * (third - first)
    by_motion = (share * (1 - share)) ** 2 * span**3 / 3
    return float(residual @ residual) / len(first), 1 + share**2 + (1 - share) ** 2, by_motion


def _typical(residuals: deque[tuple[float, float, float]]) -> Floats:
    """Return the means, without the residuals of a track that jumped."""
    table = np.array(residuals)
    return np.asarray(table[table[:, 0] <= _OUTLIER * np.median(table[:, 0])].mean(axis=0))
