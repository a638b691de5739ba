"""How a sender's objects move from one frame to the next, with or without ids."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Floats, Ints
from ...data.frames import NANOSECONDS, MultiBernoulliFrame
from ...learning.priors import JUMP_ERRORS, USUAL_LINKS
from ...models.model import Model
from .known import gate_shares
from .noise import MOST_TRACKS

_FEWEST_FRAMES = 5  # fewer show nothing of how the objects move
_CLEARLY = 3.0  # times nearer than the next


class Steps(NamedTuple):
    """Some objects at two frames in a row."""

    seconds: float
    means: tuple[Floats, Floats]  # before and after
    covariances: tuple[Floats, Floats]


def clear_steps(
    before: MultiBernoulliFrame, after: MultiBernoulliFrame, model: Model
) -> Steps | None:
    """Pair a few likely objects with the one that is clearly nearest to where each should be."""
    old, new = (np.flatnonzero(frame.existence > 0.5) for frame in (before, after))
    if not (len(old) and len(new)):
        return None
    seconds, axes = (after.stamp - before.stamp) / NANOSECONDS, model.dimensions
    expected = model.transition(before.means[old], None, seconds).means[:, :axes]
    some = np.arange(0, len(old), len(old) // MOST_TRACKS + 1)
    nearest = clearly_nearest(expected, after.means[new, :axes], some)
    old, new = old[some[nearest >= 0]], new[nearest[nearest >= 0]]
    means = before.means[old], after.means[new]
    covariances = before.covariances[old], after.covariances[new]
    return Steps(seconds, means, covariances) if len(old) else None


def clearly_nearest(points: Floats, others: Floats, rows: Ints) -> Ints:
    """Return the nearest of the others to some of the points, or -1 unless clear and mutual."""
    distances = cdist(points[rows], others)
    nearest = distances.argmin(axis=1)
    is_mutual = cdist(others[nearest], points).argmin(axis=1) == rows
    is_clear = (distances <= _CLEARLY * distances.min(axis=1, keepdims=True)).sum(axis=1) == 1
    return np.where(is_mutual & is_clear, nearest, -1)


class Manoeuvres:
    """Counts the steps that the usual motion cannot explain."""

    def __init__(self) -> None:
        self._frames = self._steps = self._abrupt = 0
        self._sums = np.zeros(3)  # over frames: seconds, a position's error, and a velocity

    def observe(self, steps: Steps, model: Model) -> None:
        (before, after), (earlier, later), axes = steps.means, steps.covariances, model.dimensions
        expected, jacobians, noises = model.transition(before, None, steps.seconds)
        spreads = jacobians @ earlier @ jacobians.transpose(0, 2, 1) + noises + later
        self._abrupt += int((gate_shares(after - expected, spreads) > 1.0).sum())
        error = np.sqrt(np.median(later[:, 0, 0]))
        speed = np.sqrt(np.mean((after - before)[:, :axes] ** 2)) / steps.seconds
        self._sums += steps.seconds, error, speed
        self._frames, self._steps = self._frames + 1, self._steps + len(before)

    def values(self) -> dict[str, float]:
        if self._frames < _FEWEST_FRAMES:
            return {}
        seconds, error, speed = (self._sums / self._frames).tolist()
        return {
            "motion.manoeuvre_rate": (self._abrupt + 1) / (self._steps + USUAL_LINKS) / seconds,
            "motion.manoeuvre_position_std": JUMP_ERRORS * error,
            "motion.manoeuvre_velocity_std": max(speed, error / seconds),
        }
