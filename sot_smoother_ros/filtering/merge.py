"""From hypotheses back to one Bernoulli for each track.

The variational merge (Williams, "An efficient, variational approximation of the best fitting
multi-Bernoulli filter", 2015) shares the hypotheses out among the tracks so that the tracks'
entropies add up to as little as possible. It alternates between fitting the tracks and solving
a transport problem. That is done here for two competing tracks at a time, where it is a sort, so
the work stays linear in a crowd.

The entropy of existence may be given more weight than that of the state. When one of several close
objects ends, that gathers the doubt in one track, which then fades as fast as a lone one would.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import cholesky, invert_lower
from ..numerics.literals import as_int
from .components import Components, absorb, allocate
from .hypotheses import ABSENT, Hypotheses

_RIVALRY = 0.002  # the least product of two tracks' probabilities of one detection
_MOST_SWEEPS = 10
_MOST_SHARES = 64  # of two tracks together
_LEAST_GAIN = 1e-3  # nats
_LEAST_SHARE = 1e-9
_LEAST_VARIANCE = 1e-12
_END = -1


class _Shares(NamedTuple):
    """For each track, a linked list of parts of hypotheses, whose masses add up to 1."""

    heads: Ints  # (t,)
    nexts: Ints
    hypotheses: Ints
    masses: Floats
    used: Ints  # (1,)


class _Work(NamedTuple):
    root: Floats  # (s, s)
    whitener: Floats  # (s, s)
    order: Ints  # (_MOST_SHARES,) two tracks' shares, those that suit the first one first
    costs: Floats  # (_MOST_SHARES,) how much more each costs in the first than in the second
    existence_weight: float


@kernel
def merge(
    states: Components,
    hypotheses: Hypotheses,
    count: int,
    variational: bool,
    existence_weight: float,
) -> tuple[Components, Floats, Ints]:
    """Return `count` Bernoullis, how likely each was detected, and its likeliest detection."""
    size = states.means.shape[1]
    rivals = np.zeros((_list_rivals(hypotheses, np.zeros((0, 2), np.int64)), 2), np.int64)
    _list_rivals(hypotheses, rivals)
    room = 3 * len(hypotheses.tracks) + count + _MOST_SWEEPS * len(rivals)
    shares = _Shares(
        np.zeros(count, np.int64),
        np.zeros(room, np.int64),
        np.zeros(room, np.int64),
        np.zeros(room),
        np.zeros(1, np.int64),
    )
    tracks = allocate(count, size)
    _share_by_track(hypotheses, shares, tracks.weights)
    for track in range(count):
        _fit(states, shares, track, tracks)
    if variational:
        work = _Work(
            np.zeros((size, size)),
            np.zeros((size, size)),
            np.zeros(_MOST_SHARES, np.int64),
            np.zeros(_MOST_SHARES),
            existence_weight,
        )
        changed = np.zeros(count, np.int64)  # the last sweep in which a track was
        for sweep in range(_MOST_SWEEPS):
            for pair in range(len(rivals)):
                a, b = rivals[pair, 0], rivals[pair, 1]
                stale = max(changed[a], changed[b]) >= sweep
                if stale and _exchange(states, shares, a, b, tracks, work):
                    changed[a] = changed[b] = sweep + 1
    detected, taken = np.zeros(count), np.zeros(count, np.int64)
    _trace_detections(states, hypotheses, shares, tracks, detected, taken)
    return tracks, detected, taken


@leaf
def _list_rivals(hypotheses: Hypotheses, out: Ints) -> int:
    """Count the pairs of tracks that compete for a detection, and write those that fit."""
    count = 0
    for h in range(len(hypotheses.tracks)):
        other = h - 1
        while (
            hypotheses.detections[h] >= 0
            and hypotheses.detections[other] == hypotheses.detections[h]
        ):
            if hypotheses.probabilities[h] * hypotheses.probabilities[other] > _RIVALRY:
                if count < len(out):
                    out[count, 0], out[count, 1] = hypotheses.tracks[other], hypotheses.tracks[h]
                count += 1
            other -= 1
    return count


@leaf
def _link(shares: _Shares, track: int, share: int) -> None:
    shares.nexts[share], shares.heads[track] = shares.heads[track], share


@leaf
def _add(shares: _Shares, track: int, hypothesis: int, mass: float) -> None:
    share = shares.used[0]
    shares.used[0] += 1
    shares.hypotheses[share], shares.masses[share] = hypothesis, mass
    _link(shares, track, share)


@leaf
def _share_by_track(hypotheses: Hypotheses, shares: _Shares, totals: Floats) -> None:
    for track in range(len(totals)):
        shares.heads[track] = _END
    for h in range(ABSENT + 1, len(hypotheses.tracks)):
        _add(shares, hypotheses.tracks[h], h, hypotheses.probabilities[h])
        totals[hypotheses.tracks[h]] += hypotheses.probabilities[h]
    for track in range(len(totals)):
        if totals[track] < 1.0 - _LEAST_SHARE:
            _add(shares, track, as_int(ABSENT), 1.0 - totals[track])


@leaf
def _fit(states: Components, shares: _Shares, track: int, tracks: Components) -> None:
    tracks.weights[track] = 0.0
    share = shares.heads[track]
    while share != _END:
        h = shares.hypotheses[share]
        absorb(states, h, shares.masses[share] * states.weights[h], tracks, track)
        share = shares.nexts[share]
    tracks.weights[track] = min(tracks.weights[track], 1.0)


@leaf
def _add_costs(
    states: Components,
    shares: _Shares,
    count: int,
    tracks: Components,
    track: int,
    sign: float,
    work: _Work,
) -> None:
    """Add the cross entropy of each share in work.order with a track, times `sign`."""
    size = len(work.root)
    cholesky(tracks.covariances[track], work.root, _LEAST_VARIANCE)
    log_volume = invert_lower(work.root, work.whitener) + 0.5 * size * math.log(2.0 * math.pi)
    precision = work.root
    for a in range(size):
        for b in range(size):
            total = 0.0
            for c in range(max(a, b), size):
                total += work.whitener[c, a] * work.whitener[c, b]
            precision[a, b] = total
    if_there = log_volume - work.existence_weight * math.log(
        max(tracks.weights[track], _LEAST_SHARE)
    )
    if_absent = -work.existence_weight * math.log(max(1.0 - tracks.weights[track], _LEAST_SHARE))
    for place in range(count):
        h = shares.hypotheses[work.order[place]]
        distance = 0.0
        for a in range(size):
            offset = states.means[h, a] - tracks.means[track, a]
            for b in range(size):
                spread = offset * (states.means[h, b] - tracks.means[track, b])
                distance += precision[a, b] * (states.covariances[h, a, b] + spread)
        existence = states.weights[h]
        cost = existence * (if_there + 0.5 * distance) + (1.0 - existence) * if_absent
        work.costs[place] += sign * cost


@leaf
def _exchange(
    states: Components, shares: _Shares, a: int, b: int, tracks: Components, work: _Work
) -> bool:
    """Solve the transport problem of two tracks and fit them again, if that gains anything."""
    count = own = as_int(0)
    for track in (a, b):
        own, share = count, shares.heads[track]
        while share != _END:
            if count == _MOST_SHARES:
                return False
            work.order[count], work.costs[count] = share, 0.0
            count, share = count + 1, shares.nexts[share]
    _add_costs(states, shares, count, tracks, a, 1.0, work)
    _add_costs(states, shares, count, tracks, b, -1.0, work)
    capacity = gain = 0.0
    for place in range(own):
        capacity += shares.masses[work.order[place]]
        gain += shares.masses[work.order[place]] * work.costs[place]
    _sort_by_cost(work, count)
    room = capacity
    for place in range(count):
        mass = min(room, shares.masses[work.order[place]])
        gain, room = gain - mass * work.costs[place], room - mass
    if not gain > _LEAST_GAIN:
        return False

    shares.heads[a] = shares.heads[b] = _END
    room = capacity
    for place in range(count):
        share = work.order[place]
        _link(shares, a if room > _LEAST_SHARE else b, share)
        if _LEAST_SHARE < room < shares.masses[share] - _LEAST_SHARE:
            _add(shares, b, shares.hypotheses[share], shares.masses[share] - room)
            shares.masses[share] = room
        room -= shares.masses[share]
    _fit(states, shares, a, tracks)
    _fit(states, shares, b, tracks)
    return True


@leaf
def _sort_by_cost(work: _Work, count: int) -> None:
    for end in range(1, count):
        share, cost, place = work.order[end], work.costs[end], end
        while place > 0 and work.costs[place - 1] > cost:
            work.order[place], work.costs[place] = work.order[place - 1], work.costs[place - 1]
            place -= 1
        work.order[place], work.costs[place] = share, cost


@leaf
def _trace_detections(
    states: Components,
    hypotheses: Hypotheses,
    shares: _Shares,
    tracks: Components,
    detected: Floats,
    taken: Ints,
) -> None:
    for track in range(len(taken)):
        share, total, most = shares.heads[track], 0.0, 0.0
        while share != _END:
            h = shares.hypotheses[share]
            mass = shares.masses[share] * states.weights[h]
            if hypotheses.detections[h] >= 0:
                total += mass
                if mass > most:
                    most, taken[track] = mass, hypotheses.detections[h]
            share = shares.nexts[share]
        detected[track] = min(total / tracks.weights[track], 1.0) if total > 0.0 else 0.0
        if detected[track] < 0.5:
            taken[track] = -1
