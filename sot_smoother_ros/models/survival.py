"""The probability that an object is still there in the next frame."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, filled
from ..config import Config
from ..errors import InputError
from .plugins import build_plugin, checked_result
from .polygons import corners_of, depths, planar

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
        return filled(len(means), config.survival_probability**dt)

    return constant


def _by_region(config: Config) -> Survival:
    dimensions = config.motion.dimensions
    corners = corners_of("motion.region", config.motion.region, dimensions)

    def survival(means: Floats, dt: float) -> Floats:
        inside = depths(planar(means[:, :dimensions]), corners) >= 0.0
        per_second = np.where(inside, config.survival_probability, config.motion.survival_outside)
        return np.asarray(per_second**dt, np.float64)

    return survival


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
