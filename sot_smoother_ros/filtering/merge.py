"""From hypotheses back to one Bernoulli for each track.

The variational merge (Williams, "An efficient, variational approximation of the best fitting
multi-Bernoulli filter", 2015) shares the hypotheses out among the tracks so that the tracks'
entropies add up to as little as possible. It alternates between fitting the tracks and solving
a transport problem. That is done here for two competing tracks at a time, where it is a sort, so
the work stays linear in a crowd. The optimum that it reaches is local, and depends on the order of
the pairs, which is that of the detections and of the spatial index.

The entropy of existence may be given more weight than that of the state. When one of several close
objects ends, that gathers the doubt in one track, which then fades as fast as a lone one would.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..assignment.matching import best_matching
from ..numerics.compiled import kernel, tight
from ..numerics.linalg import cholesky, invert_lower
from ..numerics.literals import as_int
from .components import Components, absorb, allocate, copy_row, is_large, prefetch_row, room_for
from .hypotheses import ABSENT, Hypotheses

_RIVALRY = 0.002  # the least product of two tracks' probabilities of one detection
_FEW_RIVALS = 64  # pairs; in a crowd there may be one more for every four tracks
_MOST_SWEEPS, _CROWD_SWEEPS = 10, 3
_MOST_SHARES = 64  # of two tracks together
_LEAST_GAIN = 1e-3  # nats
_LEAST_VARIANCE = 1e-12
_OVERRIDING = 1e6  # nats
_LEAST_SHARE = 1e-9
_END = -1


class Lineage(NamedTuple):
    """Where each component of a posterior mostly comes from."""

    parents: Ints  # the predicted component, or -1
    taken: Ints  # the detection, or -1 if it was more likely missed
    detected: Floats  # probability that the object, if it exists, was detected
    owned: Ints  # `taken`, or -1 if that detection belongs to another: no two own the same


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
    trial: Components  # two rows


@kernel
def merge(
    states: Components,
    hypotheses: Hypotheses,
    count: int,
    variational: bool,
    existence_weight: float,
) -> tuple[Components, Lineage]:
    """Return `count` Bernoullis."""
    size = states.means.shape[1]
    rivals = np.empty((_FEW_RIVALS + count // 4, 2), np.int64)
    rivals = rivals[: _list_keenest_rivals(hypotheses, rivals) if variational else 0]
    sweeps = _MOST_SWEEPS if len(rivals) <= _FEW_RIVALS else _CROWD_SWEEPS
    room = len(hypotheses.tracks) + count + sweeps * len(rivals)
    links, numbers = np.empty((2, room), np.int64), np.full((4, count), -1)
    shares = _Shares(numbers[0], links[0], links[1], np.empty(room), np.zeros(1, np.int64))
    tracks = room_for(count, size)
    _share_by_track(hypotheses, shares, tracks.weights)
    for track in range(count):
        _prefetch_shares(states, shares, min(track + 4, count - 1))
        _fit(states, shares, track, tracks)
        if tracks.weights[track] == 0.0:
            copy_row(states, as_int(ABSENT), tracks, track)
    if len(rivals):
        work = _Work(
            np.zeros((size, size)),
            np.zeros((size, size)),
            np.zeros(_MOST_SHARES, np.int64),
            np.zeros(_MOST_SHARES),
            existence_weight,
            allocate(as_int(2), size),
        )
        changed = np.zeros(count, np.int64)  # the last sweep in which a track was
        for sweep in range(sweeps):
            for pair in range(len(rivals)):
                for track in rivals[min(pair + 2, len(rivals) - 1)]:
                    prefetch_row(tracks, track)
                    _prefetch_shares(states, shares, track)
                a, b = rivals[pair, 0], rivals[pair, 1]
                stale = max(changed[a], changed[b]) >= sweep
                if stale and _exchange(states, shares, a, b, tracks, work):
                    changed[a] = changed[b] = sweep + 1
    lineage = Lineage(numbers[1], numbers[2], np.empty(count), numbers[3])
    _trace(states, hypotheses, shares, tracks, lineage)
    _assign_detections(states, hypotheses, shares, lineage)
    return tracks, lineage


@kernel
def _assign_detections(
    states: Components, hypotheses: Hypotheses, shares: _Shares, out: Lineage
) -> None:
    """Where several tracks have the same likeliest detection, give each one of its own."""
    count, edges = len(out.taken), 0
    starts = np.zeros(count + 1, np.int64)
    detections, masses = np.empty(len(shares.masses), np.int64), np.empty(len(shares.masses))
    for track in range(count):
        share = shares.heads[track] if out.taken[track] >= 0 else _END
        while share != _END:
            h = shares.hypotheses[share]
            if hypotheses.detections[h] >= 0:
                detections[edges] = hypotheses.detections[h]
                masses[edges] = shares.masses[share] * states.weights[h]
                edges += 1
            share = shares.nexts[share]
        starts[track + 1] = edges
    chosen = best_matching(starts, detections, masses, count)  # each detection has a track
    for track in range(count):
        if chosen[track] >= 0:
            out.taken[track] = out.owned[track] = detections[chosen[track]]


@tight
def _list_keenest_rivals(hypotheses: Hypotheses, out: Ints) -> int:
    """Write the pairs of tracks that compete most for a detection, and return how many."""
    least = _RIVALRY
    while True:
        count = _list_rivals(hypotheses, least, out)
        if count >= 0:
            return count
        least *= 1.5


@tight
def _list_rivals(hypotheses: Hypotheses, least: float, out: Ints) -> int:
    """Return -1 if `out` is too short."""
    tracks, _, detections, probabilities = hypotheses
    count = 0
    for h in range(len(tracks)):
        other = h - 1
        while detections[h] >= 0 and detections[other] == detections[h]:
            if probabilities[h] * probabilities[other] > least:
                if count == len(out):
                    return -1
                out[count, 0], out[count, 1] = tracks[other], tracks[h]
                count += 1
            other -= 1
    return count


@tight
def _trace(
    states: Components, hypotheses: Hypotheses, shares: _Shares, tracks: Components, out: Lineage
) -> None:
    for track in range(len(out.taken)):
        share, detected = shares.heads[track], 0.0
        hit, miss, hit_mass, miss_mass = ABSENT, ABSENT, 0.0, 0.0  # the heaviest of each
        while share != _END:
            h = shares.hypotheses[share]
            mass = shares.masses[share] * states.weights[h]
            if hypotheses.detections[h] >= 0:
                detected += mass
                hit, hit_mass = (h, mass) if mass > hit_mass else (hit, hit_mass)
            elif mass > miss_mass:
                miss, miss_mass = h, mass
            share = shares.nexts[share]
        out.detected[track] = min(detected / tracks.weights[track], 1.0) if detected > 0.0 else 0.0
        h = hit if out.detected[track] >= 0.5 else miss
        out.parents[track], out.taken[track] = hypotheses.parents[h], hypotheses.detections[h]


@tight
def _prefetch_shares(states: Components, shares: _Shares, track: int) -> None:
    share = shares.heads[track] if is_large(states) else _END
    while share != _END:
        prefetch_row(states, shares.hypotheses[share])
        share = shares.nexts[share]


@tight
def _link(shares: _Shares, track: int, share: int) -> None:
    shares.nexts[share], shares.heads[track] = shares.heads[track], share


@tight
def _add_share(shares: _Shares, track: int, hypothesis: int, mass: float) -> None:
    share = shares.used[0]
    shares.used[0] += 1
    shares.hypotheses[share], shares.masses[share] = hypothesis, mass
    _link(shares, track, share)


@tight
def _share_by_track(hypotheses: Hypotheses, shares: _Shares, totals: Floats) -> None:
    for track in range(len(totals)):
        shares.heads[track] = _END
    for h in range(ABSENT + 1, len(hypotheses.tracks)):
        _add_share(shares, hypotheses.tracks[h], h, hypotheses.probabilities[h])
        totals[hypotheses.tracks[h]] += hypotheses.probabilities[h]
    for track in range(len(totals)):
        if totals[track] < 1.0 - _LEAST_SHARE:
            _add_share(shares, track, as_int(ABSENT), 1.0 - totals[track])


@tight
def _fit(states: Components, shares: _Shares, track: int, tracks: Components) -> None:
    tracks.weights[track] = 0.0
    share = shares.heads[track]
    while share != _END:
        h = shares.hypotheses[share]
        absorb(states, h, shares.masses[share] * states.weights[h], tracks, track)
        share = shares.nexts[share]
    tracks.weights[track] = min(tracks.weights[track], 1.0)


@tight
def _exchange(
    states: Components, shares: _Shares, a: int, b: int, tracks: Components, work: _Work
) -> bool:
    """Move shares between two tracks and fit them again, if that lowers their entropy."""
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
    room, gain = _transport(shares, own, count, work)
    if not gain > _LEAST_GAIN:
        gain = _gather_doubt(states, shares, count, room, tracks, a, b, work)
    if not gain > _LEAST_GAIN:
        return False

    shares.heads[a] = shares.heads[b] = _END
    for place in range(count):
        share = work.order[place]
        _link(shares, a if room > _LEAST_SHARE else b, share)
        if _LEAST_SHARE < room < shares.masses[share] - _LEAST_SHARE:
            _add_share(shares, b, shares.hypotheses[share], shares.masses[share] - room)
            shares.masses[share] = room
        room -= shares.masses[share]
    _fit(states, shares, a, tracks)
    _fit(states, shares, b, tracks)
    return True


@tight
def _transport(shares: _Shares, own: int, count: int, work: _Work) -> tuple[float, float]:
    """Sort the shares by cost; return the mass of the first track's `own`, and what is gained."""
    capacity = gain = 0.0
    for place in range(own):
        capacity += shares.masses[work.order[place]]
        gain += shares.masses[work.order[place]] * work.costs[place]
    _sort_by_cost(work, count)
    room = capacity
    for place in range(count):
        mass = min(room, shares.masses[work.order[place]])
        gain, room = gain - mass * work.costs[place], room - mass
    return capacity, gain


@tight
def _gather_doubt(
    states: Components,
    shares: _Shares,
    count: int,
    room: float,
    tracks: Components,
    a: int,
    b: int,
    work: _Work,
) -> float:
    """Sort the shares by existence, and return what that gains.

    Two tracks that are equally in doubt are a saddle point, where transport sees no way down.
    """
    first, second = tracks.weights[a], tracks.weights[b]
    if min(first, second) < 0.1 or max(first, second) > 0.9999:
        return 0.0
    for place in range(count):
        existence = states.weights[shares.hypotheses[work.order[place]]]
        work.costs[place] -= math.copysign(_OVERRIDING, first - second) * existence
    _sort_by_cost(work, count)
    one, other = as_int(0), as_int(1)
    work.trial.weights[one] = work.trial.weights[other] = 0.0
    for share in work.order[:count]:
        h, mass = shares.hypotheses[share], min(room, shares.masses[share])
        absorb(states, h, mass * states.weights[h], work.trial, one)
        absorb(states, h, (shares.masses[share] - mass) * states.weights[h], work.trial, other)
        room -= mass
    before = _entropy(tracks, a, work) + _entropy(tracks, b, work)
    return before - _entropy(work.trial, one, work) - _entropy(work.trial, other, work)


@tight
def _unit_costs(tracks: Components, track: int, work: _Work) -> tuple[float, float]:
    """Return the costs of an object at the track's mean and of none; fill work.whitener."""
    cholesky(tracks.covariances[track], work.root, _LEAST_VARIANCE)
    log_volume = invert_lower(work.root, work.whitener)
    log_volume += 0.5 * len(work.root) * math.log(2.0 * math.pi)
    there, absent = tracks.weights[track], 1.0 - tracks.weights[track]
    return (
        log_volume - work.existence_weight * math.log(max(there, _LEAST_SHARE)),
        -work.existence_weight * math.log(max(absent, _LEAST_SHARE)),
    )


@tight
def _entropy(tracks: Components, track: int, work: _Work) -> float:
    if_there, if_absent = _unit_costs(tracks, track, work)
    existence = tracks.weights[track]
    return float(existence * (if_there + 0.5 * len(work.root)) + (1.0 - existence) * if_absent)


@tight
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
    if_there, if_absent = _unit_costs(tracks, track, work)
    precision = work.root
    for a in range(size):
        for b in range(size):
            total = 0.0
            for c in range(max(a, b), size):
                total += work.whitener[c, a] * work.whitener[c, b]
            precision[a, b] = total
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


@tight
def _sort_by_cost(work: _Work, count: int) -> None:
    for end in range(1, count):
        share, cost, place = work.order[end], work.costs[end], end
        while place > 0 and work.costs[place - 1] > cost:
            work.order[place], work.costs[place] = work.order[place - 1], work.costs[place - 1]
            place -= 1
        work.order[place], work.costs[place] = share, cost
