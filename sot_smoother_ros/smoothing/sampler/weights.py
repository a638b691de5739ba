"""The weights with which each source explains each particle's states at the next frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES, Matchings
from ...model.likeness import log_likeness
from ...numerics.boxes import Overlaps, overlapping
from ...numerics.compiled import kernel, tight
from ...numerics.literals import as_int
from ...numerics.random import Stream, uniform
from . import lanes
from .cloud import Cloud
from .sources import Densities, Sources, Traits

# Stands in for a zero weight of birth, beside the best link, so that a matching always exists.
LEAST_BIRTH = 1e-60
_MOST_CANDIDATES = 64  # the nearest in a group's gate; bounds the cost of a heap
_LOG_REAL_WEIGHT = math.log(0.01)  # beside the best candidate; to cut off more is worth a notice
_FEW_CANDIDATES = 6  # so few are weighed without first asking whether they are too far


class _Logs(NamedTuple):
    """Log weights that are not those of links."""

    greatest: Floats  # (groups, LANES) of each state's candidates so far
    others: Floats  # (candidates, LANES) of one group's sources that are no Bernoullis
    work: Floats  # (LANES,)
    members: Ints  # (LANES,) the lanes of a group that has few
    few: Floats  # (sources, FEW) their log weights
    rows: Ints  # (sources,) under these sources


@kernel
def weigh(
    sources: Sources, later: Cloud, lazy: bool, stream: Stream
) -> tuple[Matchings, Overlaps, int]:
    """Return the matching problems, each group's candidates, and how many states lost a likely one.

    If `lazy`, the weights are random, and only each lane's law of matchings is the true one.
    """
    groups, rows = len(later.keys), len(sources.exclusive)
    boxes = np.empty((groups, sources.boxes.shape[1]))
    _bound_groups(later, boxes)
    candidates = overlapping(boxes, sources.boxes, _MOST_CANDIDATES)
    _drop_distant(sources.densities, later, np.empty(2 * later.means.shape[1]), candidates)
    links, most_others = _count_candidates(candidates, sources.exclusive)
    problem = Matchings(
        np.empty(groups + 1, np.int64),
        np.empty(links, np.int64),
        np.empty((links, LANES)),
        np.empty((groups, LANES)),
        rows,
    )
    logs = _Logs(
        np.empty((groups, LANES)),
        np.empty((most_others + 1, LANES)),
        np.empty(LANES),
        np.empty(LANES, np.int64),
        np.empty((rows + 1, lanes.FEW)),
        np.empty(rows + 1, np.int64),
    )
    claims = np.zeros(rows, np.int64)
    links, cut = _weigh_links(sources, later, candidates, problem, logs, claims)
    cut += _weigh_unmatched(sources, later, candidates, problem, logs, claims, lazy, stream)
    starts, sources_of, weights, unmatched, _ = problem
    return Matchings(starts, sources_of[:links], weights[:links], unmatched, rows), candidates, cut


@tight
def _weigh_source(
    sources: Sources, row: int, later: Cloud, group: int, logs: _Logs, out: Floats
) -> bool:
    """Write a source's log weights, note the greatest so far, and tell whether any is finite."""
    log_peaks, centres, whiteners, gates = sources.densities
    lanes.squared_distances(later.draws[group], centres[row], whiteners[row], logs.work, out)
    peak = log_peaks[row] + _evidence(sources.traits, row, later.keys[group])
    present, greatest, gate, inside = later.present[group], logs.greatest[group], gates[row], 0
    for lane in range(LANES):
        distance, old = out[lane], greatest[lane]
        is_inside = present[lane] & (distance <= gate)
        out[lane] = new = peak - 0.5 * distance if is_inside else -math.inf
        greatest[lane] = new if new > old else old
        inside |= 1 if is_inside else 0
    return inside > 0 and peak > -math.inf


@tight
def _evidence(traits: Traits, row: int, key: int) -> float:
    """Return what class, size and id say of a link between two frames' Bernoullis."""
    if row < len(traits.now) and key >= 0:
        return log_likeness(traits.now[row], traits.later[key], traits.likeness)
    return 0.0


@tight
def _bound_groups(later: Cloud, boxes: Floats) -> None:
    for group in range(len(boxes)):
        _bound(later.draws[group], later.present[group], boxes[group])


@tight
def _bound(states: Floats, present: Bools, box: Floats) -> None:
    """Write the box, over as many leading states as it has axes, around the lanes that are set."""
    axes, first = len(box) // 2, 0
    while first < LANES - 1 and not present[first]:
        first += 1
    for r in range(axes):
        box[r], box[axes + r] = lanes.extremes(present, states[r], states[r, first])


@tight
def _drop_distant(densities: Densities, later: Cloud, box: Floats, candidates: Overlaps) -> None:
    """Drop the candidates whose gates miss a group's box over all states.

    In a crowd most do, by their velocity, and this costs a tenth of weighing every lane.
    """
    starts, found, _ = candidates
    kept = first = 0
    for group in range(len(later.keys)):
        end = starts[group + 1]
        is_many = end - first > _FEW_CANDIDATES and not _has_few(later, group)
        if is_many:
            _bound(later.draws[group], later.present[group], box)
        for place in range(first, end):
            row = found[kept] = found[place]
            kept += not (is_many and _least_distance(densities, row, box) > densities.gates[row])
        first, starts[group + 1] = end, kept


@tight
def _has_few(later: Cloud, group: int) -> bool:
    return lanes.count(later.present[group]) <= lanes.FEW


@tight
def _least_distance(densities: Densities, row: int, box: Floats) -> float:
    """Return a lower bound on the squared distance from a source to the states in a box."""
    if len(box) == 8:  # a constant size unrolls it
        return _distance_to_box(densities.centres[row], densities.whiteners[row], box, as_int(4))
    return _distance_to_box(densities.centres[row], densities.whiteners[row], box, len(box) // 2)


@tight
def _distance_to_box(centre: Floats, whitener: Floats, box: Floats, size: int) -> float:
    total = 0.0
    for r in range(size):
        offset = slack = 0.0
        for c in range(size):
            if c <= r:
                reach = (box[size + c] - box[c]) / 2
                offset += whitener[r, c] * (box[c] - centre[c] + reach)
                slack += abs(whitener[r, c]) * reach
        total += max(abs(offset) - slack, 0.0) ** 2
    return total


@tight
def _count_candidates(candidates: Overlaps, exclusive: Bools) -> tuple[int, int]:
    """Return the number of Bernoulli candidates in all, and the most others of any group."""
    links, most_others = 0, 0
    for group in range(len(candidates.starts) - 1):
        others = 0
        for row in candidates.found[candidates.starts[group] : candidates.starts[group + 1]]:
            links += 1 if exclusive[row] else 0
            others += 0 if exclusive[row] else 1
        most_others = max(most_others, others)
    return links, most_others


@tight
def _weigh_links(
    sources: Sources,
    later: Cloud,
    candidates: Overlaps,
    problem: Matchings,
    logs: _Logs,
    claims: Ints,
) -> tuple[int, int]:
    """List the links to Bernoullis, with log weights for now, and count the claims on each.

    A group of few states is finished here. Return the number of links, and of its states that
    lost a likely source.
    """
    links = cut = problem.starts[0] = 0
    for group in range(len(later.keys)):
        if _has_few(later, group):
            found, lost = _weigh_few(sources, later, group, candidates, logs)
            links = _list_few(sources.exclusive, later, group, found, logs, problem, claims)
            cut += lost
            continue
        for lane in range(LANES):
            logs.greatest[group, lane] = -math.inf
        for row in candidates.found[candidates.starts[group] : candidates.starts[group + 1]]:
            if not sources.exclusive[row]:
                continue
            if _weigh_source(sources, row, later, group, logs, problem.weights[links]):
                problem.rows[links] = row
                claims[row] += 1
                links += 1
        problem.starts[group + 1] = links
    return links, cut


@tight
def _weigh_few(
    sources: Sources, later: Cloud, group: int, candidates: Overlaps, logs: _Logs
) -> tuple[int, int]:
    """List the sources of a few states in `logs`; return their number, and how many lost one."""
    log_peaks, centres, whiteners, gates = sources.densities
    states, greatest, count = later.draws[group], logs.work, lanes.count(later.present[group])
    lanes.list_set(later.present[group], logs.members)
    for m in range(count):
        greatest[m] = -math.inf
    found = cut = 0
    end, left_out = candidates.starts[group + 1], candidates.left_out[group]
    for place in range(candidates.starts[group], end + (left_out >= 0)):
        row = logs.rows[found] = candidates.found[place] if place < end else left_out
        peak = log_peaks[row] + _evidence(sources.traits, row, later.keys[group])
        is_inside = False
        for m in range(count):
            lane, centre, whitener = logs.members[m], centres[row], whiteners[row]
            if len(states) == 4:
                distance = lanes.squared_distance(states, lane, centre, whitener, as_int(4))
            else:
                distance = lanes.squared_distance(states, lane, centre, whitener, len(states))
            log = logs.few[found, m] = (
                peak - 0.5 * distance if distance <= gates[row] else -math.inf
            )
            if place < end:
                greatest[m] = max(greatest[m], log)
                is_inside |= log > -math.inf
            else:
                cut += log > greatest[m] + _LOG_REAL_WEIGHT
        found += is_inside
    return found, cut


@tight
def _list_few(
    exclusive: Bools,
    later: Cloud,
    group: int,
    found: int,
    logs: _Logs,
    problem: Matchings,
    claims: Ints,
) -> int:
    """Enter what `_weigh_few` found as `_leave_logs` would, and return the links so far."""
    first = links = problem.starts[group]
    unmatched, count = problem.unmatched[group], lanes.count(later.present[group])
    for lane in range(LANES):
        unmatched[lane] = 1.0
    for m in range(count):
        unmatched[logs.members[m]] = LEAST_BIRTH if logs.work[m] > -math.inf else 1.0
    for i in range(found):
        row, out = logs.rows[i], unmatched
        if exclusive[row]:
            out, problem.rows[links] = problem.weights[links], row
            for lane in range(LANES):
                out[lane] = 0.0
            claims[row] += 1
            links += 1
        for m in range(count):
            if logs.few[i, m] > logs.work[m] + lanes.LEAST_LOG:
                out[logs.members[m]] += math.exp(logs.few[i, m] - logs.work[m])
    problem.starts[group + 1] = links
    _limit_weights(problem.weights[first:links], unmatched)
    return int(links)


@tight
def _weigh_unmatched(
    sources: Sources,
    later: Cloud,
    candidates: Overlaps,
    problem: Matchings,
    logs: _Logs,
    claims: Ints,
    lazy: bool,
    stream: Stream,
) -> int:
    """Add up the sources that are no Bernoullis, and return how many states lost a likely source.

    Where a link is all but certain, this is Russian roulette: they are looked at only with the
    probability `doubt`, and the chance of staying unmatched is then divided by it.
    """
    cut = 0
    for group in range(len(later.keys)):
        if _has_few(later, group):
            continue
        first, end = problem.starts[group], problem.starts[group + 1]
        rows = candidates.found[candidates.starts[group] : candidates.starts[group + 1]]
        present, greatest = later.present[group], logs.greatest[group]
        doubt, count = 1.0, 0
        if lazy and not _is_contested(problem.rows[first:end], claims):
            doubt = _doubt(sources, rows, present, greatest)
        if doubt == 1.0 or 1.0 - uniform(stream) < doubt:
            for row in rows:
                if not sources.exclusive[row]:
                    count += _weigh_source(sources, row, later, group, logs, logs.others[count])
        links, unmatched = problem.weights[first:end], problem.unmatched[group]
        _leave_logs(links, logs.others[:count], greatest, unmatched)
        if count and doubt < 1.0:
            _make_up_for_roulette(links, present, doubt, unmatched)
        row, out = candidates.left_out[group], logs.others[0]
        if row >= 0 and _weigh_source(sources, row, later, group, logs, out):
            for lane in range(LANES):
                cut += out[lane] > greatest[lane] + _LOG_REAL_WEIGHT
    return cut


@tight
def _is_contested(rows: Ints, claims: Ints) -> bool:
    is_contested = False
    for row in rows:
        is_contested |= claims[row] > 1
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
def _leave_logs(links: Floats, others: Floats, scale: Floats, unmatched: Floats) -> None:
    """Turn one group's log weights into weights of at most 1."""
    for lane in range(len(scale)):
        unmatched[lane] = LEAST_BIRTH if scale[lane] > -math.inf else 1.0
    for i in range(len(others)):
        lanes.exponentiate(others[i], scale)
        for lane in range(len(scale)):
            unmatched[lane] += others[i, lane]
    for i in range(len(links)):
        lanes.exponentiate(links[i], scale)
    _limit_weights(links, unmatched)


@tight
def _limit_weights(links: Floats, unmatched: Floats) -> None:
    """Scale the lanes down whose weight of staying unmatched has added up to more than 1."""
    excess = 0
    for lane in range(LANES):
        excess += 1 if unmatched[lane] > 1.0 else 0
    if excess == 0:
        return
    for lane in range(LANES):
        if unmatched[lane] > 1.0:
            for i in range(len(links)):
                links[i, lane] /= unmatched[lane]
            unmatched[lane] = 1.0
