"""The probability that an object is still there in the next frame."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats
from ..config import Config
from ..errors import InputError
from .plugins import build_plugin, checked_result

Survival = Callable[[Floats, float], Floats]  # (states (n, s), dt) -> (n,)


def survival_model(config: Config) -> Survival:
    """Return the probability of surviving dt seconds, as a function of the state before."""
    if config.motion.survival_model:
        if config.motion.region:
            raise InputError("give motion.region or motion.survival_model, not both")
        return _plug_in(config)
    if config.motion.region:
        return _by_region(config)

    def constant(means: Floats, dt: float) -> Floats:
        survival = np.empty(len(means))  # np.full takes three times as long
        survival.fill(config.survival_probability**dt)
        return survival

    return constant


def _by_region(config: Config) -> Survival:
    region, on_a_line = np.array(config.motion.region), config.motion.dimensions == 1
    if len(region) != 2 if on_a_line else len(region) < 6 or len(region) % 2:
        wanted = "two ends" if on_a_line else "x and y of at least three corners"
        raise InputError(f"motion.region needs {wanted}, not {len(region)} numbers")

    def survival(means: Floats, dt: float) -> Floats:
        if on_a_line:
            inside = (region.min() <= means[:, 0]) & (means[:, 0] <= region.max())
        else:
            inside = _in_polygon(means[:, :2], region.reshape(-1, 2))
        per_second = np.where(inside, config.survival_probability, config.motion.survival_outside)
        return np.asarray(per_second**dt, np.float64)

    return survival


def _in_polygon(points: Floats, corners: Floats) -> Bools:
    """A ray along x from a point inside crosses an odd number of edges."""
    start = corners - points[:, None]
    end = np.roll(start, 1, axis=1)
    rises = end[..., 1] > 0
    passes_left = start[..., 0] * end[..., 1] > start[..., 1] * end[..., 0]
    crosses = ((start[..., 1] > 0) != rises) & (passes_left == rises)
    return np.asarray(crosses.sum(axis=1) % 2 == 1)


def _plug_in(config: Config) -> Survival:
    name = f"motion.survival_model {config.motion.survival_model!r}"
    theirs = build_plugin("motion.survival_model", config.motion.survival_model, config)
    if not callable(theirs):
        raise InputError(f"{name} must return a function of (means, dt)")

    def survival(means: Floats, dt: float) -> Floats:
        if len(means) == 0:
            return np.empty(0)
        try:
            result = theirs(means.copy(), dt)
        except Exception as error:  # the user's code may raise anything
            raise InputError(f"{name}: {type(error).__name__}: {error}") from error
        probabilities = checked_result(f"{name}: the result", result, (len(means),))
        if probabilities.min() < 0.0 or probabilities.max() > 1.0:
            raise InputError(f"{name}: the result must be from 0 to 1")
        return probabilities

    return survival
