"""From a batch's matchings to its groups: who continues, extends, is born or ends."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES, UNMATCHED, Matchings
from ...numerics.bits import lowest_bit
from ...numerics.boxes import Overlaps
from ...numerics.compiled import kernel, tight
from ...numerics.literals import as_int
from ...numerics.random import Stream, uniform
from . import lanes
from .cloud import ABSENT, ENDS, Cloud, Indices
from .sources import Sources


class Grouping(NamedTuple):
    """The g groups of a cloud, and the n links that its lanes take."""

    keys: Ints  # (g,)
    present: Bools  # (g, LANES)
    successors: Indices  # (g, LANES)
    link_groups: Ints  # (n,)
    link_sources: Ints  # (n,)
    link_successors: Ints  # (n,) a group of the later cloud, or ENDS
    masks: Bools  # (n, LANES) the lanes that take each link


class _Listing(NamedTuple):
    """A grouping that is being filled."""

    grouping: Grouping
    group_of: Ints  # (Bernoullis,) or -1
    groups: Ints  # (1,) so far
    links: Ints  # (1,) so far
    origins: Ints  # (LANES,) work space


@kernel
def form_groups(
    sources: Sources,
    later: Cloud,
    candidates: Overlaps,
    problem: Matchings,
    abrupt: Ints,
    choice: Ints,
    particles: int,
    key_base: int,
    stream: Stream,
) -> tuple[Grouping, int]:
    """Return the grouping, and the number of trajectories that nothing could explain.

    `abrupt` has a bit for each link and each lane in which that link is a manoeuvre.
    """
    bernoullis = len(sources.endings)
    g, n = bernoullis + len(later.keys), bernoullis + len(candidates.found) + 1
    columns = np.empty((3, n), np.int64)
    room = Grouping(
        np.empty(g, np.int64),
        np.zeros((g, LANES), np.bool_),
        np.full((g, LANES), ABSENT, np.int32),
        columns[0],
        columns[1],
        columns[2],
        np.empty((n, LANES), np.bool_),
    )
    numbers = np.zeros(2 + LANES, np.int64)
    found = _Listing(room, np.full(bernoullis, -1), numbers[:1], numbers[1:2], numbers[2:])
    _list_links(problem, abrupt, sources.first_manoeuvre, choice, found)
    stranded = _list_extensions(sources, later, candidates, choice, key_base, stream, found)
    _list_endings(sources.endings, particles, stream, found)
    g, n = found.groups[0], found.links[0]
    keys, present, successors, groups, rows, targets, masks = room
    links = groups[:n], rows[:n], targets[:n], masks[:n]
    return Grouping(keys[:g], present[:g], successors[:g], *links), stranded


@tight
def _list_links(
    problem: Matchings, abrupt: Ints, first_manoeuvre: int, choice: Ints, found: _Listing
) -> None:
    for successor in range(len(choice)):
        for link in range(problem.starts[successor], problem.starts[successor + 1]):
            row = problem.rows[link]
            if row >= len(found.group_of):  # a birth Bernoulli leaves no state at this frame
                continue
            for way in range(2 if abrupt[link] else 1):
                mask, count = found.grouping.masks[found.links[0]], 0
                bits, source = (
                    (abrupt[link], first_manoeuvre + row) if way else (~abrupt[link], row)
                )
                for lane in range(LANES):
                    is_taken = (choice[successor, lane] == link) & (bits >> lane & 1 == 1)
                    mask[lane] = is_taken
                    count += 1 if is_taken else 0
                if count:
                    found.group_of[row] = _add(found, found.group_of[row], row, source, successor)


@tight
def _add(found: _Listing, group: int, key: int, row: int, successor: int) -> int:
    """List the link whose mask was written last, in a new group if `group` is -1; return that."""
    out, link = found.grouping, found.links[0]
    if group < 0:
        group = found.groups[0]
        out.keys[group] = key
        found.groups[0] += 1
    out.link_groups[link], out.link_sources[link], out.link_successors[link] = group, row, successor
    found.links[0] += 1
    mask, target = out.masks[link], np.int32(successor)
    for lane in range(len(mask)):
        out.present[group, lane] |= mask[lane]
    for lane in range(len(mask)):
        old = out.successors[group, lane]
        out.successors[group, lane] = target if mask[lane] else old
    return group


@tight
def _list_extensions(
    sources: Sources,
    later: Cloud,
    candidates: Overlaps,
    choice: Ints,
    key_base: int,
    stream: Stream,
    found: _Listing,
) -> int:
    """An unmatched state was born, or extends through the undetected component that is drawn."""
    stranded = 0
    for successor in range(len(choice)):
        loose = 0
        for lane in range(LANES):
            is_loose = later.present[successor, lane] & (choice[successor, lane] == UNMATCHED)
            loose |= 1 << lane if is_loose else 0
        if loose == 0:
            continue
        rows = candidates.found[candidates.starts[successor] : candidates.starts[successor + 1]]
        states, origins, extending = later.draws[successor], found.origins, 0
        while loose:
            lane, loose = lowest_bit(loose), loose & loose - 1
            row = origins[lane] = _draw_origin(sources, rows, states, lane, stream)
            stranded += row < 0
            extending |= (0 <= row < sources.first_birth) << lane
        group, key = -1, later.keys[successor]
        while extending:
            row, mask = origins[lowest_bit(extending)], found.grouping.masks[found.links[0]]
            alike = 0
            for lane in range(LANES):
                mask[lane] = is_alike = (origins[lane] == row) & (extending >> lane & 1 == 1)
                alike |= 1 << lane if is_alike else 0
            extending ^= alike
            group = _add(found, group, key if key < 0 else key_base - key, row, successor)
    return stranded


@tight
def _draw_origin(sources: Sources, rows: Ints, states: Floats, lane: int, stream: Stream) -> int:
    """Draw the Poisson component behind a lane's state, or return -1 if it has none."""
    log_peaks, centres, whiteners, gates = sources.densities
    origin, greatest, total = -1, -math.inf, 0.0  # the total is beside the greatest weight
    for row in rows:
        if sources.exclusive[row]:
            continue
        if len(states) == 4:
            distance = lanes.squared_distance(states, lane, centres[row], whiteners[row], as_int(4))
        else:
            distance = lanes.squared_distance(
                states, lane, centres[row], whiteners[row], len(states)
            )
        log = log_peaks[row] - 0.5 * distance
        if not (distance <= gates[row] and log > greatest - 40.0):
            continue
        if origin < 0:
            origin, greatest, total = row, log, 1.0
            continue
        ratio = math.exp(-abs(log - greatest))
        weight, total = (1.0, total * ratio + 1.0) if log > greatest else (ratio, total + ratio)
        origin = row if uniform(stream) * total < weight else origin  # by its share so far
        greatest = max(greatest, log)
    return origin


@tight
def _list_endings(endings: Floats, particles: int, stream: Stream, found: _Listing) -> None:
    """An unmatched Bernoulli holds a trajectory that ends here, or is absent.

    The number of endings is their expectation, rounded at random, and they go to random lanes.
    Each particle keeps its law, and existence is far less noisy than with a draw for each.
    """
    for row in range(len(endings)):
        group, mask = found.group_of[row], found.grouping.masks[found.links[0]]
        taken = found.grouping.present[group if group >= 0 else found.groups[0]]  # that is empty
        free = particles - lanes.count(taken)
        left = int(free * endings[row] + uniform(stream)) if free else 0
        if left == 0:
            continue
        for lane in range(LANES):
            mask[lane] = False
            if lane < particles and not taken[lane]:
                mask[lane] = left >= free or (left > 0 and uniform(stream) * free < left)
                left, free = left - mask[lane], free - 1
        _add(found, group, row, row, ENDS)
