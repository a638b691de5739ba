"""The weights with which each source explains each particle's states at the next frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES, Matchings
from ...models.features import log_likeness
from ...numerics.bits import lowest_bit
from ...numerics.boxes import Overlaps
from ...numerics.compiled import kernel, tight
from ...numerics.linalg import USUAL
from ...numerics.random import Stream, uniform
from . import lanes
from .candidates import find_candidates
from .cloud import Cloud
from .sources import Densities, Sources, usual_row

# Stands in for a zero weight of birth, beside the best link, so that a matching always exists.
LEAST_BIRTH = 1e-60
_LOG_REAL_WEIGHT = math.log(0.01)  # beside the best candidate; to cut off more is worth a notice


class _Room(NamedTuple):
    """Work space."""

    greatest: Floats  # (groups, LANES) log weight of each state's candidates so far
    others: Floats  # (candidates, LANES) log weights of a group's sources that are no Bernoullis
    work: Floats  # (LANES,)
    members: Ints  # (LANES,) the lanes of a group that has few
    few: Floats  # (FEW, candidates) their weights
    peaks: Floats  # (candidates,) with the evidence
    met: Ints  # (candidates,) 1 where one of the few is in the gate
    places: Ints  # (candidates,) of those that are links
    associations: Ints  # (sources,) how many groups have a link to each
    waiting: Ints  # (groups,) those whose links no other group had claimed


@kernel
def weigh(
    sources: Sources, later: Cloud, lazy: bool, stream: Stream
) -> tuple[Matchings, Overlaps, int]:
    """Return the matching problems, each group's candidates, and how many states lost a likely one.

    A Bernoulli's manoeuvre is still a row of its own; `manoeuvres.fold` mends that.
    If `lazy`, the weights are random, and only each lane's law of matchings is the true one.
    """
    groups, rows = len(later.keys), len(sources.exclusive)
    candidates = find_candidates(sources, later)
    links, most = _count_candidates(candidates, sources.exclusive)
    problem = Matchings(
        np.empty(groups + 1, np.int64),
        np.empty(links, np.int64),
        np.empty((links, LANES)),
        np.empty((groups, LANES)),
        rows,
    )
    room = _Room(
        np.empty((groups, LANES)),
        np.empty((most + 1, LANES)),
        np.empty(LANES),
        np.empty(LANES, np.int64),
        np.empty((lanes.FEW, most)),
        np.empty(most),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.zeros(rows, np.int64),
        np.empty(groups, np.int64),
    )
    cut = _weigh_groups(sources, later, candidates, problem, room, lazy, stream)
    starts, sources_of, weights, unmatched, _ = problem
    links = starts[groups]
    return Matchings(starts, sources_of[:links], weights[:links], unmatched, rows), candidates, cut


@tight
def _weigh_source(
    sources: Sources, row: int, later: Cloud, group: int, room: _Room, out: Floats
) -> bool:
    """Write a source's log weights, note the greatest so far, and tell whether any is finite."""
    _, centres, whiteners, gates = sources.densities
    lanes.squared_distances(later.draws[group], centres[row], whiteners[row], room.work, out)
    peak = _log_peak(sources, row, later.keys[group])
    present, greatest, gate, inside = later.present[group], room.greatest[group], gates[row], 0
    for lane in range(LANES):
        distance, old = out[lane], greatest[lane]
        is_inside = present[lane] & (distance <= gate)
        out[lane] = new = peak - 0.5 * distance if is_inside else -math.inf
        greatest[lane] = new if new > old else old
        inside |= 1 if is_inside else 0
    return inside > 0 and peak > -math.inf


@tight
def _log_peak(sources: Sources, row: int, key: int) -> float:
    """Return a source's peak, with what class, size and id say of its link to a later Bernoulli."""
    peak, features = float(sources.densities.log_peaks[row]), sources.features
    row = usual_row(sources, row)
    if row < len(features.now) and key >= 0:
        return peak + log_likeness(features.now[row], features.later[key], features.likeness)
    return peak


@tight
def _weigh_state(densities: Densities, rows: Ints, states: Floats, lane: int, logs: Floats) -> None:
    """Turn the log peaks of some sources into their log weights in one lane."""
    if len(states) == USUAL:  # a constant size unrolls it
        _weigh_sized(densities, rows, states, lane, logs, USUAL)
    else:
        _weigh_sized(densities, rows, states, lane, logs, len(states))


@tight
def _weigh_sized(
    densities: Densities, rows: Ints, states: Floats, lane: int, logs: Floats, size: int
) -> None:
    _, centres, whiteners, gates = densities
    for i in range(len(rows)):
        row = rows[i]
        distance = lanes.squared_distance(states, lane, centres[row], whiteners[row], size)
        log = logs[i] - 0.5 * distance
        logs[i] = log if distance <= gates[row] else -math.inf


@tight
def _count_candidates(candidates: Overlaps, exclusive: Bools) -> tuple[int, int]:
    """Return the number of Bernoulli candidates in all, and the most candidates of any group."""
    starts, links, most = candidates.starts, 0, 0
    for row in candidates.found[: starts[-1]]:
        links += 1 if exclusive[row] else 0
    for group in range(len(starts) - 1):
        most = max(most, starts[group + 1] - starts[group])
    return links, most


@tight
def _weigh_groups(
    sources: Sources,
    later: Cloud,
    candidates: Overlaps,
    problem: Matchings,
    room: _Room,
    lazy: bool,
    stream: Stream,
) -> int:
    """Fill in the problem, and return how many states lost a likely source.

    A group is finished while it is in the cache, unless its links may yet prove to be its own.
    """
    cut = waiting = problem.starts[0] = 0
    for group in range(len(later.keys)):
        if lanes.are_few(later.present[group]):
            cut += _weigh_few(sources, later, group, candidates, problem, room)
            continue
        _weigh_links(sources, later, group, candidates, problem, room)
        if lazy and not _is_contested(sources, problem, group, room.associations):
            room.waiting[waiting], waiting = group, waiting + 1
        else:
            cut += _weigh_unmatched(sources, later, group, candidates, problem, room, 1.0, stream)
    for group in room.waiting[:waiting]:
        doubt = 1.0
        if not _is_contested(sources, problem, group, room.associations):
            rows = candidates.found[candidates.starts[group] : candidates.starts[group + 1]]
            doubt = _doubt(sources, rows, later.present[group], room.greatest[group])
        cut += _weigh_unmatched(sources, later, group, candidates, problem, room, doubt, stream)
    return cut


@tight
def _weigh_links(
    sources: Sources,
    later: Cloud,
    group: int,
    candidates: Overlaps,
    problem: Matchings,
    room: _Room,
) -> None:
    """List a group's links to Bernoullis, with log weights for now."""
    links = problem.starts[group]
    for lane in range(LANES):
        room.greatest[group, lane] = -math.inf
    for row in candidates.found[candidates.starts[group] : candidates.starts[group + 1]]:
        if not sources.exclusive[row]:
            continue
        if _weigh_source(sources, row, later, group, room, problem.weights[links]):
            problem.rows[links] = row
            room.associations[usual_row(sources, row)] += 1
            links += 1
    problem.starts[group + 1] = links


@tight
def _weigh_few(
    sources: Sources,
    later: Cloud,
    group: int,
    candidates: Overlaps,
    problem: Matchings,
    room: _Room,
) -> int:
    """Do what `_weigh_links` and `_weigh_unmatched` do, state by state."""
    rows = candidates.found[candidates.starts[group] : candidates.starts[group + 1]]
    left_out, key = candidates.left_out[group : group + 1], later.keys[group]
    states, unmatched = later.draws[group], problem.unmatched[group]
    count, cut = lanes.count(later.present[group]), 0
    lanes.list_set(later.present[group], room.members)
    for i in range(len(rows)):
        room.peaks[i], room.met[i] = _log_peak(sources, rows[i], key), 0
    for lane in range(LANES):
        unmatched[lane] = 1.0
    for m in range(count):
        lane, weights, greatest = room.members[m], room.few[m], -math.inf
        for i in range(len(rows)):
            weights[i] = room.peaks[i]
        _weigh_state(sources.densities, rows, states, lane, weights)
        for i in range(len(rows)):
            greatest = weights[i] if weights[i] > greatest else greatest
        if left_out[0] >= 0:
            room.work[0] = _log_peak(sources, left_out[0], key)
            _weigh_state(sources.densities, left_out, states, lane, room.work)
            cut += room.work[0] > greatest + _LOG_REAL_WEIGHT
        for i in range(len(rows)):
            room.met[i] |= 1 if weights[i] > -math.inf else 0
            weights[i] = lanes.exp(weights[i] - greatest)
        total = LEAST_BIRTH if greatest > -math.inf else 1.0
        for i in range(len(rows)):
            total += weights[i] * (not sources.exclusive[rows[i]])
        unmatched[lane] = total
    _list_few(sources, rows, group, count, problem, room)
    return cut


@tight
def _list_few(
    sources: Sources, rows: Ints, group: int, count: int, problem: Matchings, room: _Room
) -> None:
    """Enter the links that `_weigh_few` found."""
    first, found, places = problem.starts[group], 0, room.places
    for i in range(len(rows)):
        places[found] = i
        found += room.met[i] & sources.exclusive[rows[i]]
    problem.starts[group + 1] = first + found
    links, unmatched = problem.weights[first : first + found], problem.unmatched[group]
    for k in range(found):
        row = problem.rows[first + k] = rows[places[k]]
        room.associations[usual_row(sources, row)] += 1
        for lane in range(LANES):
            links[k, lane] = 0.0
    for m in range(count):
        lane = room.members[m]
        scale, unmatched[lane] = 1.0 / max(unmatched[lane], 1.0), min(unmatched[lane], 1.0)
        for k in range(found):
            links[k, lane] = room.few[m, places[k]] * scale


@tight
def _weigh_unmatched(
    sources: Sources,
    later: Cloud,
    group: int,
    candidates: Overlaps,
    problem: Matchings,
    room: _Room,
    doubt: float,
    stream: Stream,
) -> int:
    """Add up the sources that are no Bernoullis, and return how many states lost a likely source.

    Where a link is all but certain, this is Russian roulette: they are looked at only with the
    probability `doubt`, and the chance of staying unmatched is then divided by it.
    """
    count = cut = 0
    if doubt == 1.0 or 1.0 - uniform(stream) < doubt:
        for row in candidates.found[candidates.starts[group] : candidates.starts[group + 1]]:
            if not sources.exclusive[row]:
                count += _weigh_source(sources, row, later, group, room, room.others[count])
    links = problem.weights[problem.starts[group] : problem.starts[group + 1]]
    greatest, unmatched = room.greatest[group], problem.unmatched[group]
    _leave_logs(links, room.others[:count], greatest, unmatched)
    if count and doubt < 1.0:
        _make_up_for_roulette(links, later.present[group], doubt, unmatched)
    row, out = candidates.left_out[group], room.others[0]
    if row >= 0 and _weigh_source(sources, row, later, group, room, out):
        for lane in range(LANES):
            cut += out[lane] > greatest[lane] + _LOG_REAL_WEIGHT
    return cut


@tight
def _is_contested(sources: Sources, problem: Matchings, group: int, associations: Ints) -> bool:
    is_contested = False
    for row in problem.rows[problem.starts[group] : problem.starts[group + 1]]:
        is_contested |= associations[usual_row(sources, row)] > 1
    return is_contested


@tight
def _doubt(sources: Sources, rows: Ints, present: Bools, greatest: Floats) -> float:
    """Return at least LANES times any lane's chance of staying unmatched, or 1."""
    count, peak, weakest = 0, -math.inf, math.inf
    for row in rows:
        if not sources.exclusive[row]:
            count, peak = count + 1, max(peak, sources.densities.log_peaks[row])
    for lane in range(LANES):
        best = greatest[lane] if present[lane] else math.inf
        weakest = best if best < weakest else weakest
    return min(LANES * count * math.exp(peak - weakest), 1.0) if peak < weakest else 1.0


@tight
def _make_up_for_roulette(links: Floats, present: Bools, doubt: float, unmatched: Floats) -> None:
    for lane in range(LANES):
        linked = 0.0
        for i in range(len(links)):
            linked += links[i, lane]
        if present[lane]:
            chance = unmatched[lane] / (unmatched[lane] + linked)
            unmatched[lane] = linked * chance / (doubt - chance)


@tight
def _leave_logs(links: Floats, others: Floats, greatest: Floats, unmatched: Floats) -> None:
    """Turn one group's log weights into weights of at most 1."""
    for lane in range(len(greatest)):
        unmatched[lane] = LEAST_BIRTH if greatest[lane] > -math.inf else 1.0
    for i in range(len(others)):
        for lane in range(LANES):
            unmatched[lane] += lanes.exp(others[i, lane] - greatest[lane])
    for i in range(len(links)):
        for lane in range(LANES):
            links[i, lane] = lanes.exp(links[i, lane] - greatest[lane])
    _limit_weights(links, unmatched)


@tight
def _limit_weights(links: Floats, unmatched: Floats) -> None:
    """Scale the lanes down whose weight of staying unmatched has added up to more than 1."""
    excess = 0
    for lane in range(LANES):
        excess |= 1 << lane if unmatched[lane] > 1.0 else 0
    while excess:
        lane, excess = lowest_bit(excess), excess & excess - 1
        scale, unmatched[lane] = 1.0 / unmatched[lane], 1.0
        for i in range(len(links)):
            links[i, lane] *= scale
