"""All metrics behind one call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints
from ..data.frames import NANOSECONDS
from ..data.trajectories import TrajectorySet
from .alignment import align
from .clear import Counts, Errors, clear_errors, counts
from .gospa import PARTS, Gospa, gospa
from .hota import Hota, hota
from .metric_settings import MetricSettings
from .pairs import Comparison
from .scope import SensorPaths, limited, without_distractors
from .trajectory_metric import trajectory_gospa


class Switch(NamedTuple):
    """A true object is matched to another trajectory than the last time."""

    stamp: int
    truth_id: int
    from_id: int
    to_id: int
    position: tuple[float, ...]  # the true one


@dataclass(frozen=True, eq=False)
class Scores:
    """An estimate's metrics. Each is computed when it is first read."""

    comparison: Comparison
    settings: MetricSettings

    @property
    def stamps(self) -> Ints:
        """The frames that were scored."""
        return self.comparison.stamps

    @property
    def note(self) -> str:
        """How the frames of truth and estimate were matched, in words."""
        return self.comparison.note

    @cached_property
    def gospa(self) -> Gospa:
        return gospa(self.comparison, self.settings.cutoff, self.settings.order)

    @cached_property
    def trajectory_gospa(self) -> Gospa:
        settings = self.settings
        return trajectory_gospa(self.comparison, settings.cutoff, settings.order, settings.gamma)

    @cached_property
    def hota(self) -> Hota:
        comparison = self.comparison
        switches = comparison.per_frame(comparison.truth.frames[self.errors.switched])
        return hota(comparison, self.settings.match_radius, switches)

    @property
    def mota(self) -> float:
        return self.counts.mota

    @property
    def idf1(self) -> float:
        return self.counts.idf1

    @cached_property
    def switches(self) -> list[Switch]:
        """The identity switches, in time order."""
        truth, estimate, errors = self.comparison.truth, self.comparison.estimate, self.errors
        columns = (
            self.stamps[truth.frames[errors.switched]].tolist(),
            truth.ids[errors.switched].tolist(),
            estimate.ids[errors.before].tolist(),
            estimate.ids[errors.after].tolist(),
            map(tuple, truth.positions[errors.switched].tolist()),
        )
        return list(map(Switch, *columns))

    @cached_property
    def classes(self) -> dict[str, Scores]:
        """Each class scored by itself, if both sides have classes."""
        truth, estimate = self.comparison.truth, self.comparison.estimate
        true, estimated = truth.source.attributes.labels, estimate.source.attributes.labels
        if true is None or estimated is None or not (any(true) and any(estimated)):
            return {}
        true, estimated = true[truth.rows], estimated[estimate.rows]
        return {
            name: Scores(
                replace(
                    self.comparison,
                    truth=truth.take(true == name),
                    estimate=estimate.take(estimated == name),
                ),
                self.settings,
            )
            for name in sorted({*true, *estimated} - {""})
        }

    @cached_property
    def errors(self) -> Errors:
        return clear_errors(self.comparison, self.settings.match_radius)

    @cached_property
    def counts(self) -> Counts:
        return counts(self.comparison, self.settings.match_radius, self.errors)

    def to_dict(self) -> dict[str, Any]:
        """Return the totals as plain numbers: what `evaluate --json` prints."""
        true, estimated = (
            id_names(side.source) for side in (self.comparison.truth, self.comparison.estimate)
        )
        return {
            "gospa": self.gospa.total,
            "trajectory_gospa": self.trajectory_gospa.total,
            "hota": self.hota.hota,
            "mota": self.mota,
            "idf1": self.idf1,
            "id_switches": self.hota.id_switches,
            "gospa_parts": {part: getattr(self.gospa, part) for part in PARTS[:-1]},
            "trajectory_gospa_parts": {p: getattr(self.trajectory_gospa, p) for p in PARTS},
            "hota_parts": {
                part: getattr(self.hota, part)
                for part in ("detection", "association", "localisation")
            },
            "mota_parts": {part: len(getattr(self.errors, part)) for part in ("missed", "false")},
            "classes": {
                name: {
                    "hota": each.hota.hota,
                    "mota": each.mota,
                    "idf1": each.idf1,
                    "id_switches": each.hota.id_switches,
                    "true_states": each.counts.true,
                }
                for name, each in self.classes.items()
            },
            "switches": [
                {
                    "time": switch.stamp / NANOSECONDS,
                    "truth_id": true.get(switch.truth_id, switch.truth_id),
                    "from_id": estimated.get(switch.from_id, switch.from_id),
                    "to_id": estimated.get(switch.to_id, switch.to_id),
                    "position": list(switch.position),
                }
                for switch in self.switches
            ],
            "matched_by": "overlap" if self.comparison.by_overlap else "distance",
            "frames": len(self.stamps),
            "note": self.note,
            "cutoff": self.settings.cutoff,
            "order": self.settings.order,
            "switch_penalty": self.settings.gamma,
            "match_radius": self.settings.match_radius,
        }


def evaluate(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    *,
    cutoff: float = MetricSettings.cutoff,
    order: float = MetricSettings.order,
    switch_penalty: float | None = None,
    match_radius: float = MetricSettings.match_radius,
    time_tolerance: float | None = None,
    region: Sequence[float] | None = None,
    span: tuple[float | str, float | str] | None = None,
) -> Scores:
    """Score an estimate against the truth. docs/evaluation.md explains the settings."""
    settings = MetricSettings(
        cutoff,
        order,
        switch_penalty,
        match_radius,
        time_tolerance,
        region=None if region is None else tuple(region),
        span=None if span is None else (str(span[0]), str(span[1])),
    )
    return score(truth, estimate, settings)


def score(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    settings: MetricSettings,
    *,
    every_frame: bool = False,
    sensors: SensorPaths | None = None,
) -> Scores:
    """As `evaluate`. See `align` for `every_frame`."""
    comparison = align(truth, estimate, settings.time_tolerance, every_frame)
    comparison = without_distractors(comparison, settings.distractors)
    comparison = limited(comparison, settings, sensors or {})
    return Scores(comparison, settings.for_boxes() if comparison.by_overlap else settings)


def id_names(trajectories: TrajectorySet) -> dict[int, str]:
    """Return the ids as their file has them, if the reader had to number them."""
    texts = trajectories.attributes.source_ids
    # In our own results, which have an existence, these are the ids of the input instead.
    if texts is None or np.isfinite(trajectories.existence).any():
        return {}
    couples = set(zip(trajectories.ids.tolist(), texts, strict=True))
    names = {number: text for number, text in couples if text}
    if not len(couples) == len(names) == len(set(names.values())):
        return {}
    return {number: text for number, text in names.items() if text != str(number)}
