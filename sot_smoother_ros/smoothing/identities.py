"""Ids that stay with an object from pass to pass."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Fields, Floats, Ints
from ..assignment.matching import best_matching
from ..numerics.boxes import overlapping
from ..numerics.compiled import kernel, leaf
from ..numerics.ellipsoids import bound_ellipsoid, pooled_whitener, whiten
from .estimate.table import Estimate, Objects

_GATE = 1e-12  # the chance of failing to know a state that two passes both estimate
_MOST_CANDIDATES = 16

# ancestry.trace, for the frames before the anchor.
Trace = Callable[[Objects, list[tuple[int, int]]], tuple[Ints, Floats]]


class _Settled(NamedTuple):
    """The last settled state of each id that may go on."""

    ids: Ints
    stamps: Ints
    bernoullis: Ints
    means: Floats  # its signature
    covariances: Floats


class _Shown(NamedTuple):
    """The unsettled states of the pass before."""

    ids: Ints
    stamps: Ints
    bernoullis: Ints


class Identities:
    """Names the chains of each pass.

    A chain that reaches the last settled frame takes the id of the settled state that it meets
    there, or else of a lost one to which it can be traced back. Other chains take the id under
    which the pass before showed most of their Bernoullis, or else a new one.
    """

    def __init__(self, size: int, dimensions: int) -> None:
        self._size, self._dimensions = size, dimensions
        self._gate = float(chdtri(size, _GATE))
        self._issued = self._lent = 0
        self.forget()

    def forget(self) -> None:
        """Let no id go on."""
        size, none = self._size, np.empty(0, np.int64)
        self._settled = _Settled(none, none, none, np.empty((0, size)), np.empty((0, size, size)))
        self._shown = _Shown(none, none, none)

    def name(self, estimate: Estimate, trace: Trace | None, provisional: bool) -> Ints:
        """Return each chain's id. With `trace`, the first frame is the last settled one.

        Provisional new ids are negative, so that they do not change the ids of later passes.
        """
        ids, objects = np.full(estimate.chain_count, -1, np.int64), estimate.objects
        anchored = 0 if trace is None else int(estimate.rows.starts[1])
        if trace is not None:
            first = objects.signatures, objects.covariances, ids[:anchored]
            known = self._settled[:], estimate.frame_stamps[0]
            if _meet(*first, *known, self._gate, self._dimensions) < anchored:
                self._resume(estimate, trace, ids)
        self._inherit(estimate, ids)
        chains = enumerate(zip(ids.tolist(), estimate.rows.lasts.tolist(), strict=True))
        for chain in [chain for chain, (own, last) in chains if own < 0 and last >= anchored]:
            if provisional:
                ids[chain], self._lent = -1 - self._lent, self._lent + 1
            else:
                ids[chain], self._issued = self._issued, self._issued + 1
        return ids

    def settle(
        self, estimate: Estimate, ids: Ints, frames: range, resume_within: int, is_last: bool
    ) -> Ints:
        """Note that some frames of a pass are now final, and return the ids that close."""
        objects, (starts, stamps, chains, *_) = estimate.objects, estimate.rows
        first, stop, own = starts[frames.start], starts[frames.stop], ids[chains]
        if is_last:
            return np.union1d(self._settled.ids, own[first:stop])
        self._shown = _Shown(own[stop:], stamps[stop:], objects.bernoullis[stop:])
        if not frames:
            return np.empty(0, np.int64)
        columns = own, stamps, objects.bernoullis, objects.signatures, objects.covariances
        pairs = zip(self._settled, columns, strict=True)
        known = _Settled._make([np.concatenate([old, new[first:stop]]) for old, new in pairs])
        last_rows = {identity: row for row, identity in enumerate(known.ids.tolist())}
        latest = np.array([last_rows[identity] for identity in sorted(last_rows)], np.int64)
        oldest = estimate.frame_stamps[frames.stop - 1] - resume_within
        is_closed = known.stamps[latest] < oldest
        open_rows = latest[~is_closed]
        self._settled = _Settled._make([column.take(open_rows, 0) for column in known])
        return np.asarray(known.ids[latest[is_closed]])

    def _resume(self, estimate: Estimate, trace: Trace, ids: Ints) -> None:
        """Name the chains that come out of an occlusion, and weaken their links over the gap."""
        known, (starts, _, chains, link_probability, _) = self._settled, estimate.rows
        lost = ((known.stamps < estimate.frame_stamps[0]) & (known.bernoullis >= 0)).nonzero()[0]
        if not len(lost) or len(estimate.frames) == 1:
            return
        rows = np.arange(starts[1], starts[2])
        rows = rows[(chains[rows] < starts[1]) & (ids[chains[rows]] < 0)]
        if len(chains := chains[rows]):
            places = zip(known.stamps[lost].tolist(), known.bernoullis[lost].tolist(), strict=True)
            partners, shares = trace(estimate.objects.take(chains), [*places])
            found = partners >= 0
            ids[chains[found]] = known.ids[lost[partners[found]]]
            link_probability[rows[found]] *= shares[found]

    def _inherit(self, estimate: Estimate, ids: Ints) -> None:
        rows = estimate.rows.chains, estimate.rows.stamps, estimate.objects.bernoullis
        chains, before = _shown_before(self._shown[:], *rows, ids)
        if not len(chains):
            return
        taken = {*ids.tolist(), *self._settled.ids.tolist()}
        votes = Counter(zip(chains.tolist(), before.tolist(), strict=True))
        for (chain, identity), _ in votes.most_common():
            if ids[chain] < 0 and identity not in taken:
                ids[chain] = identity
                taken.add(identity)


def compile_identities() -> None:
    """Compile the naming without a pass."""
    known = Identities(2, 1)._settled
    _meet(known.means, known.covariances, known.ids, known[:], 0, 1.0, 1)
    _shown_before(known[:3], *known[:3], known.ids)


@kernel
def _shown_before(
    fields: Fields, chains: Ints, stamps: Ints, bernoullis: Ints, ids: Ints
) -> tuple[Ints, Ints]:
    """Return the chain and the former id of each nameless row whose Bernoulli was _Shown."""
    shown, most, count = _Shown(*fields), 0, 0
    for bernoulli in shown.bernoullis:
        most = max(most, bernoulli + 1)
    latest, passed = np.full(most, -1), 0  # each Bernoulli's shown row, up to the stamp in hand
    pairs = np.empty((2, len(chains)), np.int64)
    for row in range(len(chains)):
        while passed < len(shown.ids) and shown.stamps[passed] <= stamps[row]:
            if shown.bernoullis[passed] >= 0:
                latest[shown.bernoullis[passed]] = passed
            passed += 1
        old = latest[bernoullis[row]] if 0 <= bernoullis[row] < most else -1
        if ids[chains[row]] < 0 and old >= 0 and shown.stamps[old] == stamps[row]:
            pairs[0, count], pairs[1, count], count = chains[row], shown.ids[old], count + 1
    return pairs[0][:count], pairs[1][:count]


@kernel
def _meet(
    means: Floats, covariances: Floats, ids: Ints, known: Fields, stamp: int, gate: float, axes: int
) -> int:
    """Give the first Gaussians the ids of their likeliest partners at a stamp; return how many."""
    settled, size = _Settled(*known), means.shape[1]
    queries, boxes = np.empty((len(ids), 2 * axes)), np.empty((len(settled.ids), 2 * axes))
    for i in range(len(ids)):
        bound_ellipsoid(means[i], covariances[i], gate, queries[i])
    there, count = np.empty(len(boxes), np.int64), 0
    for row in range(len(boxes)):
        bound_ellipsoid(settled.means[row], settled.covariances[row], gate, boxes[count])
        there[count] = row
        count += 1 if settled.stamps[row] == stamp else 0
    starts, rows, _ = overlapping(queries, boxes[:count], _MOST_CANDIDATES)
    gains, work = np.empty(len(rows)), np.empty((3, size, size))
    kept = first = met = 0
    for i in range(len(ids)):
        for row in rows[first : starts[i + 1]]:
            gains[kept] = _gain(means[i], covariances[i], settled, there[row], gate, work)
            rows[kept] = row
            kept += 1 if gains[kept] > 0.0 else 0
        first, starts[i + 1] = starts[i + 1], kept
    partners = best_matching(starts, rows[:kept], gains[:kept], count)
    for i in range(len(ids)):
        if partners[i] >= 0:
            ids[i], met = settled.ids[there[rows[partners[i]]]], met + 1
    return met


@leaf
def _gain(
    mean: Floats, covariance: Floats, known: _Settled, row: int, gate: float, work: Floats
) -> float:
    """Return a log likelihood, raised to be positive; zero outside the gate."""
    log_volume = pooled_whitener(covariance, known.covariances[row], work, work[2])
    distance = whiten(work[2], mean, known.means[row], work[0, 0]) / 2
    return max(1e4 - distance / 2 - log_volume, 1.0) if distance <= gate else 0.0
