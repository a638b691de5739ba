"""Holding the position of an object that stands.

One motion noise serves a whole class, so a parked car's estimate follows its detections about as
a driving one's does. Here the smoothed positions are smoothed once more, as a random walk whose
steps are long wherever the velocity is told from zero, and short where it is not.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..data.frames import NANOSECONDS
from ..numerics.compiled import kernel
from .totals import Record, Span, States

_LEAP = 16.0  # variances of a position; further from where it stood, an object has moved


@kernel
def hold_standing(
    states: States, span: Span, since: int, memory: float, totals: Record, means: Floats
) -> None:
    """Run a Rauch-Tung-Striebel smoother over the positions in `means`.

    `totals` hold its filter at the stamp `since`, and move on to the last settled row.
    """
    walk = totals["standing"]
    axes, stamp, variance, pace = states.axes, since, walk["variance"], walk["pace"]
    gains, place = np.zeros(span.end - span.start), np.empty(3)
    place[0], place[1], place[2] = walk["x"], walk["y"], walk["z"]
    for row in range(span.start, span.end):
        noise = speed_squared = speed_variance = leap_squared = 0.0
        for axis in range(axes):
            noise += states.covariances[row, axis, axis]
            speed_squared += means[row, axes + axis] ** 2
            speed_variance += states.covariances[row, axes + axis, axes + axis]
            leap_squared += (means[row, axis] - place[axis]) ** 2
        # Well below 1 for an object that stands. Its square makes the change to moving sharp.
        motion = (pace + speed_squared / speed_variance) / 2 + (leap_squared / (_LEAP * noise)) ** 2
        drift = noise * ((states.stamps[row] - stamp) / (NANOSECONDS * memory) + motion**2)
        past = 0.0  # the share of the earlier positions in this one
        if variance > 0.0 and 0.0 < drift < math.inf:  # not so for a first or an exact state
            gains[row - span.start] = variance / (variance + drift)
            past = noise / (variance + drift + noise)
        for axis in range(axes):
            means[row, axis] += past * (place[axis] - means[row, axis])
            place[axis] = means[row, axis]
        stamp, variance = states.stamps[row], noise * (1.0 - past)
        pace = speed_squared / speed_variance
        if row < span.unsettled:
            walk["x"], walk["y"], walk["z"] = place[0], place[1], place[2]
            walk["variance"], walk["pace"] = variance, pace
    for row in range(span.end - 1, span.start, -1):
        gain = gains[row - span.start]
        for axis in range(axes):
            means[row - 1, axis] += gain * (means[row, axis] - means[row - 1, axis])
