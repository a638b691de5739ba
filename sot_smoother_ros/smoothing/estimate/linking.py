"""Joining slots from frame to frame, so that they agree with the particles over whole encounters.

Where two objects overlap, the vote sorts their states by position. Most particles then stay in
their slot at each step, although most cross over in the end, and links by those steps alone would
make the objects bounce. So each particle's trajectory *follows* one estimated trajectory, and each
estimated trajectory goes back to the slot that holds most of its followers. A follower that lies
in another slot builds up *strain*, and changes sides once that exceeds the price of a switch, as
the assignment in the trajectory metric would.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...assignment.matching import best_matching
from ...assignment.problem import LANES
from ...numerics.compiled import kernel, leaf
from ..sampler.cloud import Cloud, Indices
from .table import Links
from .voting import Groups, Slots, separation

_SWITCH = 40.0  # the strain at which a follower changes sides
_TIE_BREAK = 0.01  # the gain of a particle that takes a link, beside a follower's 1


class Membership(NamedTuple):
    """Where the states of one frame lie among the slots that were kept, and what they follow."""

    starts: Ints  # (batches + 1,) each batch's first group
    followers: Ints  # (slots,)
    slot_of: Indices  # (groups, LANES) or -1
    followed: Indices  # (groups, LANES) a slot, or -1
    strains: NDArray[np.float32]  # (groups, LANES) squared distances, summed over frames


class _Candidates(NamedTuple):
    """Some particles go from slot i to each of the later slots targets[starts[i]:starts[i + 1]]."""

    starts: Ints
    targets: Ints
    followers: Floats  # how many in slot i follow the target
    gains: Floats


@kernel
def new_membership(starts: Ints, slots: int) -> Membership:
    """Return a membership in which no state has a slot yet."""
    shape = starts[-1], LANES
    slot_of, followed = np.full(shape, -1, np.int32), np.empty(shape, np.int32)
    strains = np.empty(shape, np.float32)
    return Membership(starts, np.zeros(slots, np.int64), slot_of, followed, strains)


@kernel
def link(groups: Groups, slots: Slots, now: Membership, later: Membership, out: Links) -> None:
    """Write each slot's link to the next frame, and what each state follows from here on."""
    count, later_count = len(slots.counts), len(later.followers)
    most = count * min(slots.members.shape[1], later_count)
    starts = np.zeros(count + 1, np.int64)
    found = _Candidates(starts, np.empty(most, np.int64), np.empty(most), np.empty(most))
    steps, followers = np.zeros(later_count + 1, np.int64), np.zeros(later_count + 1, np.int64)
    _list_candidates(groups.successors, slots.members, later, steps, followers, found)
    edges = starts[-1]
    chosen = best_matching(starts, found.targets[:edges], found.gains[:edges], later_count)
    predecessors = np.full(later_count + 1, -1)  # the last stands for no slot
    for slot in range(count):
        if chosen[slot] >= 0:
            out.targets[slot] = target = found.targets[chosen[slot]]
            agreeing = found.followers[chosen[slot]]
            out.probabilities[slot] = agreeing / max(later.followers[target], 1)
            predecessors[target] = slot
    size = slots.means.shape[1]
    work, separations = np.empty((3, size, size)), np.empty(count)
    _follow(groups, slots, now, later, predecessors, work, np.full(count, -1), separations)


@leaf
def _list_candidates(
    successors: Indices,
    members: Indices,
    later: Membership,
    steps: Ints,
    followers: Ints,
    out: _Candidates,
) -> None:
    """`steps` and `followers` are work space by later slot, with a last entry for none."""
    for slot in range(len(members)):
        first = listed = out.starts[slot]
        ended = 0
        for particle in range(members.shape[1]):
            group, lane = members[slot, particle], particle % LANES
            if group < 0:
                continue
            if successors[group, lane] < 0:
                ended += 1
                continue
            successor = later.starts[particle // LANES] + successors[group, lane]
            target = later.slot_of[successor, lane]
            if target >= 0 and steps[target] == 0:
                out.targets[listed], followers[target] = target, 0
                listed += 1
            steps[target] += 1
        for particle in range(members.shape[1]):
            group, lane = members[slot, particle], particle % LANES
            if group >= 0 and successors[group, lane] >= 0:
                successor = later.starts[particle // LANES] + successors[group, lane]
                followers[later.followed[successor, lane]] += 1
        kept = first
        for target in out.targets[first:listed]:
            # Else the object more likely ends beside a newcomer.
            if 2 * max(steps[target], followers[target]) > ended:
                out.targets[kept], out.followers[kept] = target, followers[target]
                out.gains[kept] = followers[target] + _TIE_BREAK * steps[target]
                kept += 1
            steps[target] = 0
        out.starts[slot + 1] = kept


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
def average_followers(clouds: list[Cloud], slots: Slots, now: Membership, out: Floats) -> None:
    """Count each slot's followers, and write their mean. `out` starts as zeros."""
    means = slots.means
    for slot in range(len(means)):
        now.followers[slot] = slots.counts[slot]
    for batch in range(len(clouds)):
        estimates, first = clouds[batch].estimates, now.starts[batch]
        for group in range(len(estimates)):
            for lane in range(LANES):
                slot, followed = now.slot_of[first + group, lane], now.followed[first + group, lane]
                if slot == followed:
                    continue
                for own, sign in ((slot, -1), (followed, 1)):
                    if own >= 0:
                        now.followers[own] += sign
                        for r in range(means.shape[1]):
                            out[own, r] += sign * (estimates[group, r, lane] - means[own, r])
    for slot in range(len(means)):
        for r in range(means.shape[1]):
            out[slot, r] = means[slot, r] + out[slot, r] / max(now.followers[slot], 1)
