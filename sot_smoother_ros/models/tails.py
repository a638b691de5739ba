"""The exceptions that the model expects, so that none of them costs an object its id.

An object may manoeuvre, a newborn one may be far faster than the rest, and a detection may be an
outlier. Each is a second, wider Gaussian beside the usual one.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..numerics.compiled import kernel, tight

# The columns of an object's tails: how often it manoeuvres, the variances that a manoeuvre adds,
# the share of fast objects, and the variance of their velocity.
RATE, JUMP, KICK, FAST_SHARE, FAST = range(5)
OUTLIER_VARIANCE = 4.0**2  # times the usual one
# What makes one detection poor, such as range or rain, mostly spoils the object's next one too.
# And what looked like an outlier may have been the first sign of a manoeuvre.
_THEN_OUTLIER, _THEN_MANOEUVRE = 0.6, 0.2


def tails_of(config: Config, state_names: tuple[str, ...]) -> Floats:
    """Return one row. A state without velocities after its positions can only jump."""
    motion, birth, axes = config.motion, config.birth, config.motion.dimensions
    moves = velocities_follow(state_names, axes)
    jump, kick = motion.manoeuvre_position_std**2, moves * motion.manoeuvre_velocity_std**2
    fast = (moves and not birth.rates) * birth.fast_share, birth.fast_velocity_std**2
    return np.array([[motion.manoeuvre_rate, jump, kick, *fast]])


def velocities_follow(names: tuple[str, ...], axes: int) -> bool:
    """Tell whether the states after the positions are their velocities."""
    moved = [name[1:].lstrip("_") for name in names[axes : 2 * axes] if name[:1] == "v"]
    return moved == list(names[:axes])


@tight
def manoeuvre(tails: Floats, dt: float) -> tuple[float, float, float, float]:
    """Return the chance of one within dt, and what it adds to an axis's xx, xv and vv.

    The position jumps, and the velocity changes at a moment that is uniform in dt.
    """
    jump, kick = tails[JUMP], tails[KICK]
    return -math.expm1(-tails[RATE] * dt), jump + kick * dt * dt / 3.0, kick * dt / 2.0, kick


@tight
def first_move(tails: Floats, dt: float) -> tuple[float, float, float, float]:
    """Likewise for an object that was detected only once, dt ago, and so may be a fast one."""
    if tails[FAST_SHARE] == 0.0 or dt == 0.0:
        return manoeuvre(tails, dt)
    fast = tails[FAST]
    return tails[FAST_SHARE], fast * dt * dt, fast * dt, fast


@tight
def widen(covariance: Floats, axes: int, xx: float, xv: float, vv: float) -> None:
    """Add the same to each axis's position and velocity."""
    for a in range(axes):
        covariance[a, a] += xx
        if vv > 0.0:
            covariance[a, axes + a] += xv
            covariance[axes + a, a] += xv
            covariance[axes + a, axes + a] += vv


@kernel
def widen_by_manoeuvres(tails: Floats, seconds: Floats, axes: int, covariances: Floats) -> Floats:
    """Add a manoeuvre to each covariance, and return its chance."""
    abrupt = np.empty(len(tails))
    for i in range(len(tails)):
        abrupt[i], xx, xv, vv = manoeuvre(tails[i], seconds[i])
        widen(covariances[i], axes, xx, xv, vv)
    return abrupt


@tight
def chances(outlier: float, abrupt: float, last: float) -> tuple[float, float]:
    """Return those of an outlier and a manoeuvre, given that of an outlier at the last one."""
    if abrupt > 0.0:
        abrupt += last * max(_THEN_MANOEUVRE - abrupt, 0.0)
    if outlier > 0.0:
        outlier += last * max(_THEN_OUTLIER - outlier, 0.0)
    return outlier * (1.0 - abrupt), abrupt
