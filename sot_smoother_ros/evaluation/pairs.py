"""What all metrics start from: states on common frames, and the pairs that lie close together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from .image_boxes import corners, overlaps

MATCH_THRESHOLD = 0.5  # the least similarity at which CLEAR and IDF1 match two states
EPSILON = float(np.finfo(float).eps)
_MOST_PAIRS = 50_000_000


class States(NamedTuple):
    """One side's n states, sorted by frame. No object is twice in a frame."""

    frames: Ints  # (n,) counted from 0
    objects: Ints  # (n,) counted from 0, with no number left out
    positions: Floats  # (n, d)
    source: TrajectorySet
    rows: Ints  # (n,) of `source`

    @classmethod
    def of(cls, source: TrajectorySet, rows: Ints, frames: Ints, positions: Floats) -> States:
        objects = np.unique(source.ids[rows], return_inverse=True)[1].astype(np.int64)
        return cls(frames, objects, positions, source, rows)

    def take(self, kept: Bools) -> States:
        return States.of(self.source, self.rows[kept], self.frames[kept], self.positions[kept])

    @property
    def ids(self) -> Ints:
        return self.source.ids[self.rows]


class Pairs(NamedTuple):
    """m pairs of a true and an estimated state, sorted by frame."""

    frames: Ints  # (m,)
    truth: Ints  # (m,) rows of the true states
    estimate: Ints  # (m,) rows of the estimated states
    distances: Floats  # (m,)

    def take(self, rows: Ints | Bools | slice) -> Pairs:
        return Pairs(self.frames[rows], self.truth[rows], self.estimate[rows], self.distances[rows])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Truth and estimate on the same k frames."""

    stamps: Ints  # (k,)
    truth: States
    estimate: States
    note: str = ""  # which frames were scored, if that is not simply all
    by_overlap: bool = False  # of boxes in an image, whose distance is 1 - IoU

    def per_frame(self, frames: Ints, amounts: Floats | None = None) -> Floats:
        """Add up amounts, or count, by frame."""
        return np.bincount(frames, amounts, len(self.stamps)).astype(float)

    def pairs_within(self, radius: float) -> Pairs:
        """Find the pairs in the same frame that are closer than the radius."""
        if self.by_overlap:
            return self._overlapping.take(self._overlapping.distances < radius)
        # With the frame as one more axis, one search serves the whole recording.
        true, estimated = (
            cKDTree(np.column_stack([side.positions, side.frames * 2.0 * radius]))
            for side in (self.truth, self.estimate)
        )
        if true.count_neighbors(estimated, radius) > _MOST_PAIRS:
            raise InputError(
                f"over {_MOST_PAIRS:,} pairs of states lie within {radius:g} m of each other: "
                "choose a smaller cut-off or match radius, or score a shorter recording"
            )
        found = true.sparse_distance_matrix(estimated, radius, output_type="ndarray")
        found = found[found["v"] < radius]
        found = found[np.lexsort((found["j"], found["i"]))]
        rows, columns = found["i"].astype(np.int64), found["j"].astype(np.int64)
        return Pairs(self.truth.frames[rows], rows, columns, found["v"])

    @cached_property
    def _overlapping(self) -> Pairs:
        sides, edges = (self.truth, self.estimate), np.arange(len(self.stamps) + 1)
        true, estimated = (corners(side.source, side.rows, side.positions) for side in sides)
        starts, others = (np.searchsorted(side.frames, edges) for side in sides)
        found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        for frame in edges[:-1]:
            first, other = starts[frame], others[frame]
            shares = overlaps(true[first : starts[frame + 1]], estimated[other : others[frame + 1]])
            rows, columns = np.nonzero(shares)
            found.append((first + rows, other + columns, 1.0 - shares[rows, columns]))
        rows, columns, distances = map(np.concatenate, zip(*found, strict=True))
        return Pairs(self.truth.frames[rows], rows, columns, distances)

    def couples(self, pairs: Pairs) -> Ints:
        """Number the distinct couples of a true and an estimated object among the pairs."""
        true, estimated = self.truth.objects[pairs.truth], self.estimate.objects[pairs.estimate]
        keys = true * (estimated.max(initial=0) + 1) + estimated
        return np.unique(keys, return_inverse=True)[1].astype(np.int64)


def frame_slices(frames: Ints) -> list[slice]:
    """Return the runs of equal values."""
    starts = np.flatnonzero(np.diff(frames, prepend=-1)).tolist()
    return list(map(slice, starts, [*starts[1:], len(frames)]))


def uncontested(pairs: Pairs) -> Bools:
    """Mark the pairs whose states are in no other pair."""
    true, estimated = (np.bincount(rows)[rows] for rows in (pairs.truth, pairs.estimate))
    alone: Bools = (true == 1) & (estimated == 1)
    return alone


def best_matchings(pairs: Pairs, gains: Floats) -> Bools:
    """Mark the pairs of each frame's matching of greatest gain."""
    chosen = uncontested(pairs)
    contested = np.flatnonzero(~chosen)
    for run in frame_slices(pairs.frames[contested]):
        rows = contested[run]
        chosen[rows] = best_matching(pairs.take(rows), gains[rows])
    return chosen


def best_matching(pairs: Pairs, gains: Floats) -> Bools:
    """Mark the pairs of the matching of greatest gain. No gain is negative."""
    rows = np.unique(pairs.truth, return_inverse=True)[1]
    columns = np.unique(pairs.estimate, return_inverse=True)[1]
    matrix = np.zeros((rows.max() + 1, columns.max() + 1))
    matrix[rows, columns] = gains
    partners = np.full(len(matrix), -1)
    matched_rows, matched_columns = linear_sum_assignment(matrix, maximize=True)
    partners[matched_rows] = matched_columns
    chosen: Bools = partners[rows] == columns
    return chosen
