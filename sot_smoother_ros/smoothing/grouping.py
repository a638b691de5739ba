"""From a batch's matchings to its groups: who continues, extends, is born or ends."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..assignment.problem import LANES, UNMATCHED, Matchings
from ..numerics.compiled import kernel, leaf
from ..numerics.literals import as_int
from ..numerics.random import Stream, uniform
from . import lanes
from .cloud import ABSENT, ENDS, Cloud, Indices
from .sources import Sources
from .weights import Candidates, log_weights

GROUP, SOURCE, SUCCESSOR = range(3)


class Grouping(NamedTuple):
    """The g groups of a cloud, and their p parts: lanes that share a source and a successor."""

    keys: Ints  # (g,)
    present: Bools  # (g, LANES)
    successors: Indices  # (g, LANES)
    parts: Ints  # (p, 3) GROUP, SOURCE and SUCCESSOR
    masks: Bools  # (p, LANES)


class _List(NamedTuple):
    """The parts and groups that are found so far."""

    keys: Ints
    parts: Ints
    masks: Bools
    group_of: Ints  # (n,) each Bernoulli's group, or -1
    sizes: Ints  # the number of groups, and of parts


@kernel
def group(
    sources: Sources,
    later: Cloud,
    candidates: Candidates,
    problem: Matchings,
    choice: Ints,
    particles: int,
    key_base: int,
    stream: Stream,
) -> tuple[Grouping, int]:
    """Return the grouping, and the number of trajectories that nothing could explain."""
    bernoullis = len(sources.endings)
    groups, parts = bernoullis + len(later.keys), bernoullis + len(candidates.rows) + 1
    found = _List(
        np.empty(groups, np.int64),
        np.empty((parts, 3), np.int64),
        np.empty((parts, LANES), np.bool_),
        np.full(bernoullis, -1, np.int64),
        np.zeros(2, np.int64),
    )
    work, origins = np.empty((3, LANES)), np.empty(LANES, np.int64)
    _list_links(problem, choice, found)
    stranded = _list_extensions(
        sources, later, candidates, choice, key_base, stream, work, origins, found
    )
    present = np.zeros((groups, LANES), np.bool_)
    successors = np.full((groups, LANES), ABSENT, np.int32)
    _mark(found, as_int(0), present, successors)
    continuing = found.sizes[1]
    _list_endings(sources.endings, present, particles, stream, found)
    _mark(found, continuing, present, successors)
    g, p = found.sizes[0], found.sizes[1]
    grouping = Grouping(
        found.keys[:g], present[:g], successors[:g], found.parts[:p], found.masks[:p]
    )
    return grouping, stranded


@leaf
def _list_links(problem: Matchings, choice: Ints, found: _List) -> None:
    for successor in range(len(choice)):
        for link in range(problem.starts[successor], problem.starts[successor + 1]):
            row, mask = problem.rows[link], found.masks[found.sizes[1]]
            if row >= len(found.group_of):  # a birth Bernoulli leaves no state at this frame
                continue
            count = 0
            for lane in range(LANES):
                mask[lane] = choice[successor, lane] == link
                count += 1 if choice[successor, lane] == link else 0
            if count:
                found.group_of[row] = _add(found, found.group_of[row], row, row, successor)


@leaf
def _add(found: _List, group: int, key: int, row: int, successor: int) -> int:
    """List the part whose mask was written last, in a new group if `group` is -1; return that."""
    if group < 0:
        group = found.sizes[0]
        found.keys[group] = key
        found.sizes[0] += 1
    part = found.parts[found.sizes[1]]
    part[GROUP], part[SOURCE], part[SUCCESSOR] = group, row, successor
    found.sizes[1] += 1
    return group


@leaf
def _list_extensions(
    sources: Sources,
    later: Cloud,
    candidates: Candidates,
    choice: Ints,
    key_base: int,
    stream: Stream,
    work: Floats,
    origins: Ints,
    found: _List,
) -> int:
    """An unmatched state was born, or extends through the undetected component that is drawn."""
    stranded = 0
    for successor in range(len(choice)):
        mask, loose = found.masks[found.sizes[1]], 0
        for lane in range(LANES):
            is_loose = later.present[successor, lane] & (choice[successor, lane] == UNMATCHED)
            mask[lane] = is_loose
            loose += 1 if is_loose else 0
        if loose == 0:
            continue
        rows = candidates.rows[candidates.starts[successor] : candidates.starts[successor + 1]]
        stranded += _draw_origins(
            sources, rows, later.draws[successor], mask, stream, work, origins
        )
        group, key = as_int(-1), later.keys[successor]
        for row in rows:
            if len(sources.endings) <= row < len(sources.means):
                mask = found.masks[found.sizes[1]]
                for lane in range(len(mask)):
                    mask[lane] = origins[lane] == row
                if lanes.count(mask):
                    group = _add(found, group, key if key < 0 else key_base - key, row, successor)
    return stranded


@leaf
def _draw_origins(
    sources: Sources,
    rows: Ints,
    states: Floats,
    mask: Bools,
    stream: Stream,
    work: Floats,
    origins: Ints,
) -> int:
    """Draw the Poisson component behind each masked state; return how many have none."""
    logs, totals = work[0], work[1]
    for lane in range(LANES):
        origins[lane], totals[lane] = -1, -math.inf
    for row in rows:
        if sources.exclusive[row]:
            continue
        if log_weights(sources.densities, row, states, mask, work[2], logs):
            for lane in range(LANES):
                if logs[lane] > totals[lane] - 40.0:  # it replaces the others by its share so far
                    ratio = math.exp(-abs(logs[lane] - totals[lane]))
                    share = (1.0 if logs[lane] > totals[lane] else ratio) / (1.0 + ratio)
                    totals[lane] = max(logs[lane], totals[lane]) + math.log(1.0 + ratio)
                    origins[lane] = row if uniform(stream) < share else origins[lane]
    stranded = 0
    for lane in range(LANES):
        stranded += 1 if mask[lane] & (origins[lane] < 0) else 0
    return stranded


@leaf
def _list_endings(
    endings: Floats, present: Bools, particles: int, stream: Stream, found: _List
) -> None:
    """An unmatched Bernoulli holds a trajectory that ends here, or is absent.

    The number of endings is their expectation, rounded at random, and they go to random lanes.
    Each particle keeps its law, and existence is far less noisy than with a draw for each.
    """
    for row in range(len(endings)):
        group, mask = found.group_of[row], found.masks[found.sizes[1]]
        taken = present[group if group >= 0 else found.sizes[0]]  # the next group is empty
        free = particles - lanes.count(taken)
        left = int(free * endings[row] + uniform(stream)) if free else 0
        if left == 0:
            continue
        for lane in range(LANES):
            mask[lane] = False
            if lane < particles and not taken[lane]:
                mask[lane] = left >= free or (left > 0 and uniform(stream) * free < left)
                left, free = left - mask[lane], free - 1
        _add(found, group, row, row, as_int(ENDS))


@leaf
def _mark(found: _List, first: int, present: Bools, successors: Indices) -> None:
    """Enter the parts from `first` on into their groups."""
    for index in range(first, found.sizes[1]):
        group, successor = found.parts[index, GROUP], np.int32(found.parts[index, SUCCESSOR])
        mask = found.masks[index]
        for lane in range(len(mask)):
            present[group, lane] |= mask[lane]
        for lane in range(len(mask)):
            old = successors[group, lane]
            successors[group, lane] = successor if mask[lane] else old
