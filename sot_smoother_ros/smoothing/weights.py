"""The weights with which each source explains each particle's states at the next frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..assignment.problem import LANES, Matchings
from ..numerics.boxes import overlapping
from ..numerics.compiled import kernel, leaf
from ..numerics.literals import as_int
from ..numerics.random import Stream, uniform
from . import lanes
from .cloud import Cloud
from .sources import Densities, Sources

# Stands in for a zero weight of birth, beside the best link, so that a matching always exists.
LEAST_BIRTH = 1e-60
_MOST_CANDIDATES = as_int(64)  # the nearest in a group's gate; bounds the cost of a heap


class Candidates(NamedTuple):
    """Group j lies near the sources rows[starts[j]:starts[j + 1]]."""

    starts: Ints
    rows: Ints


@kernel
def weigh(
    sources: Sources, later: Cloud, axes: int, lazy: bool, stream: Stream
) -> tuple[Matchings, Candidates]:
    """Return the matching problems and each group's candidates.

    If `lazy`, the weights are random, and only each lane's law of matchings is the true one.
    """
    groups = len(later.keys)
    boxes = np.empty((groups, 2 * axes))
    _bound_groups(later.draws, axes, boxes)
    near = overlapping(boxes, sources.boxes, _MOST_CANDIDATES)
    candidates = Candidates(near.starts, near.found)
    links, most_others = _count_candidates(candidates, sources.exclusive)
    problem = Matchings(
        np.empty(groups + 1, np.int64),
        np.empty(links, np.int64),
        np.empty((links, LANES)),
        np.empty((groups, LANES)),
        len(sources.exclusive),
    )
    work, others = np.empty((2, LANES)), np.empty((most_others, LANES))
    claims = np.zeros(len(sources.exclusive), np.int64)
    links = _weigh_links(sources, later, candidates, problem, work[0], claims)
    for group in range(groups):
        doubt = _doubt(sources, later, candidates, problem, claims, group) if lazy else 1.0
        _weigh_others(sources, later, candidates, problem, group, doubt, stream, work, others)
    starts, rows, weights, unmatched, row_count = problem
    return Matchings(starts, rows[:links], weights[:links], unmatched, row_count), candidates


@leaf
def log_weights(
    densities: Densities, row: int, states: Floats, present: Bools, work: Floats, out: Floats
) -> bool:
    """Write a source's log weight for each lane, and tell whether any lane is inside its gate."""
    lanes.squared_distances(states, densities.centres[row], densities.whiteners[row], work, out)
    peak, gate, inside = densities.log_peaks[row], densities.gates[row], 0
    for lane in range(LANES):
        is_inside = present[lane] & (out[lane] <= gate)
        out[lane] = peak - 0.5 * out[lane] if is_inside else -math.inf
        inside += 1 if is_inside else 0
    return inside > 0 and peak > -math.inf


@leaf
def _bound_groups(draws: Floats, axes: int, boxes: Floats) -> None:
    for group in range(len(draws)):
        for axis in range(axes):
            values = draws[group, axis]
            low_a = high_a = low_b = high_b = values[0]
            for lane in range(LANES // 2):  # two chains, since min and max do not vectorise
                a, b = values[2 * lane], values[2 * lane + 1]
                low_a, high_a = (a if a < low_a else low_a), (a if a > high_a else high_a)
                low_b, high_b = (b if b < low_b else low_b), (b if b > high_b else high_b)
            boxes[group, axis], boxes[group, axes + axis] = min(low_a, low_b), max(high_a, high_b)


@leaf
def _count_candidates(candidates: Candidates, exclusive: Bools) -> tuple[int, int]:
    """Return the number of Bernoulli candidates in all, and the most others of any group."""
    links, most_others = 0, 0
    for group in range(len(candidates.starts) - 1):
        others = 0
        for row in candidates.rows[candidates.starts[group] : candidates.starts[group + 1]]:
            links += 1 if exclusive[row] else 0
            others += 0 if exclusive[row] else 1
        most_others = max(most_others, others)
    return links, most_others


@leaf
def _weigh_links(
    sources: Sources,
    later: Cloud,
    candidates: Candidates,
    problem: Matchings,
    work: Floats,
    claims: Ints,
) -> int:
    """Write the Bernoullis' log weights, and each lane's greatest in place of `unmatched`."""
    links = problem.starts[0] = 0
    for group in range(len(later.keys)):
        states, present, best = later.draws[group], later.present[group], problem.unmatched[group]
        for lane in range(LANES):
            best[lane] = -math.inf
        for row in candidates.rows[candidates.starts[group] : candidates.starts[group + 1]]:
            if sources.exclusive[row]:
                logs = problem.weights[links]
                if log_weights(sources.densities, row, states, present, work, logs):
                    lanes.keep_greater(logs, best)
                    problem.rows[links] = row
                    claims[row] += 1
                    links += 1
        problem.starts[group + 1] = links
    return links


@leaf
def _doubt(
    sources: Sources,
    later: Cloud,
    candidates: Candidates,
    problem: Matchings,
    claims: Ints,
    group: int,
) -> float:
    """Return at least LANES times any lane's chance of staying unmatched, or 1."""
    for row in problem.rows[problem.starts[group] : problem.starts[group + 1]]:
        if claims[row] > 1:
            return 1.0
    count, peak, weakest = 0, -math.inf, math.inf
    for row in candidates.rows[candidates.starts[group] : candidates.starts[group + 1]]:
        if not sources.exclusive[row]:
            count, peak = count + 1, max(peak, sources.densities.log_peaks[row])
    for lane in range(LANES):
        best = problem.unmatched[group, lane] if later.present[group, lane] else math.inf
        weakest = best if best < weakest else weakest
    return min(LANES * count * math.exp(peak - weakest), 1.0) if peak < weakest else 1.0


@leaf
def _weigh_others(
    sources: Sources,
    later: Cloud,
    candidates: Candidates,
    problem: Matchings,
    group: int,
    doubt: float,
    stream: Stream,
    work: Floats,
    others: Floats,
) -> None:
    """Add up the sources that are no Bernoullis, to the weight of staying unmatched.

    Where a link is all but certain, this is Russian roulette: they are looked at only with the
    probability `doubt`, and the chance of staying unmatched is then divided by it.
    """
    links = problem.weights[problem.starts[group] : problem.starts[group + 1]]
    states, present, unmatched = later.draws[group], later.present[group], problem.unmatched[group]
    scale, count = work[1], 0
    for lane in range(len(scale)):
        scale[lane] = unmatched[lane]
    if doubt == 1.0 or 1.0 - uniform(stream) < doubt:
        for row in candidates.rows[candidates.starts[group] : candidates.starts[group + 1]]:
            if not sources.exclusive[row]:
                logs = others[count]
                if log_weights(sources.densities, row, states, present, work[0], logs):
                    lanes.keep_greater(logs, scale)
                    count += 1
    _leave_logs(links, others[:count], scale, unmatched)
    for lane in range(LANES if count and doubt < 1.0 else 0):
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
    for lane in range(LANES if excess else 0):
        if unmatched[lane] > 1.0:
            for i in range(len(links)):
                links[i, lane] /= unmatched[lane]
            unmatched[lane] = 1.0
