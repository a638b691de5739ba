"""A check that a sender's velocities are those with which its positions change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...data.frames import NANOSECONDS
from .pairing import clearly_nearest

_FOLLOWED, _FRAMES = 8, 8  # objects at a time, and for how long
_FEWEST, _ENOUGH = 5, 40  # stretches of moving objects, for a warning and for trust
_EAGER, _REST = 10, 50  # after so many tries, so many frames pass before each further one
_MOVING = 4.0  # standard deviations of a position


class Sighting(NamedTuple):
    """The n objects of a frame that are likely to exist."""

    stamp: int
    ids: list[str]  # empty texts where there are none
    positions: Floats  # (n, d)
    velocities: Floats  # (n, d)
    variances: Floats  # (n,) of a position, over all axes


class VelocityCheck:
    """Follows a few objects, and compares how far each goes with the integral of its velocity."""

    def __init__(self) -> None:
        self._ratios: list[float] = []  # of the two lengths, where the two ways disagree
        self._judged = self._tries = 0
        self._resting = 0.0  # frames
        self.restart()

    def restart(self) -> None:
        self._last: Sighting | None = None
        self._age = 0

    def skips_frame(self) -> bool:
        """Count a frame, and tell whether it is of no interest."""
        self._resting -= 1
        return self._resting >= 0

    def observe(self, now: Sighting) -> str:
        """Take a frame. Return a warning, at most once."""
        last = self._last
        if last is None or not len(last.ids) or not len(now.ids):
            rows = np.arange(0, len(now.ids), len(now.ids) // _FOLLOWED + 1)
            self._age, self._starts = 0, now.positions[rows]
            self._stated = np.zeros_like(self._starts)
        else:
            kept, rows = _successors(last, now)
            speeds = last.velocities.take(kept, 0) + now.velocities.take(rows, 0)
            half_step = (now.stamp - last.stamp) / (2 * NANOSECONDS)
            self._stated = self._stated.take(kept, 0) + speeds * half_step
            self._age, self._starts = self._age + 1, self._starts.take(kept, 0)
        ids = [now.ids[row] for row in rows.tolist()]
        self._last = Sighting(now.stamp, ids, *(column.take(rows, 0) for column in now[2:]))
        return self._judge(self._last) if self._age == _FRAMES else ""

    def _judge(self, ends: Sighting) -> str:
        self.restart()
        ways = ends.positions - self._starts
        gone, stated, apart = np.linalg.norm([ways, self._stated, ways - self._stated], axis=2)
        longer = np.maximum(gone, stated)
        moves = longer > _MOVING * np.sqrt(ends.variances)  # and not where a velocity is NaN
        wrong = moves & (apart > 0.6 * longer)
        self._ratios += (stated[wrong] / np.maximum(gone[wrong], 1e-9)).tolist()
        self._judged += int(moves.sum())
        is_wrong = len(self._ratios) >= max(_FEWEST, 0.5 * self._judged)
        self._tries += 1
        self._resting = _REST if self._tries >= _EAGER else 0
        if is_wrong or self._judged >= _ENOUGH:
            self._resting = math.inf
        if not is_wrong:
            return ""
        ratio = float(np.median(self._ratios))
        cause = "point another way" if 0.6 < ratio < 1.6 else f"are {ratio:.2g} times as large"
        return (
            f"the velocities do not match the change of the positions: they {cause}. Send metres "
            "per second, along the axes of the positions, in the order of state_names"
        )


def _successors(last: Sighting, now: Sighting) -> tuple[Ints, Ints]:
    """Return the objects that are found again, by their id or else as clearly the nearest."""
    rows = clearly_nearest(last.positions, now.positions, np.arange(len(last.ids)))
    if any(last.ids):
        by_id = {name: row for row, name in enumerate(now.ids)}
        rows[:] = [by_id.get(n, -1) if n else row for n, row in zip(last.ids, rows, strict=True)]
    kept = (rows >= 0).nonzero()[0]
    return kept, rows[kept]
