"""The consensus estimate: slots that most particles fill, joined as most particles join them."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...arrays import Floats, Ints
from ...assignment.matching import best_matching
from ...assignment.problem import LANES
from ...data.attributes import COLUMNS, DETECTED
from ...numerics.compiled import kernel, leaf
from ...numerics.linalg import copy_rows
from ...numerics.lists import compiled_list, list_of
from ..sampler.backward import BackwardPass, Batch, Block
from ..sampler.cloud import Cloud, new_cloud
from .linking import Membership, is_uniform, link, new_membership, sign
from .table import FrameResults, Links, Objects
from .voting import Slots, pool, vote


def consensus(backward: BackwardPass) -> tuple[list[FrameResults], list[Batch]]:
    """Return what is found, from the newest frames on, and the batches."""
    particles, axes = backward.config.particles, backward.config.motion.dimensions
    batches, later = backward.batches(), _nobody(backward.batch_count)
    dawdling = backward.steps[-1].model.dawdling
    results: list[FrameResults] = []

    def elect(block: Block) -> None:
        nonlocal later
        values = np.concatenate([step.attributes for step in block.steps])
        counts = np.array([step.bernoullis for step in block.steps], np.int64)
        paths = compiled_list(block.paths)
        found, later = _elect(paths, values, counts, later, particles, axes, dawdling)
        if block.steps[-1] is not backward.steps[0]:  # the rows are views of far longer arrays
            found = found._replace(objects=Objects._make(map(np.copy, found.objects)))
        results.append(found)

    backward.run(batches, elect)
    return results, batches


def compile_consensus() -> None:
    """Compile the estimate without the sampler, on a frame that holds nothing."""
    paths = compiled_list([list_of(new_cloud(0, 2))])
    _elect(paths, np.empty((0, len(COLUMNS))), np.zeros(1, np.int64), _nobody(1), 1, 1, 0.0)


@cache
def _nobody(batches: int) -> Membership:
    starts, none = np.zeros(batches + 1, np.int64), np.empty((0, LANES), np.int32)
    return Membership(starts, starts[:0], none, none, none.astype(np.float32), np.empty((0, 0)))


@kernel
def _elect(
    paths: list[list[Cloud]],
    attributes: Floats,
    bernoullis: Ints,
    later: Membership,
    particles: int,
    axes: int,
    dawdling: float,
) -> tuple[FrameResults, Membership]:
    """Return what is found in a block, and the membership of its oldest frame.

    `attributes` has the rows of all frames, and `bernoullis` says how many each one has.
    """
    rows, size = 0, paths[0][0].means.shape[1]
    for batch in range(len(paths)):
        for frame in range(len(bernoullis)):
            rows += len(paths[batch][frame].keys)
    # These have room for a slot for each group, and are filled from the end.
    room = Objects(
        np.empty(rows, np.int64),
        np.empty(rows),
        np.empty((rows, size)),
        np.empty((rows, size, size)),
        np.empty(rows),
        np.zeros((rows, size)),
    )
    targets, probabilities = np.full(rows, -1), np.zeros(rows)
    counts, first = np.empty(len(bernoullis), np.int64), 0
    for frame in range(len(bernoullis)):
        clouds = list_of(paths[0][frame])
        for batch in range(1, len(paths)):
            clouds.append(paths[batch][frame])
        groups = pool(clouds)
        voted = vote(groups, clouds, axes)
        kept = counts[-1 - frame] = _move_to_front(voted, particles // 2 + 1)
        slots = Slots(
            voted.members[:kept], voted.counts[:kept], voted.means[:kept], voted.covariances[:kept]
        )
        rows -= kept
        out = _tail(room, rows)
        now = new_membership(groups.starts, kept, size - axes)
        own, first = attributes[first : first + bernoullis[frame]], first + bernoullis[frame]
        _describe(groups.keys, slots, now, own, particles, out)
        link(groups, slots, now, later, dawdling, Links(targets[rows:], probabilities[rows:]))
        sign(clouds, slots, now, out.signatures)
        later = now
    links = Links(targets[rows:], probabilities[rows:])
    return FrameResults(counts, _tail(room, rows), links), later


@kernel
def _tail(objects: Objects, first: int) -> Objects:
    a, b, c, d, e, f = objects
    return Objects(a[first:], b[first:], c[first:], d[first:], e[first:], f[first:])


@leaf
def _move_to_front(slots: Slots, majority: int) -> int:
    """Move the slots with a majority to the front, and return how many there are."""
    members, counts, means, covariances = slots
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


@kernel
def _describe(
    keys: Ints, slots: Slots, now: Membership, attributes: Floats, particles: int, out: Objects
) -> None:
    """Write each slot as an object. No two get the same Bernoulli, and so the same detection."""
    count, most = len(slots.counts), len(slots.counts) * min(particles, len(attributes))
    copy_rows(slots.means, out.means, 0)
    copy_rows(slots.covariances, out.covariances, 0)
    starts, bernoullis, votes = (
        np.zeros(count + 1, np.int64),
        np.empty(most, np.int64),
        np.empty(most),
    )
    _count_votes(keys, slots, now, np.full(len(attributes), -1), starts, bernoullis, votes)
    chosen = best_matching(starts, bernoullis[: starts[-1]], votes[: starts[-1]], len(attributes))
    for slot in range(count):
        detected = 0.0
        for edge in range(starts[slot], starts[slot + 1]):
            detected += votes[edge] * attributes[bernoullis[edge], DETECTED]
        out.bernoullis[slot] = bernoullis[chosen[slot]] if chosen[slot] >= 0 else -1
        out.existence[slot] = slots.counts[slot] / particles
        out.detected[slot] = detected / slots.counts[slot]


@leaf
def _count_votes(
    keys: Ints,
    slots: Slots,
    now: Membership,
    last_edges: Ints,
    starts: Ints,
    bernoullis: Ints,
    votes: Floats,
) -> None:
    """Note each state's slot, and list the Bernoullis from which each slot has states."""
    edges = 0
    for slot in range(len(slots.counts)):
        members = slots.members[slot]
        for first in range(0, len(members), LANES):
            lane, is_one_run = 0, is_uniform(members[first:])
            while lane < LANES:  # by runs of one group, which mostly fill the batch
                group, start = members[first + lane], lane
                lane = LANES if is_one_run else lane + 1
                while lane < LANES and members[first + lane] == group:
                    lane += 1
                for each in range(start, lane if group >= 0 else start):
                    now.slot_of[group, each] = slot
                if group >= 0 and keys[group] >= 0:
                    key = keys[group]
                    if last_edges[key] < starts[slot]:
                        last_edges[key], bernoullis[edges], votes[edges] = edges, key, 0.0
                        edges += 1
                    votes[last_edges[key]] += lane - start
        starts[slot + 1] = edges
