"""The distances at which a report draws and compares, where the user has given none."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from ...diagnostics.scale import length_scale
from ...errors import InputError
from ..metric_settings import DECLARED, MetricSettings
from ..study import LagStudy, Run, Study

DISTANCES = ("cutoff", "match_radius")


def scale_of(study: Study) -> float:
    """Return the results' length scale or, if they show none, the truth's or the input's."""
    scale = length_scale(*(run.trajectories for run in study.results))
    for table in (study.truth, study.input and study.input.trajectories):
        if not scale and table is not None:
            scale = length_scale(table)
    declared = DECLARED["match_radius"]
    return max(scale, declared.low) if scale else float(declared.default)


def open_distances(study: Study, given: Collection[str]) -> list[str]:
    """Return those of DISTANCES that are left at their defaults. `given` were set, to anything."""
    settings = study.settings
    return [k for k in DISTANCES if k not in given and getattr(settings, k) == DECLARED[k].default]


def at_scale(study: Study, keys: Collection[str], scale: float) -> Study:
    """Set these distances to the scale, wherever results on the ground are compared."""

    def rescaled(run: Run) -> Run:
        scores = run.scores
        if scores is None or scores.comparison.by_overlap:
            return run
        return run._replace(scores=replace(scores, settings=_with(scores.settings, keys, scale)))

    lags = study.lags
    if lags is not None:
        lagged = {lag: rescaled(run) for lag, run in lags.lagged.items()}
        lags = LagStudy(lagged, rescaled(lags.whole), lags.is_excerpt)
    settings, results = _with(study.settings, keys, scale), list(map(rescaled, study.results))
    return replace(study, settings=settings, results=results, lags=lags)


def _with(settings: MetricSettings, keys: Collection[str], scale: float) -> MetricSettings:
    if "match_radius" in keys:
        settings = replace(settings, match_radius=min(scale, DECLARED["match_radius"].high))
    while "cutoff" in keys:
        try:
            return replace(settings, cutoff=scale)
        except InputError:  # its power has a limit
            scale /= 2
    return settings
