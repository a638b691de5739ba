"""Rounds of expectation and maximisation: filter, look at the tracks, estimate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..config.config import class_of
from ..filtering import pmb
from ..models.model import Model
from .calibration import OFFSET_KEYS, calibrate
from .estimates import estimate
from .ghosts import tell_ghosts
from .parameters import NOTHING, ParameterEstimate, scores_differ, within_limits
from .scales import first_guess
from .steps import Steps
from .table import DetectionTable, Scans, Stretch, tabulate
from .tracks import Tracks

_DRIVEN_BY_ACCELERATION = ("constant_velocity", "coordinated_turn", "image_box")
_FEWEST_SCANS = 4  # fewer cannot tell an object from chance, so the first guess stands
_SCAN_COST = 30.0  # detections take as long to filter as a scan without any
_ROUNDS = 3  # take a first guess most of the way
_ACCIDENT = 30.0  # so few links may be chance, and an estimate from them would confirm itself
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
    is_afresh: bool = False  # they contradict an earlier model, or beat it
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
        """Return an earlier estimate, with no weight if these statistics contradict it."""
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
        """Leave out the values that hold only for the motion model that learning uses."""
        if self.learns_motion:
            return values
        values = {key: v for key, v in values.items() if not key.endswith(_MOTION_KEYS)}
        return {**self.config.start_values, **values}

    def rounds(
        self, batches: Iterable[TrainingData], earlier: ParameterEstimate, values: Mapping[str, Any]
    ) -> Steps[FitStatistics | None]:
        """Do a round on each batch, starting from `values`. Return None if nothing moves in any.

        `earlier` is what was known before the data. It counts in each round, until one contradicts
        it. The result has the estimate from the last batch alone.
        """
        last, had_weight = None, bool(earlier.weight)
        for data in batches:
            if found := (yield from self._round(data, values, earlier)):
                earlier = found.weigh(earlier)
                values = earlier.then(found.parameters).values
                last = found._replace(is_afresh=had_weight and not earlier.weight)
        return last

    def relearn(
        self, data: TrainingData, earlier: ParameterEstimate, now: ParameterEstimate
    ) -> Steps[FitStatistics | None]:
        """Improve an estimate, and give it up if one from nothing does far better.

        What a model misses cannot correct it.
        """
        afresh = self.rounds([data] * _ROUNDS, NOTHING, {})
        if now.weight < _ACCIDENT:
            return (yield from afresh)
        found = yield from self.rounds([data] * (_ROUNDS - 1), earlier, now.values)
        if found and found.is_lost and earlier.weight:
            rival = yield from afresh
            if rival and rival.beats(found):
                return rival._replace(is_afresh=True)
        return found

    def review(
        self,
        table: DetectionTable,
        associations: Sequence[pmb.Associations],
        values: Mapping[str, Any],
        earlier: ParameterEstimate,
    ) -> Steps[FitStatistics | None]:
        """Do the same with the tracks that a filter has made already."""
        if not (values or first_guess(table)):
            return None
        yield 4.0 * table.cost
        return (yield from self._statistics(table, associations, Model(self._own, values), earlier))

    def _round(
        self, data: TrainingData, values: Mapping[str, Any], earlier: ParameterEstimate
    ) -> Steps[FitStatistics | None]:
        stretches, table, guess = data
        if not guess:
            return None
        model = Model(self._own, {**guess, **values} if self.config.learn else values)
        if max(np.bincount(table.scans.sensors)) < _FEWEST_SCANS:
            return FitStatistics(ParameterEstimate(guess, 0.0), math.nan, math.nan)
        _, associations = yield from filter_through(stretches, model)
        return (yield from self._statistics(table, associations, model, earlier))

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
        kept = {
            key: value
            for key, value in model.learned.items()
            if not key.endswith(_ON_EVIDENCE) and class_of(key) in ("", *table.class_names)
        }
        if calibrated := within_limits(calibrated):
            model = Model(self._own, model.learned | calibrated)
        tracks = Tracks(table, owners, model)
        yield 10.0 * table.cost
        values, real = tell_ghosts(tracks)
        weights = tracks.existence * real
        yield table.cost
        expected = np.array([each.expected for each in associations])
        values |= yield from estimate(tracks, weights, expected, shared)
        # Clutter can be strung into tracks too, but those are hardly likelier than chance.
        weight = min(tracks.links(weights), evidence := tracks.evidence)
        return FitStatistics(
            ParameterEstimate(kept | calibrated | within_limits(values), weight),
            tracks.followed,
            tracks.residual_ratio(weights),
            evidence,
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
