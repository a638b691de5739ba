"""MOTA (Bernardin and Stiefelhagen, 2008) with its errors, and IDF1 (Ristani et al., 2016)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ..arrays import Ints
from .pairs import EPSILON, MATCH_THRESHOLD, Comparison, best_matching, frame_slices, uncontested

_KEEP_BONUS = 1000.0  # CLEAR keeps the last frame's matches before it looks at similarity


class Errors(NamedTuple):
    """CLEAR's errors, as indices of a comparison's true or estimated states, in time order."""

    missed: Ints  # true
    false: Ints  # estimated
    switched: Ints  # true, matched to another trajectory than the last time
    before: Ints  # estimated: for each switch, that last match
    after: Ints  # estimated: and the new one


class Counts(NamedTuple):
    """What MOTA and IDF1 are made of. Recordings are combined by adding them."""

    true: int
    estimated: int
    errors: int  # missed, false and switched
    identified: int  # states that the best matching of whole trajectories gets right

    @classmethod
    def combine(cls, parts: Sequence[Sequence[int]]) -> Counts:
        return cls(*map(sum, zip(*parts, strict=True)))

    @property
    def mota(self) -> float:
        return 100.0 * (1.0 - self.errors / self.true) if self.true else 0.0

    @property
    def idf1(self) -> float:
        return 200.0 * self.identified / max(self.true + self.estimated, 1)


def clear_errors(comparison: Comparison, radius: float) -> Errors:
    """Match frame by frame, with similarity as for HOTA."""
    truth, estimate, pairs = comparison.truth, comparison.estimate, comparison.pairs_within(radius)
    pairs = pairs.take(1.0 - pairs.distances / radius >= MATCH_THRESHOLD - EPSILON)
    similarity = 1.0 - pairs.distances / radius
    true, estimated = truth.objects[pairs.truth], estimate.objects[pairs.estimate]
    # As in trackeval, a frame in which one side is empty does not interrupt a match.
    clock = np.cumsum(
        comparison.per_frame(truth.frames) * comparison.per_frame(estimate.frames) > 0
    )[pairs.frames]
    latest = np.full(truth.objects.max(initial=-1) + 1, -1)  # each true object's matched pair
    previous, chosen = np.full(len(true), -1), uncontested(pairs)
    for run in frame_slices(pairs.frames):
        previous[run] = last = latest[true[run]]
        if not chosen[run].all():
            kept = (last >= 0) & (estimated[last] == estimated[run])
            kept &= clock[last] == clock[run] - 1
            chosen[run] = best_matching(pairs.take(run), _KEEP_BONUS * kept + similarity[run])
        matched = run.start + np.flatnonzero(chosen[run])
        latest[true[matched]] = matched
    switched = chosen & (previous >= 0) & (estimated[previous] != estimated)
    return Errors(
        np.delete(np.arange(len(truth.frames)), pairs.truth[chosen]),
        np.delete(np.arange(len(estimate.frames)), pairs.estimate[chosen]),
        pairs.truth[switched],
        pairs.estimate[previous[switched]],
        pairs.estimate[switched],
    )


def counts(comparison: Comparison, radius: float, errors: Errors) -> Counts:
    return Counts(
        len(comparison.truth.frames),
        len(comparison.estimate.frames),
        len(errors.missed) + len(errors.false) + len(errors.switched),
        _identified(comparison, radius),
    )


def _identified(comparison: Comparison, radius: float) -> int:
    """Match whole trajectories one to one, so that they share the most frames."""
    pairs = comparison.pairs_within(radius)
    pairs = pairs.take(1.0 - pairs.distances / radius >= MATCH_THRESHOLD)
    if not len(pairs.frames):
        return 0
    couples = comparison.truth.objects[pairs.truth], comparison.estimate.objects[pairs.estimate]
    shared = sparse.csr_matrix((np.ones(len(pairs.frames)), couples))
    # The solver matches every row and takes no zeros: so each gets a column for "none", and 1 more.
    graph = sparse.hstack([shared + shared.sign(), sparse.identity(shared.shape[0])], format="csr")
    rows, columns = min_weight_full_bipartite_matching(graph, maximize=True)
    return int(graph[rows, columns].sum()) - len(rows)
