"""The density of false detections around each detection of a scan.

Real false detections come in clumps: a detector's second guesses beside an object, a wake, a bush.
Uniform clutter cannot explain those, and would make objects of them.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.sorting import argsort

BALLS = (2.0, math.pi, 4.0 * math.pi / 3.0)  # their volumes at radius 1, by dimension
_NEIGHBOURS = 8
_BY_CHANCE = 1.5  # false detections, which uniform clutter may put close together


@kernel
def local_densities(positions: Floats, labels: Floats, false: Floats, uniform: float) -> Floats:
    """Return the greatest density of false detections in a ball around each, or else `uniform`.

    `false` is each one's probability of being false. Those whose `labels` differ are no neighbours.
    """
    (count, dimensions), axis = positions.shape, _longest_axis(positions)
    order = argsort(positions[:, axis])
    out, nearest = np.empty(count), np.empty((2, _NEIGHBOURS))
    for place in range(count):
        _find_nearest(positions, labels, false, order, axis, place, nearest)
        density, excess = uniform, -_BY_CHANCE
        for k in range(_NEIGHBOURS):
            excess += nearest[1, k]
            if excess > 0.0:
                volume = BALLS[dimensions - 1] * nearest[0, k] ** (dimensions / 2)
                density = max(density, excess / max(volume, 1e-100))
        out[order[place]] = density
    return out


@leaf
def _longest_axis(positions: Floats) -> int:
    longest, greatest = 0, 0.0
    for axis in range(positions.shape[1]):
        low, high = math.inf, -math.inf
        for i in range(len(positions)):
            low, high = min(low, positions[i, axis]), max(high, positions[i, axis])
        if high - low > greatest:
            longest, greatest = axis, high - low
    return longest


@leaf
def _find_nearest(
    positions: Floats,
    labels: Floats,
    false: Floats,
    order: Ints,
    axis: int,
    place: int,
    out: Floats,
) -> None:
    """Write their squared distances, rising, and their `false`. `order` sorts along `axis`."""
    i = order[place]
    for k in range(_NEIGHBOURS):
        out[0, k], out[1, k] = math.inf, 0.0
    for offset in range(1, len(order)):
        is_in_reach = False
        for other in (place - offset, place + offset):
            if not 0 <= other < len(order):
                continue
            j, squared = order[other], 0.0
            is_in_reach |= (positions[j, axis] - positions[i, axis]) ** 2 < out[0, -1]
            for a in range(positions.shape[1]):
                squared += (positions[j, a] - positions[i, a]) ** 2
            if squared < out[0, -1] and not abs(labels[j] - labels[i]) > 0.0:
                k = _NEIGHBOURS - 1
                while k > 0 and out[0, k - 1] > squared:
                    out[0, k], out[1, k] = out[0, k - 1], out[1, k - 1]
                    k -= 1
                out[0, k], out[1, k] = squared, false[j]
        if not is_in_reach:
            return
