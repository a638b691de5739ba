"""Which detections along each track are outliers, and which follow a manoeuvre.

This is Viterbi's algorithm with one Kalman filter for each surviving path, so the next detection
decides whether a surprising one was an outlier or the start of a new course.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from ..models.tails import OUTLIER_VARIANCE, chances, first_move, manoeuvre
from ..numerics.compiled import kernel, leaf
from .residuals import Chains

USUAL, OUTLIER, MANOEUVRE = range(3)
_LOG, _XX, _XV, _VV, _MEAN = range(5)  # columns of a path: then its positions and velocities


@kernel
def find_exceptions(chains: Chains, tails: Floats, outlier_chances: Floats) -> tuple[Ints, Floats]:
    """Return each row's kind, and the log of that kind's chance given the one before.

    `chains` has the usual noises. `tails` and `outlier_chances` have an entry for each of its rows.
    """
    count, axes = chains.positions.shape
    kinds, log_chances = np.zeros(count, np.int64), np.zeros(count)
    paths, before = np.zeros((2, 3, _MEAN + 2 * axes)), np.zeros((count, 3), np.int64)
    for track in range(len(chains.bounds) - 1):
        first, end = chains.bounds[track], chains.bounds[track + 1]
        _begin(chains, first, paths[first % 2])
        for row in range(first + 1, end):
            tail = _tail(chains, tails, first, row)
            old, new = paths[(row - 1) % 2], paths[row % 2]
            for kind in range(3):
                before[row, kind] = _extend(chains, row, kind, tail, outlier_chances[row], old, new)
        kind, last = USUAL, paths[(end - 1) % 2]
        for other in range(3):
            kind = other if last[other, _LOG] > last[kind, _LOG] else kind
        for row in range(end - 1, first, -1):
            tail, earlier = _tail(chains, tails, first, row), before[row, kind]
            kinds[row] = kind
            log_chances[row] = math.log(_chance(earlier, kind, tail[0], outlier_chances[row]))
            kind = earlier
    return kinds, log_chances


@leaf
def _tail(chains: Chains, tails: Floats, first: int, row: int) -> tuple[float, float, float, float]:
    dt = chains.times[row] - chains.times[row - 1]
    is_new = chains.times[row - 1] == chains.times[first]
    return first_move(tails[row], dt) if is_new else manoeuvre(tails[row], dt)


@leaf
def _chance(earlier: int, kind: int, abrupt: float, outlier: float) -> float:
    outlier, abrupt = chances(outlier, abrupt, 1.0 if earlier == OUTLIER else 0.0)
    return abrupt if kind == MANOEUVRE else outlier if kind == OUTLIER else 1.0 - outlier - abrupt


@leaf
def _begin(chains: Chains, row: int, paths: Floats) -> None:
    axes, path = chains.positions.shape[1], paths[USUAL]
    paths[OUTLIER, _LOG] = paths[MANOEUVRE, _LOG] = -math.inf
    path[_LOG], path[_XX], path[_XV], path[_VV] = 0.0, chains.noises[row], 0.0, chains.spreads[row]
    for a in range(axes):
        path[_MEAN + a], path[_MEAN + axes + a] = chains.positions[row, a], 0.0


@leaf
def _extend(
    chains: Chains,
    row: int,
    kind: int,
    tail: tuple[float, float, float, float],
    outlier: float,
    old: Floats,
    new: Floats,
) -> int:
    """Write the best path on which a row is of this kind, and return the kind of the row before."""
    axes, best, out = chains.positions.shape[1], USUAL, new[kind]
    dt, q = chains.times[row] - chains.times[row - 1], chains.densities[row]
    noise = chains.noises[row] * (OUTLIER_VARIANCE if kind == OUTLIER else 1.0)
    out[_LOG], abrupt = -math.inf, 1.0 if kind == MANOEUVRE else 0.0
    for earlier in range(3):
        path, squares = old[earlier], 0.0
        xx, xv, vv = path[_XX], path[_XV], path[_VV]
        xx += dt * (chains.drifts[row] + 2.0 * xv + dt * (vv + q * dt / 3.0)) + abrupt * tail[1]
        xv += dt * (vv + q * dt / 2.0) + abrupt * tail[2]
        vv += q * dt + abrupt * tail[3]
        for a in range(axes):
            squares += (
                chains.positions[row, a] - path[_MEAN + a] - dt * path[_MEAN + axes + a]
            ) ** 2
        precision, chance = 1.0 / (xx + noise), _chance(earlier, kind, tail[0], outlier)
        log = path[_LOG] + 0.5 * (math.log(chance * chance * precision**axes) - squares * precision)
        if log > out[_LOG]:
            best, out[_LOG], out[_XX] = earlier, log, xx * noise * precision
            out[_XV], out[_VV] = xv * noise * precision, max(vv - xv * xv * precision, 0.0)
            for a in range(axes):
                place, velocity = path[_MEAN + a], path[_MEAN + axes + a]
                push = (chains.positions[row, a] - place - dt * velocity) * precision
                out[_MEAN + a] = place + dt * velocity + xx * push
                out[_MEAN + axes + a] = velocity + xv * push
    return best
