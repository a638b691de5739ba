"""Ids that stay with an object from pass to pass."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats, Ints
from ..assignment.matching import best_matching
from ..model.frames import NANOSECONDS
from ..model.motion import MotionModel
from ..numerics.boxes import overlapping
from ..numerics.compiled import kernel, leaf
from ..numerics.ellipsoids import bound_ellipsoid, pooled_whitener, whiten
from ..numerics.literals import as_int
from .estimate import Estimate

_SAME_FRAME_GATE = 1e-12  # chance of failing to know a state that two passes both estimate
_RESUME_GATE = 1e-3  # and one that is predicted across a gap
_MOST_CANDIDATES = as_int(16)


class _Settled(NamedTuple):
    """The last settled state of each id that may go on."""

    ids: Ints
    stamps: Ints
    means: Floats
    covariances: Floats

    def take(self, rows: Ints) -> _Settled:
        return _Settled(self.ids[rows], self.stamps[rows], self.means[rows], self.covariances[rows])


class _Shown(NamedTuple):
    """The unsettled states of the pass before."""

    ids: Ints
    stamps: Ints
    bernoullis: Ints


class Identities:
    """Names the chains of each pass.

    A chain that reaches the last settled frame takes the id of the settled state that it meets
    there, or else of one that was lost a while ago and is predicted to be there. Other chains take
    the id under which the pass before showed most of their Bernoullis, or else a new one.

    Methods replace the arrays and never change them, so a shallow copy is independent.
    """

    def __init__(self, motion: MotionModel, dimensions: int, resume_within: int) -> None:
        size, nothing = len(motion.state_names), np.empty(0, np.int64)
        self._motion, self._dimensions, self._resume_within = motion, dimensions, resume_within
        self._gates = [float(chdtri(size, miss)) for miss in (_SAME_FRAME_GATE, _RESUME_GATE)]
        self._settled = _Settled(nothing, nothing, np.empty((0, size)), np.empty((0, size, size)))
        self._shown = _Shown(nothing, nothing, nothing)
        self._next = 0

    def name(self, estimate: Estimate, anchored: bool) -> Ints:
        """Return each chain's id. If `anchored`, the first frame is the last settled one."""
        ids = np.full(estimate.chain_count, -1, np.int64)
        if anchored:
            self._meet_settled(estimate, ids[: estimate.starts[1]])
        rows = np.flatnonzero(ids[estimate.chains] < 0)
        rows = rows[rows >= estimate.starts[int(anchored)]]
        if len(rows) and len(self._shown.ids):
            self._inherit(estimate, rows, ids)
        nameless = np.zeros(len(ids), bool)
        nameless[estimate.chains[rows]] = True
        new = np.flatnonzero(nameless & (ids < 0))
        ids[new] = np.arange(self._next, self._next + len(new))
        self._next += len(new)
        return ids

    def settle(self, estimate: Estimate, ids: Ints, frames: range, is_last: bool) -> Ints:
        """Note that some frames of a pass are now final, and return the ids that close."""
        first, stop = estimate.starts[frames.start], estimate.starts[frames.stop]
        row_ids, stamps = ids[estimate.chains], estimate.frame_stamps[estimate.frame_of]
        objects = estimate.objects
        self._shown = _Shown(row_ids[stop:], stamps[stop:], objects.bernoullis[stop:])
        if is_last:
            closed = np.union1d(self._settled.ids, row_ids[first:stop])
            self._settled = self._settled.take(np.empty(0, np.int64))
            return closed
        if not frames:
            return np.empty(0, np.int64)
        fresh = (x[first:stop] for x in (row_ids, stamps, objects.means, objects.covariances))
        known = _Settled._make(map(np.concatenate, zip(self._settled, fresh, strict=True)))
        latest = len(known.ids) - 1 - np.unique(known.ids[::-1], return_index=True)[1]
        is_lost = (
            known.stamps[latest] < estimate.frame_stamps[frames.stop - 1] - self._resume_within
        )
        if is_lost.any():
            is_lost &= ~np.isin(known.ids[latest], self._shown.ids)
        self._settled = known.take(latest[~is_lost])
        return np.asarray(known.ids[latest[is_lost]])

    def _meet_settled(self, estimate: Estimate, ids: Ints) -> None:
        anchor, objects = estimate.frame_stamps[0], estimate.objects
        is_current = self._settled.stamps == anchor
        for is_eligible, gate in zip((is_current, ~is_current), self._gates, strict=True):
            rows = np.flatnonzero(ids < 0)
            if len(rows) and is_eligible.any():
                known = self._predict(self._settled.take(np.flatnonzero(is_eligible)), anchor)
                means, covariances = objects.means[rows], objects.covariances[rows]
                partners = _pair(means, covariances, known, gate, self._dimensions)
                ids[rows] = np.where(partners < 0, -1, known.ids[partners])

    def _predict(self, known: _Settled, stamp: int) -> _Settled:
        """Move states, which must be copies, to a stamp."""
        for last in set(known.stamps.tolist()) - {stamp}:
            rows = known.stamps == last
            dt = (stamp - last) / NANOSECONDS
            known.means[rows], jacobians, noises = self._motion.predict(known.means[rows], dt)
            moved = jacobians @ known.covariances[rows] @ jacobians.swapaxes(1, 2)
            known.covariances[rows] = moved + noises
        return known

    def _inherit(self, estimate: Estimate, rows: Ints, ids: Ints) -> None:
        shown, taken = self._shown, set(ids.tolist())
        free = [i for i, identity in enumerate(shown.ids.tolist()) if identity not in taken]
        places = zip(shown.stamps[free].tolist(), shown.bernoullis[free].tolist(), strict=True)
        before = dict(zip(places, shown.ids[free].tolist(), strict=True))
        votes: Counter[tuple[int, int]] = Counter()
        for chain, stamp, bernoulli in zip(
            estimate.chains[rows].tolist(),
            estimate.frame_stamps[estimate.frame_of[rows]].tolist(),
            estimate.objects.bernoullis[rows].tolist(),
            strict=True,
        ):
            if bernoulli >= 0 and (stamp, bernoulli) in before:
                votes[chain, before[stamp, bernoulli]] += 1
        for (chain, identity), _ in votes.most_common():
            if ids[chain] < 0 and identity not in taken:
                ids[chain] = identity
                taken.add(identity)


@kernel
def _pair(means: Floats, covariances: Floats, known: _Settled, gate: float, axes: int) -> Ints:
    """Return the known state that is each Gaussian's likeliest partner, or -1."""
    queries = _boxes(means, covariances, gate, axes)
    boxes = _boxes(known.means, known.covariances, gate, axes)
    starts, rows = overlapping(queries, boxes, _MOST_CANDIDATES)
    gains, work = np.empty(len(rows)), np.empty((3, means.shape[1], means.shape[1]))
    kept = first = 0
    for i in range(len(means)):
        for row in rows[first : starts[i + 1]]:
            gains[kept] = _gain(means[i], covariances[i], known, row, gate, work)
            rows[kept] = row
            kept += 1 if gains[kept] > 0.0 else 0
        first, starts[i + 1] = starts[i + 1], kept
    partners = best_matching(starts, rows[:kept], gains[:kept], len(boxes))
    for i in range(len(partners)):
        partners[i] = rows[partners[i]] if partners[i] >= 0 else -1
    return partners


@kernel
def _boxes(means: Floats, covariances: Floats, gate: float, axes: int) -> Floats:
    boxes = np.empty((len(means), 4))
    for i in range(len(means)):
        bound_ellipsoid(means[i], covariances[i], gate, axes, boxes[i])
    return boxes


@leaf
def _gain(
    mean: Floats, covariance: Floats, known: _Settled, row: int, gate: float, work: Floats
) -> float:
    """Return a log likelihood, raised to be positive; zero outside the gate."""
    log_volume = pooled_whitener(covariance, known.covariances[row], work, work[2])
    distance = whiten(work[2], mean, known.means[row], work[0, 0]) / 2
    return max(1e4 - distance / 2 - log_volume, 1.0) if distance <= gate else 0.0
