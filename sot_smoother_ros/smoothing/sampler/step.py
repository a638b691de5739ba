"""A frame of the window, and what in it may explain the states at the next frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np
from scipy.special import chdtri

from ...arrays import Floats
from ...model.frames import NANOSECONDS, MultiBernoulliFrame, PoissonIntensity
from ...model.likeness import TRAITS, traits_of
from ...model.model import Model
from ...model.motion import Transition
from ...numerics.lists import append, extend, list_of
from .sources import LEAST_UNMATCHED, Explanations, Mixture, Sources, Traits, prepare


class Step:
    """A frame with the model that it came with, and the work on it that later passes use again."""

    def __init__(self, frame: MultiBernoulliFrame, model: StepModel) -> None:
        assert frame.attributes is not None  # the validator sees to that
        self.frame, self.model, self.attributes = frame, model, frame.attributes.values
        self.bernoullis = len(frame)
        self.traits = traits_of(frame.attributes)
        self.has_ids = frame.attributes.source_ids is not None
        self._onward = model  # for the step to the next frame
        self.dt: float | None = None  # to the next frame
        self.later_traits: Floats | None = None
        self._sources: Sources | None = None
        self.listed: tuple[list[Sources], int] | None = None  # where the last pass had those

    def lead_to(self, later: Step) -> None:
        """Name the next frame. Its model counts, since the filter predicted with that one."""
        self.dt = (later.frame.stamp - self.frame.stamp) / NANOSECONDS
        self.later_traits, self._onward, self._sources = later.traits, later.model, None
        self.listed = None

    def explanations(self) -> Explanations:
        """Return what may explain the states at the next frame."""
        return self._onward.explanations(self)

    def sources(self, keep: bool) -> Sources:
        """Return the explanations of the next frame's states, prepared for the kernels."""
        sources = self._sources or prepare(self.explanations(), self.model.dimensions)
        self._sources = sources if keep else None
        return sources


def list_sources(steps: Sequence[Step], keep: bool) -> list[Sources]:
    """Return a compiled list of the sources of neighbouring steps, newest first.

    Those that the last pass had come out of its list together, since each call costs much.
    """
    items = list_of(steps[0].sources(keep))
    for _, alike in groupby(steps[1:], lambda step: step.listed and id(step.listed[0])):
        run = list(alike)
        if run[0].listed:
            extend(items, *run[0].listed, len(run))
        else:
            for step in run:
                append(items, step.sources(keep))
    for index, step in enumerate(steps):
        step.listed = (items, index) if keep else None
    return items


class StepModel:
    """Motion, survival and birth, as a backward step needs them."""

    def __init__(self, model: Model) -> None:
        self._model, config = model, model.config
        self.state_names, self.dimensions = model.state_names, model.dimensions
        self._survival_probability = config.survival_probability
        self._birth = model.birth
        self._gate = float(chdtri(len(self.state_names), 1.0 - config.gate_probability))
        self._no_traits = Traits(np.empty((0, TRAITS)), np.empty((0, TRAITS)), model.likeness)
        self._births = lru_cache(64)(self._birth_components)

    def explanations(self, step: Step) -> Explanations:
        """Return what may explain the states at the frame after a step's."""
        frame, dt, traits = step.frame, step.dt, self._no_traits
        if dt is None:  # the newest frame has nothing to explain
            still = np.zeros((1, *frame.covariances.shape[1:]))
            transition, nothing = Transition(frame.means, still, still), np.zeros(step.bernoullis)
            moments = frame.means, frame.covariances
            ancestors = Mixture(nothing, *moments, transition, step.bernoullis, 0, 1.0)
            return Explanations(ancestors, self._births(0.0), frame.existence, traits, self._gate)

        if step.traits is not None and step.later_traits is not None:
            traits = Traits(step.traits, step.later_traits, self._model.likeness)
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
        linked = surviving[: step.bernoullis]
        endings = (frame.existence - linked) / np.maximum(1.0 - linked, LEAST_UNMATCHED)
        transition = self._model.transition(means, labels, dt)
        odds = math.exp(traits.likeness.same_id) if step.has_ids else 1.0
        ancestors = Mixture(surviving, means, covariances, transition, step.bernoullis, axes, odds)
        return Explanations(ancestors, self._births(dt), endings, traits, self._gate)

    def _uniform_survival(self, dt: float) -> float:
        """The uniform term has no position at which to ask the survival model."""
        return math.pow(self._survival_probability, dt)

    def _birth_components(self, dt: float) -> Mixture:
        born = self._birth.intensity(dt)
        weights, means, covariances = self._append(self._birth.bernoullis, born)
        axes = self.dimensions if born.uniform_density > 0.0 else 0
        jacobians = np.zeros_like(covariances)
        if axes:
            # A uniform position stays uniform whatever noise is added to it.
            jacobians[-1, :axes, :axes] = covariances[-1, :axes, :axes] = np.eye(axes)
        transition = Transition(means, jacobians, covariances)
        bernoullis = len(self._birth.bernoullis[0])
        points = np.zeros_like(covariances)
        return Mixture(weights, means, points, transition, bernoullis, axes, 1.0)

    def _append(
        self, bernoullis: tuple[Floats, Floats, Floats], intensity: PoissonIntensity
    ) -> tuple[Floats, Floats, Floats]:
        """Stack Bernoullis, a mixture, and its uniform term with zeros for the position."""
        size, axes = len(self.state_names), self.dimensions
        count = int(intensity.uniform_density > 0.0)
        mean, covariance = np.zeros((count, size)), np.zeros((count, size, size))
        if count:
            usual = self._birth.initial()
            given = intensity.uniform_mean, intensity.uniform_covariance
            mean[0, axes:] = usual.uniform_mean if given[0] is None else given[0]
            covariance[0, axes:, axes:] = usual.uniform_covariance if given[1] is None else given[1]
        return (
            np.concatenate([bernoullis[0], intensity.weights, [intensity.uniform_density] * count]),
            np.concatenate([bernoullis[1], intensity.means, mean]),
            np.concatenate([bernoullis[2], intensity.covariances, covariance]),
        )
