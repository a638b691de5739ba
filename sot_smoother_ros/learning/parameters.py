"""Estimates of the parameters, and how those from different data add up."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..config.config import class_of, declaration
from ..models.polygons import outline

_LEAST_OVERLAP = 0.4  # one detector's scenes share at least this much of their scores' range
_REMEMBERED_CLASSES = 32  # labels that keep changing must not make the model grow


class ParameterEstimate(NamedTuple):
    """Values for keys of the model, with the number of objects' detections behind them."""

    values: Mapping[str, Any]
    weight: float

    @classmethod
    def at_start(cls, config: Config) -> ParameterEstimate:
        """Return what the keys under `start.` say."""
        values = config.start_values
        return cls(values, config.start.weight if values else 0.0)

    def doubted(self) -> ParameterEstimate:
        """Return the values with nothing behind them, so that the next estimate replaces them."""
        return ParameterEstimate(self.values, 0.0)

    def then(self, newer: ParameterEstimate) -> ParameterEstimate:
        """Return the mean of two estimates, by their weights."""
        weight = self.weight + newer.weight
        share = newer.weight / weight if self.weight else 1.0
        values = _of_recent_classes({**newer.values, **self.values, **newer.values})
        for key in self.values.keys() & newer.values.keys() & values.keys():
            if key.endswith(".score_odds"):
                knots = key.removesuffix("score_odds") + "scores"
                old = self.values.get(knots), self.values[key]
                if old[0] and len(old[0]) == len(old[1]):
                    values[knots], values[key] = _mean_curve(old, values[knots], values[key], share)
            elif key.endswith(".region"):
                values[key] = _union(self.values[key], values[key]) if self.weight else values[key]
            elif key.endswith(".offset"):
                old, centre = self.values[key], key + "_centre"
                if old and values[key] and self.values.get(centre) == values.get(centre):
                    values[key] = tuple(old + share * np.subtract(values[key], old))
            elif not isinstance(values[key], tuple):
                values[key] = _mean(key, self.values[key], newer.values[key], share)
        return ParameterEstimate(within_limits(values), weight)


NOTHING = ParameterEstimate({}, 0.0)


def within_limits(values: Mapping[str, Any]) -> dict[str, Any]:
    """Clip each value to what its key allows, and leave out any that is not a number."""
    kept: dict[str, Any] = {}
    for key, value in values.items():
        if (declared := declaration(key)) is None:
            continue
        if isinstance(value, tuple):
            if np.isfinite(value).all():
                kept[key] = tuple(np.clip(value, declared.low, declared.high).tolist())
        elif math.isfinite(value):
            kept[key] = min(max(float(value), declared.low), declared.high)
    for knots in [key for key in values if key.endswith(".scores")]:
        odds = knots.removesuffix("scores") + "score_odds"
        if knots in kept and odds in kept:
            kept[knots] = tuple(np.maximum.accumulate(kept[knots]).tolist())  # against rounding
        else:
            kept.pop(knots, None)
            kept.pop(odds, None)
    return kept


def scores_differ(old: ParameterEstimate, new: ParameterEstimate) -> bool:
    """Tell whether a sensor's scores lie on another scale, as those of another detector do."""
    for key in old.values.keys() & new.values.keys():
        if key.endswith(".scores") and (a := old.values[key]) and (b := new.values[key]):
            shared, both = min(a[-1], b[-1]) - max(a[0], b[0]), max(a[-1], b[-1]) - min(a[0], b[0])
            if shared < _LEAST_OVERLAP * both:
                return True
    return False


def _of_recent_classes(newest_first: Mapping[str, Any]) -> dict[str, Any]:
    names = dict.fromkeys(filter(None, map(class_of, newest_first)))
    kept = {"", *list(names)[:_REMEMBERED_CLASSES]}
    return {key: value for key, value in newest_first.items() if class_of(key) in kept}


def _mean(key: str, old: float, new: float, share: float) -> float:
    """Scales have a geometric mean, which one wild value moves less."""
    declared = declaration(key)
    if declared is not None and declared.low >= 0.0 and old > 0.0 and new > 0.0:
        return float(old * (new / old) ** share)
    return old + share * (new - old)


def _union(old: tuple[float, ...], new: tuple[float, ...]) -> tuple[float, ...]:
    return outline(np.reshape(old + new, (-1, 1 if len(new) == 2 else 2))) if old != new else new


def _mean_curve(
    old: Any, knots: tuple[float, ...], odds: tuple[float, ...], share: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    at = np.interp(np.linspace(0, len(old[0]) - 1, len(knots)), range(len(old[0])), old[0])
    at += share * (knots - at)
    mean = (1.0 - share) * np.interp(at, *old) + share * np.interp(at, knots, odds)
    return tuple(at.tolist()), tuple(mean.tolist())
