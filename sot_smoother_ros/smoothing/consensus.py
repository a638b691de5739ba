"""The consensus estimate: slots that most particles fill, joined as most particles join them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..assignment.matching import best_matching
from ..assignment.problem import LANES
from ..model.attributes import DETECTED
from ..numerics.compiled import kernel, leaf
from ..numerics.threads import parallel_map
from .backward import BackwardPass, Step
from .cloud import Cloud, Indices
from .estimate import Links, Objects
from .voting import Ballot, Groups, vote


class _Tally(NamedTuple):
    """Who is in the slots that were kept at one frame."""

    starts: Ints  # (batches + 1,) each batch's first group
    successors: Indices  # (groups, LANES)
    members: Indices  # (kept, particles) groups, or -1
    slot_of: Indices  # (groups, LANES) kept slots, or -1
    counts: Ints  # (kept,)


def consensus(backward: BackwardPass) -> tuple[list[tuple[Objects, Links]], int]:
    """Return each frame's objects and their links onwards, newest first, and the stranded count."""
    particles, batches = backward.config.particles, backward.batches()
    frames: list[tuple[Objects, Links]] = []
    later = _no_tally(len(batches))
    for block in backward.run(batches):
        elections = parallel_map(
            lambda item: _elect(item[0], item[1], particles, backward.model.dimensions),
            list(zip(block.steps, block.clouds, strict=True)),
            block.threads,
        )
        tallies = [later] + [tally for _, tally in elections]
        pairs = list(zip(tallies[1:], tallies, strict=False))
        links = parallel_map(lambda pair: _link(*pair), pairs, block.threads)
        frames += zip((objects for objects, _ in elections), links, strict=True)
        later = tallies[-1]
        del block  # or two blocks would be in memory at once
    return frames, sum(batch.stranded for batch in batches)


def _no_tally(batches: int) -> _Tally:
    nobody = np.empty((0, LANES), np.int32)
    return _Tally(np.zeros(batches + 1, np.int64), nobody, nobody, nobody, np.empty(0, np.int64))


def _elect(
    step: Step, clouds: Sequence[Cloud], particles: int, axes: int
) -> tuple[Objects, _Tally]:
    starts = np.array([0, *accumulate(len(cloud.keys) for cloud in clouds)])
    keys, present, successors, _, estimates, *moments = zip(*clouds, strict=True)
    groups = Groups(starts, *map(np.concatenate, (keys, present, *moments)))
    assert step.frame.attributes is not None
    return _keep_majority(
        vote(groups, estimates, axes),
        starts,
        groups.keys,
        np.concatenate(successors),
        step.frame.attributes.values,
        particles,
    )


@kernel
def _keep_majority(
    ballot: Ballot,
    starts: Ints,
    keys: Ints,
    successors: Indices,
    attributes: Floats,
    particles: int,
) -> tuple[Objects, _Tally]:
    kept = _move_to_front(ballot, particles // 2 + 1)
    objects = Objects(
        np.empty(kept, np.int64),
        np.empty(kept),
        ballot.means[:kept],
        ballot.covariances[:kept],
        np.empty(kept),
    )
    slot_of = np.full(successors.shape, -1, np.int32)
    tally = _Tally(starts, successors, ballot.members[:kept], slot_of, ballot.counts[:kept])
    _describe(keys, tally, attributes, particles, np.zeros(len(attributes), np.int64), objects)
    return objects, tally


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
def _link(now: _Tally, later: _Tally) -> Links:
    """Join slots to the next frame's so that as many particles as possible agree."""
    slots = len(now.counts)
    most = slots * min(now.members.shape[1], len(later.counts))
    starts, targets, votes = np.zeros(slots + 1, np.int64), np.empty(most, np.int64), np.empty(most)
    _count_links(now, later, starts, targets, votes, np.zeros(len(later.counts), np.int64))
    chosen = best_matching(starts, targets[: starts[-1]], votes[: starts[-1]], len(later.counts))
    links = Links(np.full(slots, -1, np.int64), np.zeros(slots))
    for slot in range(slots):
        if chosen[slot] >= 0:
            links.targets[slot] = target = targets[chosen[slot]]
            links.probabilities[slot] = votes[chosen[slot]] / later.counts[target]
    return links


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
