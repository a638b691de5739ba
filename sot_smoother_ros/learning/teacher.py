"""Rounds of expectation and maximisation: filter, look at the tracks, estimate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..filtering import pmb
from ..model.model import Model
from .estimates import estimate
from .ghosts import ghost_length, tell_ghosts
from .lesson import Lesson, within_limits
from .missed import missed_speed
from .scales import first_guess
from .table import DetectionTable, Stretch, tabulate
from .tracks import Tracks

_DRIVEN_BY_ACCELERATION = ("constant_velocity", "coordinated_turn", "image_box")
_FEWEST_SCANS = 4  # fewer cannot tell an object from chance, so the first guess stands
_MOTION_KEYS = ("motion.noise_density", "motion.drift_density", "motion.standing_memory")


class Findings(NamedTuple):
    """What the tracks through some scans say."""

    lesson: Lesson
    followed: float  # share of the detections that are on a track, a ghost's too
    residual_ratio: float  # of the innovations' size to what the model expects; NaN if too few
    has_missed: bool = False  # objects, as too fast; the lesson is widened for them


class Material(NamedTuple):
    """Some scans, with what every round of learning from them needs."""

    stretches: Sequence[Stretch]
    table: DetectionTable
    guess: dict[str, Any]  # for the keys that have no value yet; empty if nothing moves

    @classmethod
    def of(cls, stretches: Sequence[Stretch], scale: float = 1.0) -> Material:
        """The guess is for steps of `scale` times the usual length."""
        table = tabulate(stretches)
        return cls(stretches, table, within_limits(first_guess(table, scale)))


class Teacher:
    """Learns the keys that a config leaves open.

    Under a motion model whose noise it cannot estimate, it follows the objects at constant
    velocity, and keeps that noise to itself.

    Each lesson of a live teacher is used at once, so it takes clutter for what it is. A recording's
    has rounds to spare, and finds faint objects more often by trusting its filter longer.
    """

    def __init__(self, config: Config, is_live: bool = False) -> None:
        self.config = self._own = config
        self._is_live = is_live
        entries = config.to_dict()
        kinds = [value for key, value in entries.items() if key.endswith("motion.model")]
        self.learns_motion = all(kind in _DRIVEN_BY_ACCELERATION for kind in kinds)
        if not self.learns_motion:
            shaped = ("motion.model", "motion.transition", "motion.process_noise", *_MOTION_KEYS)
            keys = [key for key in entries if key.endswith(shaped) or "birth." in key]
            self._own = config.without(*keys)

    def model(self, values: Mapping[str, Any]) -> Model:
        """Return the model to track with."""
        return Model(self.config, self.usable(values))

    def usable(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Leave out the values that hold only for the teacher's own motion model."""
        if self.learns_motion:
            return values
        values = {key: v for key, v in values.items() if not key.endswith(_MOTION_KEYS)}
        return {**self.config.start_values, **values}

    def improve(self, material: Material, values: Mapping[str, Any]) -> Findings | None:
        """Filter with these values, and return better ones; None if nothing moves in the data."""
        stretches, table, guess = material
        if not guess:
            return None
        model = Model(self._own, {**guess, **values} if self.config.learn else values)
        if max(np.bincount(table.scans.sensors)) < _FEWEST_SCANS:
            return Findings(Lesson(guess, 0.0), math.nan, math.nan)
        return _findings(table, filter_through(stretches, model)[1], model, self._is_live)

    def review(
        self, stretches: Sequence[Stretch], claims: Sequence[pmb.Claims], values: Mapping[str, Any]
    ) -> Findings | None:
        """Do the same with the tracks that a filter has made already."""
        table = tabulate(stretches)
        if not (values or first_guess(table)):
            return None
        return _findings(table, claims, Model(self._own, values), self._is_live)


def filter_through(
    stretches: Sequence[Stretch], model: Model, before: pmb.Belief | None = None
) -> tuple[pmb.Belief, list[pmb.Claims]]:
    """Return the last belief, and for each scan the track of each detection."""
    claims: list[pmb.Claims] = []
    belief = before or pmb.Belief.empty(model)
    for number, stretch in enumerate(stretches):
        belief = pmb.Belief.empty(model) if number else belief
        for scans in stretch:
            filtered = pmb.update(belief, scans, model)
            belief = filtered.belief
            claims += filtered.claims
    return belief, claims


def _findings(
    table: DetectionTable, claims: Sequence[pmb.Claims], model: Model, is_live: bool
) -> Findings:
    with np.errstate(all="ignore"):  # within_limits leaves out what absurd data gives
        tracks = Tracks(table, np.concatenate([each.owners for each in claims]), model)
        values, real = tell_ghosts(tracks)
        weights = tracks.existence * real
        expected = np.array([each.expected for each in claims])
        is_clutter = is_live and tracks.are_mostly_false
        values |= ghost_length(tracks) | estimate(tracks, weights, expected, is_clutter)
        speed = missed_speed(tracks) if model.learns("birth.velocity_std") else 0.0
    if speed:
        values |= _widened(values, speed, tracks.intervals.min(), np.median(table.scales))
    links = tracks.links(weights)
    steps = links * table.positions.shape[1]
    surprise = weights @ tracks.total(tracks.residuals.surprises)
    return Findings(
        Lesson(within_limits({**model.learned, **values}), links),
        tracks.followed,
        math.sqrt(surprise / steps) if steps >= 20.0 else math.nan,
        bool(speed),
    )


def _widened(
    values: Mapping[str, Any], speed: float, interval: float, size: float
) -> dict[str, float]:
    """Return the keys of motion that must rise for objects of such a speed."""
    least = {"velocity_std": speed, "noise_density": (speed / size) ** 2 / (1000.0 * interval)}
    names = {key: key.rpartition(".")[2] for key in values}
    return {key: max(values[key], least[name]) for key, name in names.items() if name in least}
