"""Joining slots from frame to frame, so that they agree with the particles over whole encounters.

Where two objects overlap, the vote sorts their states by position. Most particles then stay in
their slot at each step, although most cross over in the end, and links by those steps alone would
make the objects bounce. So each particle's trajectory *follows* one estimated trajectory, and each
estimated trajectory goes back to the slot that holds most of its followers. A follower that lies
in another slot builds up *strain*, and changes sides once that exceeds the price of a switch, as
the assignment in the trajectory metric would.

Such a stray's vote is weighed by the two trajectories' *courses*: their velocities when their links
were last sure. A loose model leaves the particles almost evenly split between crossing and
bouncing, so that sampling noise would decide; keeping the course breaks that tie. And the model
lets objects that move together drift through each other, which solid ones do not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...assignment.matching import best_matching
from ...assignment.problem import LANES
from ...numerics.compiled import kernel, leaf
from ...numerics.ellipsoids import LEAST_VARIANCE
from ...numerics.literals import as_int
from ..sampler.cloud import Cloud, Indices
from .table import Links
from .voting import Groups, Slots, separation

_SWITCH = 40.0  # the strain at which a follower changes sides
_SURE = 0.9  # a link's probability
# A stray's vote. The rest of 1 goes to the slot in which it goes on.
_STRAY, _ON_COURSE, _AMONG_COMPANIONS = 0.95, 0.25, 0.6
# Companions' velocities differ by less than this share of their speed, or than `dawdling`.
_TOGETHER = 0.4
_LEAST_GAIN = 0.01  # a poor link is better than none
_ENDED = -2  # in place of a slot


class Membership(NamedTuple):
    """Where the states of one frame lie among the slots that were kept, and what they follow."""

    starts: Ints  # (batches + 1,) each batch's first group
    followers: Ints  # (slots,)
    slot_of: Indices  # (groups, LANES) or -1
    followed: Indices  # (groups, LANES) a slot, or -1
    strains: NDArray[np.float32]  # (groups, LANES) squared distances, summed over frames
    courses: Floats  # (slots, s - d) the states other than position


class _Candidates(NamedTuple):
    """Some particles go from slot i to each of the later slots targets[starts[i]:starts[i + 1]]."""

    starts: Ints
    targets: Ints
    followers: Floats  # how many in slot i follow the target
    gains: Floats


class _Counts(NamedTuple):
    """Of one slot's particles, by later slot; a last entry stands for none."""

    steps: Ints
    followers: Ints
    gains: Floats


@kernel
def new_membership(starts: Ints, slots: int, others: int) -> Membership:
    """Return a membership in which no state has a slot yet."""
    shape = starts[-1], LANES
    slot_of, followed = np.full(shape, -1, np.int32), np.empty(shape, np.int32)
    strains, courses = np.empty(shape, np.float32), np.empty((slots, others))
    return Membership(starts, np.zeros(slots, np.int64), slot_of, followed, strains, courses)


@kernel
def link(
    groups: Groups, slots: Slots, now: Membership, later: Membership, dawdling: float, out: Links
) -> None:
    """Write each slot's link to the next frame, and what each state follows from here on."""
    count, later_count = len(slots.counts), len(later.followers)
    size = slots.means.shape[1]
    axes = size - now.courses.shape[1]
    most = count * min(2 * slots.members.shape[1], later_count)
    numbers, room = np.zeros((5, max(count, later_count) + 1), np.int64), np.empty((2, most))
    starts, predecessors, measured_from = numbers[0][: count + 1], numbers[1], numbers[2]
    found = _Candidates(starts, np.empty(most, np.int64), room[0], room[1])
    counts = _Counts(numbers[3], numbers[4], np.zeros(numbers.shape[1]))
    _list_candidates(groups.successors, slots, later, dawdling, counts, found)
    edges = starts[-1]
    chosen = best_matching(starts, found.targets[:edges], found.gains[:edges], later_count)
    for slot in range(len(predecessors)):  # the last stands for no slot
        predecessors[slot] = measured_from[slot] = -1
    for slot in range(count):
        if chosen[slot] >= 0:
            out.targets[slot] = target = found.targets[chosen[slot]]
            agreeing = found.followers[chosen[slot]]
            out.probabilities[slot] = agreeing / max(later.followers[target], 1)
            predecessors[target] = slot
        is_in_doubt = chosen[slot] >= 0 and out.probabilities[slot] < _SURE
        for r in range(size - axes):
            own = slots.means[slot, axes + r]
            now.courses[slot, r] = later.courses[out.targets[slot], r] if is_in_doubt else own
    work, separations = np.empty((size + 1, size)), np.empty(count)
    _follow(groups, slots, now, later, predecessors, work, measured_from, separations)


@leaf
def _list_candidates(
    successors: Indices,
    slots: Slots,
    later: Membership,
    dawdling: float,
    counts: _Counts,
    out: _Candidates,
) -> None:
    steps, followers, gains = counts
    for slot in range(len(slots.counts)):
        members, ended = slots.members[slot], 0
        first = listed = out.starts[slot]
        particle = 0
        while particle < len(members):
            target, followed = _destination(successors, later, members[particle], particle)
            first_of_run = particle
            particle += LANES if _goes_as_one(successors, later, members, particle) else 1
            while particle % LANES:
                way = _destination(successors, later, members[particle], particle)
                if way != (target, followed):
                    break
                particle += 1
            run, weight = particle - first_of_run, 1.0
            ended += run if target == _ENDED else 0
            if followed < 0:
                continue
            if target >= 0 and target != followed:
                courses = later.courses
                weight = _stray_weight(slots, slot, courses[followed], courses[target], dawdling)
            if steps[followed] == followers[followed] == 0:
                out.targets[listed] = followed
                listed += 1
            followers[followed] += run
            if target >= 0 and steps[target] == followers[target] == 0:
                out.targets[listed] = target
                listed += 1
            steps[target] += run
            gains[followed] += run * weight
            gains[target] += run * (1.0 - weight)
        kept = first
        for target in out.targets[first:listed]:
            # Else the object more likely ends beside a newcomer.
            if steps[target] and 2 * max(steps[target], followers[target]) > ended:
                out.targets[kept], out.followers[kept] = target, followers[target]
                out.gains[kept] = max(gains[target], _LEAST_GAIN)
                kept += 1
            steps[target], followers[target], gains[target] = 0, 0, 0.0
        out.starts[slot + 1] = kept


@leaf
def _goes_as_one(successors: Indices, later: Membership, members: Indices, first: int) -> bool:
    """Tell whether a batch begins here that has one destination, as most have."""
    group = members[first]
    if first % LANES or group < 0 or not is_uniform(members[first:]):
        return False
    return _sole_successor(successors[group], later, first // LANES) >= 0


@leaf
def _sole_successor(successors: Indices, later: Membership, batch: int) -> int:
    """Return the later group of all lanes, if they lie in one slot and follow one; else -1."""
    if successors[0] < 0 or not is_uniform(successors):
        return -1
    group = int(later.starts[batch] + successors[0])
    return group if is_uniform(later.slot_of[group]) and is_uniform(later.followed[group]) else -1


@leaf
def is_uniform(numbers: Indices) -> bool:
    """Tell whether the first LANES are equal. This vectorises, unlike the work that it spares."""
    first, differences = numbers[0], np.int32(0)
    for lane in range(LANES):
        differences |= numbers[lane] ^ first
    return bool(differences == 0)


@leaf
def _destination(
    successors: Indices, later: Membership, group: int, particle: int
) -> tuple[int, int]:
    """Return the later slot in which a particle's state goes on, and the one that it follows."""
    if group < 0:
        return -1, -1
    batch, lane = divmod(np.uint32(particle), np.uint32(LANES))
    if successors[group, lane] < 0:
        return _ENDED, -1
    successor = later.starts[batch] + successors[group, lane]
    return as_int(later.slot_of[successor, lane]), as_int(later.followed[successor, lane])


@leaf
def _stray_weight(
    slots: Slots, slot: int, followed: Floats, other: Floats, dawdling: float
) -> float:
    """Weigh a state in a slot that follows one course, and goes on in the slot of another."""
    apart = speed = 0.0
    for r in range(min(len(other), slots.means.shape[1] - len(other))):
        apart += (followed[r] - other[r]) ** 2
        speed += (followed[r] ** 2 + other[r] ** 2) / 2
    if apart < max(_TOGETHER**2 * speed, dawdling**2):
        return _AMONG_COMPANIONS
    return _STRAY + _ON_COURSE * (_keeping(slots, slot, followed) - _keeping(slots, slot, other))


@leaf
def _keeping(slots: Slots, slot: int, course: Floats) -> float:
    """Return how well a slot keeps a course, from 0 to 1."""
    axes, distance = slots.means.shape[1] - len(course), 0.0
    for r in range(axes, slots.means.shape[1]):
        variance = max(slots.covariances[slot, r, r], LEAST_VARIANCE)
        distance += (slots.means[slot, r] - course[r - axes]) ** 2 / variance
    return math.exp(-distance / 2)


@leaf
def _follow(
    groups: Groups,
    slots: Slots,
    now: Membership,
    later: Membership,
    predecessors: Ints,
    work: Floats,
    measured_from: Ints,
    separations: Floats,
) -> None:
    """`separations` remembers each slot's distance to the one that it was last measured from."""
    for batch in range(len(now.starts) - 1):
        for group in range(now.starts[batch], now.starts[batch + 1]):
            own, sole = now.slot_of[group], _sole_successor(groups.successors[group], later, batch)
            if sole >= 0 and is_uniform(own) and predecessors[later.followed[sole, 0]] == own[0]:
                for lane in range(LANES):
                    now.followed[group, lane], now.strains[group, lane] = own[lane], 0.0
                continue
            for lane in range(LANES):
                slot, followed, strain = now.slot_of[group, lane], -1, 0.0
                if groups.successors[group, lane] >= 0:
                    successor = later.starts[batch] + groups.successors[group, lane]
                    followed = predecessors[later.followed[successor, lane]]
                    if slot >= 0 and followed >= 0 and followed != slot:
                        if measured_from[followed] != slot:
                            measured_from[followed] = slot
                            separations[followed] = separation(slots, slot, followed, work)
                        strain = later.strains[successor, lane] + separations[followed]
                if followed < 0 or strain > _SWITCH:
                    followed, strain = slot, 0.0
                now.followed[group, lane], now.strains[group, lane] = followed, strain


@kernel
def sign(clouds: list[Cloud], slots: Slots, now: Membership, out: Floats) -> None:
    """Count each slot's followers, and write their mean position and its course into zeros."""
    means, axes = slots.means, out.shape[1] - now.courses.shape[1]
    for slot in range(len(means)):
        now.followers[slot] = slots.counts[slot]
    for batch in range(len(clouds)):
        estimates, first = clouds[batch].estimates, now.starts[batch]
        for group in range(len(estimates)):
            strays = 0
            for lane in range(LANES):
                strays += now.slot_of[first + group, lane] != now.followed[first + group, lane]
            for lane in range(LANES if strays else 0):
                slot, followed = now.slot_of[first + group, lane], now.followed[first + group, lane]
                if slot == followed:
                    continue
                for own, change in ((slot, -1), (followed, 1)):
                    if own >= 0:
                        now.followers[own] += change
                        for r in range(axes):
                            out[own, r] += change * (estimates[group, r, lane] - means[own, r])
    for slot in range(len(means)):
        for r in range(axes):
            out[slot, r] = means[slot, r] + out[slot, r] / max(now.followers[slot], 1)
        for r in range(axes, out.shape[1]):
            out[slot, r] = now.courses[slot, r - axes]
