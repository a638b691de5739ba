"""A frame of the window, and what in it may explain the states at the next frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np
from scipy.special import chdtri

from ...arrays import Fields, Floats
from ...data.frames import NANOSECONDS, MultiBernoulliFrame, PoissonIntensity
from ...models.features import raw_features_of
from ...models.model import Model
from ...numerics.lists import extend
from .sources import Explanations, Given, Mixture, Sources, add_sources, explain, no_sources


class Step:
    """A frame with the model that it came with, and the work on it that later passes use again."""

    def __init__(self, frame: MultiBernoulliFrame, model: StepModel) -> None:
        assert frame.attributes is not None  # the validator sees to that
        self.frame, self.model, self.attributes = frame, model, frame.attributes.values
        self.bernoullis = len(frame.existence)
        self.raw_features = self.later_raw_features = raw_features_of(frame.attributes)
        self.labels = frame.attributes.labels
        self.has_ids = frame.attributes.source_ids is not None
        self._onward = model  # for the step to the next frame
        self.dt: float | None = None  # to the next frame
        self.listed: tuple[list[Sources], int] | None = None  # where the last pass had its sources

    def lead_to(self, later: Step) -> None:
        """Name the next frame. Its model counts, since the filter predicted with that one."""
        self.dt = (later.frame.stamp - self.frame.stamp) / NANOSECONDS
        self.later_raw_features, self._onward, self.listed = later.raw_features, later.model, None

    def given(self, may_end: bool = True) -> Fields:
        """Return the fields of a Given."""
        return self._onward.given(self, may_end)[:]

    def explanations(self) -> Explanations:
        """Return what may explain the states at the next frame."""
        return explain(self.given())

    @cached_property
    def ancestors(self) -> list[Sources]:
        """The sources of a settled frame, at which no further trajectory ends."""
        add_sources(items := no_sources(), self.given(may_end=False))
        return items


def list_sources(steps: Sequence[Step], keep: bool) -> list[Sources]:
    """Return a compiled list of the sources of neighbouring steps, newest first.

    Those that the last pass had come out of its list together, since each call costs much.
    """
    items = no_sources()
    for _, alike in groupby(steps, lambda step: step.listed and id(step.listed[0])):
        run = list(alike)
        if run[0].listed:
            extend(items, *run[0].listed, len(run))
        else:
            for step in run:
                add_sources(items, step.given())
    for index, step in enumerate(steps):
        step.listed = (items, index) if keep else None
    return items


class StepModel:
    """Motion, survival and birth, as a backward step needs them."""

    def __init__(self, model: Model) -> None:
        self._model, config = model, model.config
        self.state_names, self.dimensions = model.state_names, model.dimensions
        self._survival_probability = config.survival_probability
        self._birth, self.dawdling = model.birth, float(config.motion.dawdling_speed)
        size = len(self.state_names)
        gate = float(chdtri(size, 1.0 - config.gate_probability))
        self._keys = model.likeness[:], gate, self.dimensions
        self._id_odds = math.exp(model.likeness.same_id)
        self._usual = usual = self._birth.initial()
        self._latest = usual, self._as_row(usual)
        self._nobody = PoissonIntensity(usual.weights[:0], usual.means[:0], usual.covariances[:0])
        still = np.zeros((1, size, size))
        self._no_future = (self._nobody.means, still, still), np.zeros(1)
        self._births = lru_cache(64)(self._birth_components)

    def given(self, step: Step, may_end: bool) -> Given:
        """Gather what may explain the states at the frame after a step's."""
        frame, dt = step.frame, step.dt
        is_newest = dt is None  # and so has nothing to explain
        others = self._nobody if is_newest or frame.undetected is None else frame.undetected
        dt, density = dt or 0.0, float(others.uniform_density)
        mean, covariance = self._row_of(others if density > 0.0 else self._latest[0])
        dynamics = self._no_future if is_newest else self._model.shared_dynamics(step.labels, dt)
        if dynamics is None:
            means = np.concatenate([frame.means, others.means, mean[: density > 0.0]])
            dynamics = self._model.dynamics(means, step.labels, dt)
        return Given(
            (frame.existence, frame.means, frame.covariances),
            (others.weights, others.means, others.covariances),
            # The uniform term has no position at which to ask the survival model.
            (density, math.pow(self._survival_probability, dt), mean, covariance),
            dynamics,
            (self._model.tails(frame.means, step.labels), dt),
            self._births(dt),
            (step.raw_features, step.later_raw_features),
            self._keys,
            self._id_odds if step.has_ids else 1.0,
            may_end,
        )

    def _birth_components(self, dt: float) -> Fields:
        born = self._birth.intensity(dt)
        parts = [self._birth.bernoullis, (born.weights, born.means, born.covariances)]
        axes, uniforms = self.dimensions, 0
        mean, usual = self._as_row(born)
        *_, share, variance = self._model.tails(mean, None)[0]
        fast = usual.copy()
        fast[0, axes : 2 * axes, axes : 2 * axes] += variance * np.eye(axes) if share else 0.0
        for density, covariance in ((1.0 - share, usual), (share, fast)):
            if density * born.uniform_density > 0.0:
                parts.append((np.array([density * born.uniform_density]), mean, covariance))
                uniforms += 1
        weights, means, covariances = map(np.concatenate, zip(*parts, strict=True))
        jacobians, first = np.zeros_like(covariances), len(weights) - uniforms
        # A uniform position stays uniform whatever noise is added to it.
        jacobians[first:, :axes, :axes] = covariances[first:, :axes, :axes] = np.eye(axes)
        transition = means, jacobians, covariances
        bernoullis = len(self._birth.bernoullis[0])
        points = np.zeros_like(covariances)
        return Mixture(weights, means, points, transition, bernoullis, (uniforms, axes), 1.0)[:]

    def _row_of(self, intensity: PoissonIntensity) -> tuple[Floats, Floats]:
        """A filter of ours gives the same arrays with each frame."""
        known, row = self._latest
        is_same = intensity.uniform_mean is known.uniform_mean
        if not (is_same and intensity.uniform_covariance is known.uniform_covariance):
            self._latest = intensity, (row := self._as_row(intensity))
        return row

    def _as_row(self, intensity: PoissonIntensity) -> tuple[Floats, Floats]:
        """Return the uniform term's mean and covariance, with zeros for the position."""
        size, axes, usual = len(self.state_names), self.dimensions, self._usual
        mean, covariance = np.zeros((1, size)), np.zeros((1, size, size))
        given = intensity.uniform_mean, intensity.uniform_covariance
        mean[0, axes:] = usual.uniform_mean if given[0] is None else given[0]
        covariance[0, axes:, axes:] = usual.uniform_covariance if given[1] is None else given[1]
        return mean, covariance
