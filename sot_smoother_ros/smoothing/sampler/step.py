"""A frame of the window, and what in it may explain the states at the next frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import chdtri

from ...arrays import Floats
from ...model.frames import NANOSECONDS, MultiBernoulliFrame, PoissonIntensity
from ...model.likeness import TRAITS, traits_of
from ...model.model import Model
from ...numerics.compiled import leaf
from ...numerics.lists import extend, part
from .sources import LEAST_UNMATCHED, Explanations, Mixture, Sources, Traits, prepare


class Step:
    """A frame with the model that it came with, and the work on it that later passes use again."""

    def __init__(self, frame: MultiBernoulliFrame, model: StepModel) -> None:
        assert frame.attributes is not None  # the validator sees to that
        self.frame, self.model, self.attributes = frame, model, frame.attributes.values
        self.bernoullis = len(frame.existence)
        self.traits = traits_of(frame.attributes)
        self.has_ids = frame.attributes.source_ids is not None
        self._onward = model  # for the step to the next frame
        self.dt: float | None = None  # to the next frame
        self.later_traits: Floats | None = None
        self.listed: tuple[list[Sources], int] | None = None  # where the last pass had its sources

    def lead_to(self, later: Step) -> None:
        """Name the next frame. Its model counts, since the filter predicted with that one."""
        self.dt = (later.frame.stamp - self.frame.stamp) / NANOSECONDS
        self.later_traits, self._onward, self.listed = later.traits, later.model, None

    def explanations(self) -> Explanations:
        """Return what may explain the states at the next frame."""
        return self._onward.explanations(self)

    @cached_property
    def ancestors(self) -> list[Sources]:
        """The sources of a settled frame, at which no further trajectory ends."""
        explanations = self.explanations()._replace(endings=np.zeros(self.bernoullis))
        return prepare(explanations, self.model.dimensions)


def list_sources(steps: Sequence[Step], keep: bool) -> list[Sources]:
    """Return a compiled list of the sources of neighbouring steps, newest first.

    Those that the last pass had come out of its list together, since each call costs much.
    """
    runs: list[tuple[list[Sources], int, int]] = []  # each from one list: its first and its count
    for step in steps:
        held, index = step.listed or (prepare(step.explanations(), step.model.dimensions), 0)
        if runs and runs[-1][0] is held:
            runs[-1] = held, runs[-1][1], runs[-1][2] + 1
        else:
            runs.append((held, index, 1))
    items = part(*runs[0])
    for run in runs[1:]:
        extend(items, *run)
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
        self._uniform_row = self._as_row(self._birth.initial())
        self._still = np.zeros((1, len(self.state_names), len(self.state_names)))
        self._births = lru_cache(64)(self._birth_components)

    def explanations(self, step: Step) -> Explanations:
        """Return what may explain the states at the frame after a step's."""
        frame, dt, traits = step.frame, step.dt, self._no_traits
        if dt is None:  # the newest frame has nothing to explain
            transition, nothing = (frame.means, self._still, self._still), np.zeros(step.bernoullis)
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
        surviving, endings = self._model.survival(means, labels, dt), np.empty(step.bernoullis)
        if axes:
            surviving[-1] = self._uniform_survival(dt)
        _survive(weights, surviving, endings)
        transition = self._model.transition(means, labels, dt)[:]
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
        transition = means, jacobians, covariances
        bernoullis = len(self._birth.bernoullis[0])
        points = np.zeros_like(covariances)
        return Mixture(weights, means, points, transition, bernoullis, axes, 1.0)

    def _append(
        self, bernoullis: tuple[Floats, Floats, Floats], intensity: PoissonIntensity
    ) -> tuple[Floats, Floats, Floats]:
        """Stack Bernoullis, a mixture, and its uniform term."""
        parts = [bernoullis, (intensity.weights, intensity.means, intensity.covariances)]
        if intensity.uniform_density > 0.0:
            usual = self._birth.initial()
            is_usual = (
                intensity.uniform_mean is usual.uniform_mean
                and intensity.uniform_covariance is usual.uniform_covariance
            )
            row = self._uniform_row if is_usual else self._as_row(intensity)
            parts.append((np.array([intensity.uniform_density]), *row))
        weights, means, covariances = map(np.concatenate, zip(*parts, strict=True))
        return weights, means, covariances

    def _as_row(self, intensity: PoissonIntensity) -> tuple[Floats, Floats]:
        """Return the uniform term's mean and covariance, with zeros for the position."""
        size, axes, usual = len(self.state_names), self.dimensions, self._birth.initial()
        mean, covariance = np.zeros((1, size)), np.zeros((1, size, size))
        given = intensity.uniform_mean, intensity.uniform_covariance
        mean[0, axes:] = usual.uniform_mean if given[0] is None else given[0]
        covariance[0, axes:, axes:] = usual.uniform_covariance if given[1] is None else given[1]
        return mean, covariance


@leaf
def _survive(weights: Floats, survival: Floats, endings: Floats) -> None:
    """Turn `survival` into the weights that survive, and write the Bernoullis' `endings`."""
    for i in range(len(weights)):
        survival[i] *= weights[i]
    for i in range(len(endings)):
        endings[i] = (weights[i] - survival[i]) / max(1.0 - survival[i], LEAST_UNMATCHED)
