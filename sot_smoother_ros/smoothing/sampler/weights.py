"""The weights with which each source explains each particle's states at the next frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES, Matchings
from ...model.likeness import log_likeness
from ...numerics.boxes import Overlaps, overlapping
from ...numerics.compiled import kernel, leaf
from ...numerics.random import Stream, uniform
from . import lanes
from .cloud import Cloud
from .sources import Densities, Sources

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
    logs = _Logs(np.empty((groups, LANES)), np.empty((most_others + 1, LANES)), np.empty(LANES))
    claims = np.zeros(rows, np.int64)
    links = _weigh_links(sources, later, candidates, problem, logs, claims)
    cut = _weigh_unmatched(sources, later, candidates, problem, logs, claims, lazy, stream)
    starts, sources_of, weights, unmatched, _ = problem
    return Matchings(starts, sources_of[:links], weights[:links], unmatched, rows), candidates, cut


@leaf
def log_weights(
    densities: Densities,
    row: int,
    evidence: float,
    states: Floats,
    present: Bools,
    work: Floats,
    out: Floats,
) -> bool:
    """Write a source's log weight plus `evidence`, and tell whether any lane is inside its gate."""
    lanes.squared_distances(states, densities.centres[row], densities.whiteners[row], work, out)
    peak, gate, inside = densities.log_peaks[row] + evidence, densities.gates[row], 0
    for lane in range(LANES):
        is_inside = present[lane] & (out[lane] <= gate)
        out[lane] = peak - 0.5 * out[lane] if is_inside else -math.inf
        inside += 1 if is_inside else 0
    return inside > 0 and peak > -math.inf


@leaf
def _weigh_source(
    sources: Sources, row: int, later: Cloud, group: int, work: Floats, out: Floats
) -> bool:
    """`log_weights` for a group, with what class, size and id say of two frames' Bernoullis."""
    traits, key, evidence = sources.traits, later.keys[group], 0.0
    if row < len(traits.now) and key >= 0:
        evidence = log_likeness(traits.now[row], traits.later[key], traits.likeness)
    states, present = later.draws[group], later.present[group]
    return log_weights(sources.densities, row, evidence, states, present, work, out)


@leaf
def _bound_groups(later: Cloud, boxes: Floats) -> None:
    for group in range(len(boxes)):
        _bound(later.draws[group], later.present[group], boxes[group])


@leaf
def _bound(states: Floats, present: Bools, box: Floats) -> None:
    """Write the box, over as many leading states as it has axes, around the lanes that are set."""
    axes, first = len(box) // 2, 0
    while first < LANES - 1 and not present[first]:
        first += 1
    for r in range(axes):
        box[r], box[axes + r] = lanes.extremes(present, states[r], states[r, first])


@leaf
def _drop_distant(densities: Densities, later: Cloud, box: Floats, candidates: Overlaps) -> None:
    """Drop the candidates whose gates miss a group's box over all states.

    In a crowd most do, by their velocity, and this costs a tenth of weighing every lane.
    """
    starts, found, _ = candidates
    kept = first = 0
    for group in range(len(later.keys)):
        end = starts[group + 1]
        is_many = end - first > _FEW_CANDIDATES
        if is_many:
            _bound(later.draws[group], later.present[group], box)
        for place in range(first, end):
            row = found[kept] = found[place]
            kept += not (is_many and _least_distance(densities, row, box) > densities.gates[row])
        first, starts[group + 1] = end, kept


@leaf
def _least_distance(densities: Densities, row: int, box: Floats) -> float:
    """Return a lower bound on the squared distance from a source to the states in a box."""
    size, total = len(box) // 2, 0.0
    for r in range(size):
        offset = slack = 0.0
        for c in range(r + 1):
            weight, reach = densities.whiteners[row, r, c], (box[size + c] - box[c]) / 2
            offset += weight * (box[c] - densities.centres[row, c] + reach)
            slack += abs(weight) * reach
        total += max(abs(offset) - slack, 0.0) ** 2
    return total


@leaf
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


@leaf
def _weigh_links(
    sources: Sources,
    later: Cloud,
    candidates: Overlaps,
    problem: Matchings,
    logs: _Logs,
    claims: Ints,
) -> int:
    """List the links to Bernoullis, with log weights for now, and count the claims on each."""
    links = problem.starts[0] = 0
    for group in range(len(later.keys)):
        for lane in range(LANES):
            logs.greatest[group, lane] = -math.inf
        for row in candidates.found[candidates.starts[group] : candidates.starts[group + 1]]:
            if not sources.exclusive[row]:
                continue
            out = problem.weights[links]
            if _weigh_source(sources, row, later, group, logs.work, out):
                lanes.keep_greater(out, logs.greatest[group])
                problem.rows[links] = row
                claims[row] += 1
                links += 1
        problem.starts[group + 1] = links
    return links


@leaf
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
        first, end = problem.starts[group], problem.starts[group + 1]
        rows = candidates.found[candidates.starts[group] : candidates.starts[group + 1]]
        present, greatest = later.present[group], logs.greatest[group]
        doubt, count = 1.0, 0
        if lazy and not _is_contested(problem.rows[first:end], claims):
            doubt = _doubt(sources, rows, present, greatest)
        if doubt == 1.0 or 1.0 - uniform(stream) < doubt:
            for row in rows:
                if sources.exclusive[row]:
                    continue
                out = logs.others[count]
                if _weigh_source(sources, row, later, group, logs.work, out):
                    lanes.keep_greater(out, greatest)
                    count += 1
        row, out = candidates.left_out[group], logs.others[count]
        if row >= 0 and _weigh_source(sources, row, later, group, logs.work, out):
            for lane in range(LANES):
                cut += out[lane] > greatest[lane] + _LOG_REAL_WEIGHT
        links, unmatched = problem.weights[first:end], problem.unmatched[group]
        _leave_logs(links, logs.others[:count], greatest, unmatched)
        if count and doubt < 1.0:
            _make_up_for_roulette(links, present, doubt, unmatched)
    return cut


@leaf
def _is_contested(rows: Ints, claims: Ints) -> bool:
    is_contested = False
    for row in rows:
        is_contested |= claims[row] > 1
    return is_contested


@leaf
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


@leaf
def _make_up_for_roulette(links: Floats, present: Bools, doubt: float, unmatched: Floats) -> None:
    for lane in range(LANES):
        linked = 0.0
        for i in range(len(links)):
            linked += links[i, lane]
        if present[lane]:
            chance = unmatched[lane] / (unmatched[lane] + linked)
            unmatched[lane] = linked * chance / (doubt - chance)


@leaf
def _leave_logs(links: Floats, others: Floats, scale: Floats, unmatched: Floats) -> None:
    """Turn one group's log weights into weights of at most 1."""
    for lane in range(len(scale)):
        is_explained = scale[lane] > -math.inf
        unmatched[lane] = LEAST_BIRTH if is_explained else 1.0
        scale[lane] = scale[lane] if is_explained else 0.0
    for i in range(len(others)):
        lanes.exponentiate(others[i], scale)
        for lane in range(len(scale)):
            unmatched[lane] += others[i, lane]
    for i in range(len(links)):
        lanes.exponentiate(links[i], scale)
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
