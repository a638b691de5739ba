"""All metrics behind one call."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..arrays import Ints
from ..model.trajectories import TrajectorySet
from .alignment import align
from .gospa import PARTS, Gospa, gospa
from .hota import Hota, hota
from .metric_settings import MetricSettings
from .pairs import Comparison
from .trajectory_metric import trajectory_gospa


@dataclass(frozen=True, eq=False)
class Scores:
    """An estimate's metrics. Each is computed when it is first read."""

    _comparison: Comparison
    _settings: MetricSettings

    @property
    def stamps(self) -> Ints:
        """The frames that were scored."""
        return self._comparison.stamps

    @property
    def note(self) -> str:
        """How the frames of truth and estimate were matched, in words."""
        return self._comparison.note

    @cached_property
    def gospa(self) -> Gospa:
        return gospa(self._comparison, self._settings.cutoff, self._settings.order)

    @cached_property
    def trajectory_gospa(self) -> Gospa:
        settings = self._settings
        return trajectory_gospa(self._comparison, settings.cutoff, settings.order, settings.gamma)

    @cached_property
    def hota(self) -> Hota:
        return hota(self._comparison, self._settings.match_radius)

    def to_dict(self) -> dict[str, Any]:
        """Return the totals as plain numbers: what `evaluate --json` prints."""
        return {
            "gospa": self.gospa.total,
            "trajectory_gospa": self.trajectory_gospa.total,
            "hota": self.hota.hota,
            "id_switches": self.hota.id_switches,
            "gospa_parts": {part: getattr(self.gospa, part) for part in PARTS[:-1]},
            "trajectory_gospa_parts": {p: getattr(self.trajectory_gospa, p) for p in PARTS},
            "hota_parts": {
                part: getattr(self.hota, part)
                for part in ("detection", "association", "localisation")
            },
            "frames": len(self.stamps),
            "note": self.note,
            "cutoff": self._settings.cutoff,
            "order": self._settings.order,
            "switch_penalty": self._settings.gamma,
            "match_radius": self._settings.match_radius,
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
) -> Scores:
    """Score an estimate against the truth. docs/evaluation.md explains the settings."""
    settings = MetricSettings(cutoff, order, switch_penalty, match_radius, time_tolerance)
    return score(truth, estimate, settings)


def score(
    truth: TrajectorySet,
    estimate: TrajectorySet,
    settings: MetricSettings,
    *,
    every_frame: bool = False,
) -> Scores:
    """As `evaluate`. See `align` for `every_frame`."""
    return Scores(align(truth, estimate, settings.time_tolerance, every_frame), settings)
