"""HOTA (Luiten et al., 2021)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from .pairs import EPSILON, Comparison, best_matchings

_THRESHOLDS = np.arange(0.05, 0.99, 0.05)  # of similarity; the scores are means over them


@dataclass(frozen=True, eq=False)
class Hota:
    """The scores are in percent. The fields are sums, so that recordings can be combined."""

    states: int  # true and estimated together
    matches: Floats  # at each threshold
    alignment: Floats  # at each threshold, the sum of the matches' association scores
    similarity: Floats  # likewise, of their similarities
    switches_over_time: Floats  # frame by frame

    @classmethod
    def combine(cls, parts: Sequence[Hota]) -> Hota:
        """Score one or more recordings as one."""
        return cls(
            sum(part.states for part in parts),
            np.sum([part.matches for part in parts], axis=0),
            np.sum([part.alignment for part in parts], axis=0),
            np.sum([part.similarity for part in parts], axis=0),
            np.concatenate([part.switches_over_time for part in parts]),
        )

    @classmethod
    def from_sums(cls, sums: Sequence[Any]) -> Hota:
        """Undo `sums`."""
        return cls(sums[0], *map(np.array, sums[1:]))

    def sums(self) -> list[Any]:
        """Return all that `combine` needs, as plain numbers."""
        arrays = (self.matches, self.alignment, self.similarity)
        return [self.states, *(array.tolist() for array in arrays), [self.id_switches]]

    @property
    def hota(self) -> float:
        return _percent(np.sqrt(self.alignment / np.maximum(1, self.states - self.matches)))

    @property
    def detection(self) -> float:
        """DetA."""
        return _percent(self.matches / np.maximum(1, self.states - self.matches))

    @property
    def association(self) -> float:
        """AssA."""
        return _percent(self.alignment / np.maximum(1, self.matches))

    @property
    def localisation(self) -> float:
        """LocA, which by convention is perfect where nothing matches."""
        return _percent(np.where(self.matches, self.similarity / np.maximum(1, self.matches), 1.0))

    @property
    def id_switches(self) -> int:
        return int(self.switches_over_time.sum())


def hota(comparison: Comparison, radius: float, switches: Floats) -> Hota:
    """Similarity falls from 1 at no distance to 0 at the radius. The switches are CLEAR's."""
    pairs = comparison.pairs_within(radius)
    similarity, couples = 1.0 - pairs.distances / radius, comparison.couples(pairs)
    true, estimated = comparison.truth.objects, comparison.estimate.objects
    lengths = np.zeros(couples.max(initial=-1) + 1)  # of each couple's two trajectories together
    lengths[couples] = (
        np.bincount(true)[true[pairs.truth]] + np.bincount(estimated)[estimated[pairs.estimate]]
    )
    rivals = sum(np.bincount(rows, similarity)[rows] for rows in (pairs.truth, pairs.estimate))
    overlap = np.bincount(couples, similarity / np.maximum(rivals - similarity, EPSILON))
    chosen = best_matchings(pairs, (overlap / (lengths - overlap))[couples] * similarity)
    sums = []
    for threshold in _THRESHOLDS:
        matched = chosen & (similarity >= threshold - EPSILON)
        counts = np.bincount(couples[matched], minlength=len(lengths))
        sums.append(
            (counts.sum(), (counts**2 / (lengths - counts)).sum(), similarity[matched].sum())
        )
    matches, alignment, similarities = np.array(sums, float).T
    return Hota(len(true) + len(estimated), matches, alignment, similarities, switches)


def _percent(shares: Floats) -> float:
    return 100.0 * float(shares.mean())
