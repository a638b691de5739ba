"""GOSPA with alpha 2 (Rahmathullah, García-Fernández and Svensson, 2017), and its parts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .pairs import Comparison, Pairs, best_matchings

PARTS = ("localisation", "missed", "false", "switches")


@dataclass(frozen=True, eq=False)
class Gospa:
    """An error and its parts. The parts are p-th powers, so they add up to `total ** order`."""

    order: float
    over_time: dict[str, Floats]  # each of PARTS, frame by frame

    @property
    def total(self) -> float:
        """The p-th root of the sum over time, not normalised."""
        return float(np.sum(self.per_frame**self.order) ** (1 / self.order))

    @property
    def per_frame(self) -> Floats:
        """The p-th root of each frame's cost."""
        cost: Floats = np.sum(list(self.over_time.values()), axis=0)
        return cost ** (1 / self.order)

    @property
    def localisation(self) -> float:
        return float(self.over_time["localisation"].sum())

    @property
    def missed(self) -> float:
        return float(self.over_time["missed"].sum())

    @property
    def false(self) -> float:
        return float(self.over_time["false"].sum())

    @property
    def switches(self) -> float:
        return float(self.over_time["switches"].sum())


def gospa(comparison: Comparison, cutoff: float, order: float) -> Gospa:
    """Match each frame by itself, whatever the ids."""
    pairs = comparison.pairs_within(cutoff)
    weights = best_matchings(pairs, gains_of(pairs, cutoff, order)).astype(float)
    return costs_of(comparison, pairs, weights, np.zeros(len(comparison.stamps)), cutoff, order)


def gains_of(pairs: Pairs, cutoff: float, order: float) -> Floats:
    """What matching a pair saves over one missed and one false state, whose cost is the unit."""
    return 1.0 - (pairs.distances / cutoff) ** order


def costs_of(
    comparison: Comparison,
    pairs: Pairs,
    weights: Floats,
    switches: Floats,
    cutoff: float,
    order: float,
) -> Gospa:
    """Split the cost of matching each pair with its weight, from 0 to 1."""
    matched = comparison.per_frame(pairs.frames, weights)
    missed, false = (
        cutoff**order / 2 * np.maximum(comparison.per_frame(side.frames) - matched, 0.0)
        for side in (comparison.truth, comparison.estimate)
    )
    localisation = comparison.per_frame(pairs.frames, weights * pairs.distances**order)
    return Gospa(order, dict(zip(PARTS, (localisation, missed, false, switches), strict=True)))
