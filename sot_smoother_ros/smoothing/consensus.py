"""The consensus estimate: slots that most particles fill, joined as most particles join them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..assignment.matching import best_matching
from ..assignment.problem import LANES
from ..model.attributes import DETECTED
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import copy_rows
from ..numerics.lists import compiled_list, list_of
from .backward import BackwardPass, Block
from .cloud import Cloud, Indices
from .estimate import Findings, Links, Objects
from .voting import Ballot, pool, vote


class _Tally(NamedTuple):
    """Who is in the slots that were kept at one frame."""

    starts: Ints  # (batches + 1,) each batch's first group
    successors: Indices  # (groups, LANES)
    members: Indices  # (kept, particles) groups, or -1
    slot_of: Indices  # (groups, LANES) kept slots, or -1
    counts: Ints  # (kept,)


def consensus(backward: BackwardPass) -> tuple[list[Findings], int]:
    """Return what is found, from the newest frames on, and the stranded count."""
    particles, axes = backward.config.particles, backward.model.dimensions
    batches, nobody = backward.batches(), np.empty((0, LANES), np.int32)
    starts = np.zeros(len(batches) + 1, np.int64)
    later = _Tally(starts, nobody, nobody, nobody, starts[:0])
    findings: list[Findings] = []

    def elect(block: Block) -> None:
        nonlocal later
        values = [step.attributes for step in block.steps]
        found, later = _elect(
            compiled_list(block.paths), compiled_list(values), later, particles, axes
        )
        # A copy, since the rows are views of far longer arrays.
        findings.append(found._replace(objects=Objects._make(map(np.copy, found.objects))))

    backward.run(batches, elect)
    return findings, sum(batch.stranded for batch in batches)


@kernel
def _elect(
    paths: list[list[Cloud]], attributes: list[Floats], later: _Tally, particles: int, axes: int
) -> tuple[Findings, _Tally]:
    """Return what is found in a block, and the tally of its oldest frame."""
    rows, size = 0, paths[0][0].means.shape[1]
    for path in paths:
        for cloud in path:
            rows += len(cloud.keys)
    # These have room for a slot for each group, and are filled from the end.
    room = Objects(
        np.empty(rows, np.int64),
        np.empty(rows),
        np.empty((rows, size)),
        np.empty((rows, size, size)),
        np.empty(rows),
    )
    targets, probabilities = np.full(rows, -1, np.int64), np.zeros(rows)
    counts = np.empty(len(attributes), np.int64)
    for frame in range(len(attributes)):
        clouds = list_of(paths[0][frame])
        for batch in range(1, len(paths)):
            clouds.append(paths[batch][frame])
        groups = pool(clouds)
        ballot = vote(groups, clouds, axes)
        kept = counts[-1 - frame] = _move_to_front(ballot, particles // 2 + 1)
        rows -= kept
        copy_rows(ballot.means[:kept], room.means, rows)
        copy_rows(ballot.covariances[:kept], room.covariances, rows)
        slot_of = np.full(groups.successors.shape, -1, np.int32)
        members = ballot.members[:kept]
        now = _Tally(groups.starts, groups.successors, members, slot_of, ballot.counts[:kept])
        votes = np.zeros(len(attributes[frame]), np.int64)
        _describe(groups.keys, now, attributes[frame], particles, votes, _tail(room, rows))
        _link(now, later, Links(targets[rows:], probabilities[rows:]))
        later = now
    links = Links(targets[rows:], probabilities[rows:])
    return Findings(counts, _tail(room, rows), links), later


@kernel
def _tail(objects: Objects, first: int) -> Objects:
    bernoullis, existence, means, covariances, detected = objects
    return Objects(
        bernoullis[first:], existence[first:], means[first:], covariances[first:], detected[first:]
    )


@leaf
def _move_to_front(ballot: Ballot, majority: int) -> int:
    """Move the slots with a majority to the front, and return how many there are."""
    members, counts, means, covariances = ballot
    kept = 0
    for slot in range(len(counts)):
        if counts[slot] < majority:
            continue
        if kept < slot:
            counts[kept] = counts[slot]
            for p in range(members.shape[1]):
                members[kept, p] = members[slot, p]
            for r in range(means.shape[1]):
                means[kept, r] = means[slot, r]
                for c in range(means.shape[1]):
                    covariances[kept, r, c] = covariances[slot, r, c]
        kept += 1
    return kept


@leaf
def _describe(
    keys: Ints, tally: _Tally, attributes: Floats, particles: int, votes: Ints, out: Objects
) -> None:
    """Note each state's slot, and find each slot's usual Bernoulli and chance of detection."""
    for slot in range(len(tally.counts)):
        members, best, detected = tally.members[slot], -1, 0.0
        for first in range(0, len(members), LANES):
            lane = 0
            while lane < LANES:  # by runs of one group, which mostly fill the batch
                group, start = members[first + lane], lane
                while lane < LANES and members[first + lane] == group:
                    if group >= 0:
                        tally.slot_of[group, lane] = slot
                    lane += 1
                if group >= 0 and keys[group] >= 0:
                    key = keys[group]
                    votes[key] += lane - start
                    detected += (lane - start) * attributes[key, DETECTED]
                    best = key if best < 0 or votes[key] > votes[best] else best
        out.bernoullis[slot] = best
        out.existence[slot] = tally.counts[slot] / particles
        out.detected[slot] = detected / tally.counts[slot]
        if best >= 0 and votes[best] == tally.counts[slot]:
            votes[best] = 0
            continue
        for group in members:
            if group >= 0 and keys[group] >= 0:
                votes[keys[group]] = 0


@kernel
def _link(now: _Tally, later: _Tally, links: Links) -> None:
    """Join slots to the next frame's so that as many particles as possible agree."""
    slots = len(now.counts)
    most = slots * min(now.members.shape[1], len(later.counts))
    starts, targets, votes = np.zeros(slots + 1, np.int64), np.empty(most, np.int64), np.empty(most)
    _count_links(now, later, starts, targets, votes, np.zeros(len(later.counts), np.int64))
    chosen = best_matching(starts, targets[: starts[-1]], votes[: starts[-1]], len(later.counts))
    for slot in range(slots):
        if chosen[slot] >= 0:
            links.targets[slot] = target = targets[chosen[slot]]
            links.probabilities[slot] = votes[chosen[slot]] / later.counts[target]


@leaf
def _count_links(
    now: _Tally, later: _Tally, starts: Ints, targets: Ints, votes: Floats, counts: Ints
) -> None:
    """List the later slots to which each slot's particles go, with their numbers."""
    for slot in range(len(now.counts)):
        listed, ended = starts[slot], 0
        for batch in range(len(now.starts) - 1):
            members, later_slots = (
                now.members[slot, batch * LANES :],
                later.slot_of[later.starts[batch] :],
            )
            for lane in range(LANES):
                if members[lane] < 0:
                    continue
                successor = now.successors[members[lane], lane]
                target = later_slots[successor, lane] if successor >= 0 else -1
                if target < 0:
                    ended += 1 if successor < 0 else 0
                    continue
                if counts[target] == 0:
                    targets[listed] = target
                    listed += 1
                counts[target] += 1
        kept = starts[slot]
        for target in targets[starts[slot] : listed]:
            if 2 * counts[target] > ended:  # else the object more likely ends beside a newcomer
                targets[kept], votes[kept] = target, counts[target]
                kept += 1
            counts[target] = 0
        starts[slot + 1] = kept
