"""Where objects appear."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..data.frames import PoissonIntensity
from ..errors import InputError

NOMINAL_AREA = 1e4  # m², over which uniform birth spreads birth.initial_objects
_OTHER_STDS = {"ax": 2.0, "ay": 2.0, "az": 2.0, "turn_rate": 0.3}
_VELOCITIES = ("vx", "vy", "vz", "v_box_height")
_HORIZON = (10.0, 1000.0)  # s, the least and the most


class BirthModel:
    """Poisson birth, as a Gaussian mixture or uniform in space, plus multi-Bernoulli birth.

    The arrays that it hands out are shared between calls: don't change them.
    """

    def __init__(self, config: Config, state_names: Sequence[str]) -> None:
        birth, size = config.birth, len(state_names)
        self._rates, self._means, self._covariances = _mixture(
            "rates", "", birth.rates, birth.means, birth.stds, state_names
        )
        # Existence (b,), means and covariances of the Bernoullis that are born in each frame.
        self.bernoullis = _mixture(
            "bernoulli_existence",
            "bernoulli_",
            birth.bernoulli_existence,
            birth.bernoulli_means,
            birth.bernoulli_stds,
            state_names,
        )
        self.density = 0.0 if birth.rates else birth.density
        dimensions = config.motion.dimensions
        self._uniform_mean = np.zeros(size - dimensions)
        self.spreads = _uniform_stds(config, state_names[dimensions:]) ** 2
        self._uniform_covariance = np.diag(self.spreads)
        # Those born early in a long silence have died again, so births stop adding up.
        hazard = -math.log(min(max(config.survival_probability, 1e-9), 1.0 - 1e-9))
        self._horizon = min(max(1.0 / hazard, _HORIZON[0]), _HORIZON[1])
        self._initial = self._at_first_frame(birth.initial_objects)
        self._born_during = lru_cache(64)(
            lambda dt: self._poisson(self._rates * dt, self.density * dt)
        )

    def intensity(self, dt: float) -> PoissonIntensity:
        """Return the objects born during dt seconds."""
        return self._born_during(min(dt, self._horizon))

    def initial(self) -> PoissonIntensity:
        """Return the objects that are there at the first frame."""
        return self._initial

    def _at_first_frame(self, objects: float) -> PoissonIntensity:
        if len(self._rates) == 0:
            return self._poisson(self._rates, objects / NOMINAL_AREA)
        shares = self._rates if self._rates.any() else np.ones(len(self._rates))
        return self._poisson(objects * (shares / shares.sum()), 0.0)

    def _poisson(self, weights: Floats, density: float) -> PoissonIntensity:
        return PoissonIntensity(
            weights,
            self._means,
            self._covariances,
            density,
            self._uniform_mean,
            self._uniform_covariance,
        )


def _mixture(
    weights_key: str,
    prefix: str,
    weights: Sequence[float],
    means: Sequence[float],
    stds: Sequence[float],
    state_names: Sequence[str],
) -> tuple[Floats, Floats, Floats]:
    count, size = len(weights), len(state_names)
    for key, values in (("means", means), ("stds", stds)):
        if len(values) != count * size:
            raise InputError(
                f"birth.{prefix}{key} has {len(values)} numbers but needs {count * size}: "
                f"[{', '.join(state_names)}] for each of the {count} in birth.{weights_key}"
            )
    variances = np.array(stds, float).reshape(count, size, 1) ** 2
    return (
        np.array(weights, float),
        np.array(means, float).reshape(count, size),
        np.ascontiguousarray(variances * np.eye(size)),
    )


def _uniform_stds(config: Config, names: Sequence[str]) -> Floats:
    others = [name for name in names if name not in _VELOCITIES]
    given = config.birth.other_stds or [_OTHER_STDS.get(name, 1.0) for name in others]
    if len(given) != len(others):
        raise InputError(
            f"birth.other_stds needs one number for each of [{', '.join(others)}], not {len(given)}"
        )
    stds = dict(zip(others, given, strict=True))
    return np.array([stds.get(name, config.birth.velocity_std) for name in names], float)
