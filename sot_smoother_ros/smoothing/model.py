"""The model of a backward step: what may explain the states at the next frame."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats
from ..model.frames import MultiBernoulliFrame, PoissonIntensity
from ..model.model import Model
from ..model.motion import Transition
from .sources import LEAST_UNMATCHED, Components, Sources, prepare


class StepModel:
    """Motion, survival and birth, as a backward step needs them."""

    def __init__(self, model: Model) -> None:
        self._model, config = model, model.config
        self.state_names, self.dimensions = model.state_names, model.dimensions
        self._survival_probability = config.survival_probability
        self._birth = model.birth
        self.gate = float(chdtri(len(self.state_names), 1.0 - config.gate_probability))
        self._births = lru_cache(64)(self._birth_components)

    def components(
        self, frame: MultiBernoulliFrame, dt: float | None
    ) -> tuple[Components, Components, Floats]:
        """Return the ancestors and births that explain states dt later, and the endings.

        An ending is the probability that a Bernoulli which explains nothing exists all the same.
        The newest frame has no dt, and nothing to explain.
        """
        if dt is None:
            nothing = np.zeros(len(frame))
            still = np.zeros((1, *frame.covariances.shape[1:]))
            transition = Transition(frame.means, still, still)
            ancestors = Components(
                nothing, frame.means, frame.covariances, transition, len(frame), 0
            )
            return ancestors, self._births(0.0), frame.existence

        weights, means, covariances = frame.existence, frame.means, frame.covariances
        axes, labels = 0, None if frame.attributes is None else frame.attributes.labels
        if frame.undetected is not None:
            weights, means, covariances = self._append(
                (weights, means, covariances), frame.undetected
            )
            axes = self.dimensions if frame.undetected.uniform_density > 0.0 else 0
        survival = self._model.survival(means, labels, dt)
        if axes:
            survival[-1] = self._uniform_survival(dt)
        surviving = weights * survival
        linked = surviving[: len(frame)]
        endings = (frame.existence - linked) / np.maximum(1.0 - linked, LEAST_UNMATCHED)
        transition = self._model.transition(means, labels, dt)
        ancestors = Components(surviving, means, covariances, transition, len(frame), axes)
        return ancestors, self._births(dt), endings

    def sources(self, frame: MultiBernoulliFrame, dt: float | None) -> Sources:
        """Return the components, prepared for the kernels."""
        return prepare(*self.components(frame, dt), self.gate, self.dimensions)

    def _uniform_survival(self, dt: float) -> float:
        """The uniform term has no position at which to ask the survival model."""
        return math.pow(self._survival_probability, dt)

    def _birth_components(self, dt: float) -> Components:
        born = self._birth.intensity(dt)
        weights, means, covariances = self._append(self._birth.bernoullis, born)
        axes = self.dimensions if born.uniform_density > 0.0 else 0
        jacobians = np.zeros_like(covariances)
        if axes:
            # A uniform position stays uniform whatever noise is added to it.
            jacobians[-1, :axes, :axes] = covariances[-1, :axes, :axes] = np.eye(axes)
        transition = Transition(means, jacobians, covariances)
        bernoullis = len(self._birth.bernoullis[0])
        return Components(weights, means, np.zeros_like(covariances), transition, bernoullis, axes)

    def _append(
        self, bernoullis: tuple[Floats, Floats, Floats], intensity: PoissonIntensity
    ) -> tuple[Floats, Floats, Floats]:
        """Stack Bernoullis, a mixture, and its uniform term with zeros for the position."""
        size, axes = len(self.state_names), self.dimensions
        count = int(intensity.uniform_density > 0.0)
        mean, covariance = np.zeros((count, size)), np.zeros((count, size, size))
        if count:
            usual = self._birth.intensity(0.0)
            given = intensity.uniform_mean, intensity.uniform_covariance
            mean[0, axes:] = usual.uniform_mean if given[0] is None else given[0]
            covariance[0, axes:, axes:] = usual.uniform_covariance if given[1] is None else given[1]
        return (
            np.concatenate([bernoullis[0], intensity.weights, [intensity.uniform_density] * count]),
            np.concatenate([bernoullis[1], intensity.means, mean]),
            np.concatenate([bernoullis[2], intensity.covariances, covariance]),
        )
