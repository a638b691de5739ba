"""One step of the variational merge: two tracks share out their hypotheses anew."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..numerics.compiled import leaf
from ..numerics.linalg import cholesky, invert_lower
from ..numerics.literals import as_int
from .components import Components, absorb
from .shares import END, LEAST_SHARE, Shares, add_share, fit, link

MOST_SHARES = 64  # of two tracks together
_LEAST_GAIN = 1e-3  # nats
_LEAST_VARIANCE = 1e-12
_OVERRIDING = 1e6  # nats


class Work(NamedTuple):
    root: Floats  # (s, s)
    whitener: Floats  # (s, s)
    order: Ints  # (MOST_SHARES,) two tracks' shares, those that suit the first one first
    costs: Floats  # (MOST_SHARES,) how much more each costs in the first than in the second
    existence_weight: float
    trial: Components  # two rows


@leaf
def exchange(
    states: Components, shares: Shares, a: int, b: int, tracks: Components, work: Work
) -> bool:
    """Move shares between two tracks and fit them again, if that lowers their entropy."""
    count = own = as_int(0)
    for track in (a, b):
        own, share = count, shares.heads[track]
        while share != END:
            if count == MOST_SHARES:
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

    shares.heads[a] = shares.heads[b] = END
    for place in range(count):
        share = work.order[place]
        link(shares, a if room > LEAST_SHARE else b, share)
        if LEAST_SHARE < room < shares.masses[share] - LEAST_SHARE:
            add_share(shares, b, shares.hypotheses[share], shares.masses[share] - room)
            shares.masses[share] = room
        room -= shares.masses[share]
    fit(states, shares, a, tracks)
    fit(states, shares, b, tracks)
    return True


@leaf
def _transport(shares: Shares, own: int, count: int, work: Work) -> tuple[float, float]:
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


@leaf
def _gather_doubt(
    states: Components,
    shares: Shares,
    count: int,
    room: float,
    tracks: Components,
    a: int,
    b: int,
    work: Work,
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


@leaf
def _unit_costs(tracks: Components, track: int, work: Work) -> tuple[float, float]:
    """Return the costs of an object at the track's mean and of none; fill work.whitener."""
    cholesky(tracks.covariances[track], work.root, _LEAST_VARIANCE)
    log_volume = invert_lower(work.root, work.whitener)
    log_volume += 0.5 * len(work.root) * math.log(2.0 * math.pi)
    there, absent = tracks.weights[track], 1.0 - tracks.weights[track]
    return (
        log_volume - work.existence_weight * math.log(max(there, LEAST_SHARE)),
        -work.existence_weight * math.log(max(absent, LEAST_SHARE)),
    )


@leaf
def _entropy(tracks: Components, track: int, work: Work) -> float:
    if_there, if_absent = _unit_costs(tracks, track, work)
    existence = tracks.weights[track]
    return float(existence * (if_there + 0.5 * len(work.root)) + (1.0 - existence) * if_absent)


@leaf
def _add_costs(
    states: Components,
    shares: Shares,
    count: int,
    tracks: Components,
    track: int,
    sign: float,
    work: Work,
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


@leaf
def _sort_by_cost(work: Work, count: int) -> None:
    for end in range(1, count):
        share, cost, place = work.order[end], work.costs[end], end
        while place > 0 and work.costs[place - 1] > cost:
            work.order[place], work.costs[place] = work.order[place - 1], work.costs[place - 1]
            place -= 1
        work.order[place], work.costs[place] = share, cost
