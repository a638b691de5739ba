"""Rounds of expectation and maximisation: filter, look at the tracks, estimate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..filtering import pmb
from ..models.model import Model
from .calibration import OFFSET_KEYS, calibrate
from .estimates import estimate
from .ghosts import tell_ghosts
from .parameters import ParameterEstimate, scores_differ, within_limits
from .scales import first_guess
from .steps import Steps
from .table import DetectionTable, Scans, Stretch, tabulate
from .tracks import Tracks

_DRIVEN_BY_ACCELERATION = ("constant_velocity", "coordinated_turn", "image_box")
_FEWEST_SCANS = 4  # fewer cannot tell an object from chance, so the first guess stands
_SCAN_COST = 30.0  # detections take as long to filter as a scan without any
_ROUNDS = 3  # take a first guess most of the way
_ACCIDENT = 30.0  # so few links may be chance, and what they teach would confirm itself
_LOST = 0.3  # a model that follows a smaller share of the detections may be the wrong one
_MISFIT = 2.0  # residuals that differ by this factor from a model's are of another world
# What these tracks don't bear out of a sensor must not outlive the round that gave it.
_ON_EVIDENCE = (*OFFSET_KEYS, ".noise_std", ".persistent_std")
_MOTION_KEYS = ("motion.noise_density", "motion.drift_density", "motion.standing_memory")


class FitStatistics(NamedTuple):
    """What the tracks through some scans say."""

    parameters: ParameterEstimate
    followed: float  # share of the detections that are on a track, a ghost's too
    residual_ratio: float  # of the innovations' size to what the model expects; NaN if too few
    evidence: float = 0.0  # log of how much likelier the tracks are than as clutter
    is_afresh: bool = False  # they owe nothing to an earlier model, and beat it
    has_moved: bool = False  # a sensor's offsets are not the earlier ones

    @property
    def is_lost(self) -> bool:
        return self.followed < _LOST

    def beats(self, other: FitStatistics) -> bool:
        """Tell whether this model explains the same scans far better."""
        return (
            self.parameters.weight > _ACCIDENT and self.evidence > 2.0 * other.evidence + _ACCIDENT
        )

    def weigh(self, earlier: ParameterEstimate) -> ParameterEstimate:
        """Return an earlier lesson, with no weight if these findings contradict it."""
        is_misfit = self.residual_ratio > _MISFIT or self.residual_ratio < 1.0 / _MISFIT
        is_other = is_misfit or self.has_moved or scores_differ(earlier, self.parameters)
        is_telling = self.parameters.weight > _ACCIDENT
        return earlier.doubted() if self.is_afresh or (is_other and is_telling) else earlier


class TrainingData(NamedTuple):
    """Some scans, with what every round of learning from them needs."""

    stretches: Sequence[Stretch]
    table: DetectionTable
    guess: dict[str, Any]  # for the keys that have no value yet; empty if nothing moves

    @classmethod
    def of(cls, stretches: Sequence[Stretch], scale: float = 1.0) -> TrainingData:
        """The guess is for steps of `scale` times the usual length."""
        table = tabulate(stretches)
        return cls(stretches, table, within_limits(first_guess(table, scale)))


class EM:
    """Learns the keys that a config leaves open.

    Under a motion model whose noise it cannot estimate, it follows the objects at constant
    velocity, and keeps that noise to itself.
    """

    def __init__(self, config: Config) -> None:
        self.config = self._own = config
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

    def improve(
        self, data: TrainingData, values: Mapping[str, Any], earlier: ParameterEstimate
    ) -> Steps[FitStatistics | None]:
        """Filter with these values, and return better ones; None if nothing moves in the data."""
        stretches, table, guess = data
        if not guess:
            return None
        model = Model(self._own, {**guess, **values} if self.config.learn else values)
        if max(np.bincount(table.scans.sensors)) < _FEWEST_SCANS:
            return FitStatistics(ParameterEstimate(guess, 0.0), math.nan, math.nan)
        _, associations = yield from filter_through(stretches, model)
        return (yield from self._statistics(table, associations, model, earlier))

    def relearn(
        self, data: TrainingData, earlier: ParameterEstimate, now: ParameterEstimate
    ) -> Steps[FitStatistics | None]:
        """Improve a lesson, and give it up if one from nothing does far better.

        What a model misses cannot teach it. `earlier` is what was known before the data.
        """
        is_known = now.weight >= _ACCIDENT
        found = yield from self._rounds(data, earlier, now.values if is_known else {})
        if found and found.is_lost and is_known and earlier.weight:
            rival = yield from self._rounds(data, earlier, {})
            if rival and rival.beats(found):
                return rival._replace(is_afresh=True)
        return found

    def _rounds(
        self, data: TrainingData, earlier: ParameterEstimate, values: Mapping[str, Any]
    ) -> Steps[FitStatistics | None]:
        found, earlier = None, earlier if values else ParameterEstimate({}, 0.0)
        for _ in range(_ROUNDS - bool(values)):
            found = yield from self.improve(data, values, earlier)
            values = found.weigh(earlier).then(found.parameters).values if found else values
        return found

    def review(
        self,
        stretches: Sequence[Stretch],
        associations: Sequence[pmb.Associations],
        values: Mapping[str, Any],
        earlier: ParameterEstimate,
    ) -> Steps[FitStatistics | None]:
        """Do the same with the tracks that a filter has made already."""
        table = tabulate(stretches)
        if not (values or first_guess(table)):
            return None
        yield 4.0 * table.cost
        return (yield from self._statistics(table, associations, Model(self._own, values), earlier))

    def _statistics(
        self,
        table: DetectionTable,
        associations: Sequence[pmb.Associations],
        model: Model,
        earlier: ParameterEstimate,
    ) -> Steps[FitStatistics]:
        owners = np.concatenate([each.owners for each in associations])
        table, calibrated, shared, has_moved = yield from calibrate(
            table, owners, model, earlier.values
        )
        kept = {key: v for key, v in model.learned.items() if not key.endswith(_ON_EVIDENCE)}
        if calibrated := within_limits(calibrated):
            model = Model(self._own, model.learned | calibrated)
        tracks = Tracks(table, owners, model)
        yield 10.0 * table.cost
        values, real = tell_ghosts(tracks)
        weights = tracks.existence * real
        yield table.cost
        expected = np.array([each.expected for each in associations])
        values |= yield from estimate(tracks, weights, expected, shared)
        return FitStatistics(
            ParameterEstimate(kept | calibrated | within_limits(values), tracks.links(weights)),
            tracks.followed,
            tracks.residual_ratio(weights),
            tracks.evidence,
            has_moved=has_moved,
        )


def filter_through(
    stretches: Sequence[Stretch], model: Model, before: pmb.Belief | None = None
) -> Steps[tuple[pmb.Belief, list[pmb.Associations]]]:
    """Return the last belief, and for each scan the track of each detection."""
    associations: list[pmb.Associations] = []
    belief = before or pmb.Belief.empty(model)
    for number, stretch in enumerate(stretches):
        belief = pmb.Belief.empty(model) if number else belief
        for scans in stretch:
            filtered = pmb.update(belief, scans, model)
            belief = filtered.belief
            associations += filtered.associations
            yield cost_of(scans)
    return belief, associations


def cost_of(scans: Scans) -> float:
    """Return what filtering some scans costs: see steps.py."""
    return sum(_SCAN_COST + len(scan) for scan in scans)
