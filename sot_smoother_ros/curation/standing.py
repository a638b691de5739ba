"""Holding the position of an object that stands.

One motion noise serves a whole class, so a parked car's estimate follows its detections about as
a driving one's does. Here the smoothed positions are smoothed once more, as a random walk whose
steps are long wherever the velocity is told from zero, and short where it is not.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..model.frames import NANOSECONDS
from ..numerics.compiled import kernel
from .totals import Record, Span, States

_LEAP = 16.0  # variances of a position; further from where it stood, an object has moved


@kernel
def hold_standing(
    states: States, span: Span, since: int, memory: float, totals: Record, out: Floats
) -> None:
    """Run a Rauch-Tung-Striebel smoother over the positions in `out`.

    `totals` hold its filter at the stamp `since`, and move on to the last settled row.
    """
    walk = totals["standing"]
    axes, stamp, variance, pace = states.axes, since, walk["variance"], walk["pace"]
    gains, place = np.zeros(span.end - span.start), np.empty(3)
    place[0], place[1], place[2] = walk["x"], walk["y"], walk["z"]
    for row in range(span.start, span.end):
        own = speed = speed_variance = leap = 0.0
        for axis in range(axes):
            own += states.covariances[row, axis, axis]
            speed += out[row, axes + axis] ** 2
            speed_variance += states.covariances[row, axes + axis, axes + axis]
            leap += (out[row, axis] - place[axis]) ** 2
        motion = (pace + speed / speed_variance) / 2 + (leap / (_LEAP * own)) ** 2
        step = own * ((states.stamps[row] - stamp) / (NANOSECONDS * memory) + motion**2)
        if variance > 0.0 and 0.0 < step < math.inf:
            gains[row - span.start] = variance / (variance + step)
            kept = own / (variance + step + own)
            for axis in range(axes):
                out[row, axis] += kept * (place[axis] - out[row, axis])
            own *= 1.0 - kept
        stamp, variance, pace = states.stamps[row], own, speed / speed_variance
        for axis in range(axes):
            place[axis] = out[row, axis]
        if row < span.unsettled:
            walk["x"], walk["y"], walk["z"] = place[0], place[1], place[2]
            walk["variance"], walk["pace"] = variance, pace
    for row in range(span.end - 1, span.start, -1):
        for axis in range(axes):
            out[row - 1, axis] += gains[row - span.start] * (out[row, axis] - out[row - 1, axis])
