"""The vote in state space, which turns one frame's particles into slots.

A slot starts as one Bernoulli's states. Where slots lie close together, each particle's states are
exchanged between them until like lies with like, since a vote for each Bernoulli would miss that
three objects can be spread over four components.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES
from ...numerics.bits import lowest_bit
from ...numerics.boxes import overlapping
from ...numerics.compiled import kernel, leaf, tight
from ...numerics.ellipsoids import LEAST_VARIANCE, bound_ellipsoid, pooled_distance
from ...numerics.linalg import copy_rows, mix
from ..sampler import lanes
from ..sampler.cloud import Cloud, Indices

_REACH = 2.5  # standard deviations; slots compete if their ellipsoids of this size meet
_MOST_RIVALS = 16
_ROUNDS = 5
# A better-supported slot gains this per factor of e, against half a squared distance. Large, so
# that the gaps gather in one slot, and a cluster keeps as many slots as most particles fill.
_BONUS = 10.0
_OTHER_STATES = 0.1  # their weight in a distance beside the position's, which matters most


class Groups(NamedTuple):
    """The clouds of all batches at one frame, one after another."""

    starts: Ints  # (batches + 1,) each batch's first group
    keys: Ints
    present: Bools
    successors: Indices
    means: Floats
    covariances: Floats
    spreads: Floats


class Slots(NamedTuple):
    """m slots, in each of which a particle has at most one state."""

    members: Indices  # (m, particles) the group of that state, or -1
    counts: Ints  # (m,)
    means: Floats  # (m, s)
    covariances: Floats  # (m, s, s)


class _Rivals(NamedTuple):
    pairs: Ints  # (p, 2) slots
    metrics: Floats  # (p, s) the weight of each state in the pair's squared distance
    places: Ints  # (m,) each slot's row in `states`, or -1 if it has no rival
    states: Floats  # (contested, s, particles)
    changed: Ints  # (m,) the last round in which a slot changed, or -1


@kernel
def pool(clouds: list[Cloud]) -> Groups:
    """Put the batches' clouds together, but for their states."""
    starts, size = np.zeros(len(clouds) + 1, np.int64), clouds[0].means.shape[1]
    for batch in range(len(clouds)):
        starts[batch + 1] = starts[batch] + len(clouds[batch].keys)
    count = starts[-1]
    groups = Groups(
        starts,
        np.empty(count, np.int64),
        np.empty((count, LANES), np.bool_),
        np.empty((count, LANES), np.int32),
        np.empty((count, size)),
        np.empty((count, size, size)),
        np.empty((count, size, size)),
    )
    for batch in range(len(clouds)):
        cloud, first = clouds[batch], starts[batch]
        copy_rows(cloud.keys, groups.keys, first)
        copy_rows(cloud.present, groups.present, first)
        copy_rows(cloud.successors, groups.successors, first)
        copy_rows(cloud.means, groups.means, first)
        copy_rows(cloud.covariances, groups.covariances, first)
        copy_rows(cloud.spreads, groups.spreads, first)
    return groups


@kernel
def vote(groups: Groups, clouds: list[Cloud], axes: int) -> Slots:
    """Sort the states of all particles into slots. `groups` is the pool of the clouds."""
    size, particles = groups.means.shape[1], len(clouds) * LANES
    slot_of = np.empty(len(groups.keys), np.int64)
    slot_count = _number_keys(groups.keys, np.full(2 * len(groups.keys) + 1, -1, np.int64), slot_of)
    slots = Slots(
        np.full((slot_count, particles), -1, np.int32),
        np.zeros(slot_count, np.int64),
        np.empty((slot_count, size)),
        np.empty((slot_count, size, size)),
    )
    boxes = np.empty((slot_count, 2 * axes))
    _gather(groups, slot_of, axes, slots, boxes)
    starts, found, _ = overlapping(boxes, boxes, _MOST_RIVALS)
    pairs, metrics = np.empty((len(found), 2), np.int64), np.empty((len(found), size))
    places, work = np.full(slot_count, -1, np.int64), np.empty((size + 1, size))
    count, contested = _find_rivals(slots, starts, found, axes, pairs, metrics, places, work)
    if contested:
        states = np.zeros((contested, size, particles))
        for batch in range(len(clouds)):
            first = groups.starts[batch]
            _load(clouds[batch].estimates, slot_of[first:], places, batch * LANES, states)
        changed = np.full(slot_count, -1, np.int64)
        rivals = _Rivals(pairs[:count], metrics[:count], places, states, changed)
        _contest(groups.spreads, slots, rivals, np.empty(particles))
    return slots


@leaf
def _number_keys(keys: Ints, table: Ints, numbers: Ints) -> int:
    """Give equal keys equal numbers from 0, and return how many differ. `table` is a hash table."""
    count = 0
    for i in range(len(keys)):
        cell = keys[i] % len(table)
        while table[cell] >= 0 and keys[table[cell]] != keys[i]:
            cell = (cell + 1) % len(table)
        if table[cell] < 0:
            table[cell], numbers[i] = i, count
            count += 1
        numbers[i] = numbers[table[cell]]
    return count


@leaf
def _gather(groups: Groups, slot_of: Ints, axes: int, slots: Slots, boxes: Floats) -> None:
    """Pool the batches' groups, and put a box around each slot."""
    for batch in range(len(groups.starts) - 1):
        for group in range(groups.starts[batch], groups.starts[batch + 1]):
            slot, count = slot_of[group], lanes.count(groups.present[group])
            members = slots.members[slot, batch * LANES :]
            for lane in range(LANES):
                members[lane] = group if groups.present[group, lane] else -1
            slots.counts[slot] += count
            share, mean = count / slots.counts[slot], groups.means[group]
            mix(mean, groups.covariances[group], share, slots.means[slot], slots.covariances[slot])
    for slot in range(len(boxes)):
        bound_ellipsoid(slots.means[slot], slots.covariances[slot], _REACH**2, boxes[slot])


@leaf
def _find_rivals(
    slots: Slots,
    starts: Ints,
    found: Ints,
    axes: int,
    pairs: Ints,
    metrics: Floats,
    places: Ints,
    work: Floats,
) -> tuple[int, int]:
    """List the pairs of slots that compete; return how many, and how many slots are in them."""
    count = contested = 0
    for a in range(len(places)):
        for b in found[starts[a] : starts[a + 1]]:
            if b <= a:
                continue
            if separation(slots, a, b, work) < (2 * _REACH) ** 2:
                pairs[count, 0], pairs[count, 1] = a, b
                _fill_metric(slots.covariances[a], slots.covariances[b], axes, metrics[count])
                count += 1
                for slot in (a, b):
                    if places[slot] < 0:
                        places[slot] = contested
                        contested += 1
    return count, contested


@tight
def separation(slots: Slots, a: int, b: int, work: Floats) -> float:
    """Return the squared Mahalanobis distance of two slots. `work` is (s + 1, s)."""
    _, _, means, covariances = slots
    return pooled_distance(means[a], covariances[a], means[b], covariances[b], work)


@leaf
def _fill_metric(a: Floats, b: Floats, axes: int, out: Floats) -> None:
    """Scale by the average variances; by the same one for all axes, as position errors count."""
    position = 0.0
    for r in range(axes):
        position += (a[r, r] + b[r, r]) / (2 * axes)
    for r in range(len(out)):
        variance = position if r < axes else (a[r, r] + b[r, r]) / (2 * _OTHER_STATES)
        out[r] = 1.0 / max(variance, LEAST_VARIANCE)


@leaf
def _contest(spreads: Floats, slots: Slots, rivals: _Rivals, gains: Floats) -> None:
    """Exchange states and move the slots to their averages, in turn, as k-means does."""
    for round_ in range(_ROUNDS):
        for pair in range(len(rivals.pairs)):
            a, b = rivals.pairs[pair, 0], rivals.pairs[pair, 1]
            is_fresh = max(rivals.changed[a], rivals.changed[b]) >= round_ - 1
            if is_fresh and _exchange(slots, rivals, pair, gains):
                rivals.changed[a] = rivals.changed[b] = round_
        for slot in range(len(rivals.places)):
            if rivals.changed[slot] == round_:
                _recount(slots, slot, rivals.states[rivals.places[slot]])
    for slot in range(len(rivals.places)):
        if rivals.changed[slot] >= 0 and slots.counts[slot]:
            _respread(spreads, slots, slot, rivals.states[rivals.places[slot]])


@leaf
def _load(estimates: Floats, slot_of: Ints, places: Ints, first: int, states: Floats) -> None:
    """Copy a batch's estimates into its lanes of the contested slots."""
    for group in range(len(estimates)):
        place = places[slot_of[group]]
        if place < 0:
            continue
        for r in range(estimates.shape[1]):
            row = states[place, r, first:]
            for lane in range(estimates.shape[2]):
                row[lane] = estimates[group, r, lane]


@tight
def _exchange(slots: Slots, rivals: _Rivals, pair: int, gains: Floats) -> bool:
    """Let each particle swap what it has in two slots, a state or none, if that fits better."""
    a, b = rivals.pairs[pair, 0], rivals.pairs[pair, 1]
    in_a, in_b = rivals.states[rivals.places[a]], rivals.states[rivals.places[b]]
    size, particles = in_a.shape
    if slots.counts[a] == 0 or slots.counts[b] == 0:
        return False
    # What a state gains from being in slot a, and not in b, is linear in the state.
    tie = 0.5 if slots.counts[a] == slots.counts[b] else 0.0  # else two halves would stay apart
    bonus, members = _BONUS * math.log((slots.counts[a] + tie) / slots.counts[b]), slots.members
    for p in range(particles):
        gains[p] = (bonus if members[b, p] >= 0 else 0.0) - (bonus if members[a, p] >= 0 else 0.0)
    for c in range(size):
        slope = rivals.metrics[pair, c] * (slots.means[a, c] - slots.means[b, c])
        middle = (slots.means[a, c] + slots.means[b, c]) / 2
        for p in range(particles):
            coming, going = in_b[c, p] - middle, in_a[c, p] - middle
            coming = coming if members[b, p] >= 0 else 0.0
            gains[p] += slope * (coming - (going if members[a, p] >= 0 else 0.0))
    changed = False
    for first in range(0, particles, LANES):
        swapping = lanes.positive(gains[first:])
        changed |= swapping != 0
        while swapping:
            p, swapping = first + lowest_bit(swapping), swapping & swapping - 1
            members[a, p], members[b, p] = members[b, p], members[a, p]
            for r in range(size):
                in_a[r, p], in_b[r, p] = in_b[r, p], in_a[r, p]
    return changed


@leaf
def _recount(slots: Slots, slot: int, states: Floats) -> None:
    members, count = slots.members[slot], 0
    for p in range(len(members)):
        count += 1 if members[p] >= 0 else 0
    slots.counts[slot] = count
    if count == 0:
        return
    for r in range(len(states)):
        total = 0.0
        for p in range(len(members)):
            value = states[r, p]
            total += value if members[p] >= 0 else 0.0
        slots.means[slot, r] = total / count


@tight
def _respread(spreads: Floats, slots: Slots, slot: int, states: Floats) -> None:
    """The covariance is the scatter of the estimates, plus each one's own spread."""
    members, mean, covariance = slots.members[slot], slots.means[slot], slots.covariances[slot]
    size = len(mean)
    for r in range(size):
        for c in range(r + 1):
            total = 0.0
            for p in range(len(members)):
                product = (states[r, p] - mean[r]) * (states[c, p] - mean[c])
                total += product if members[p] >= 0 else 0.0
            covariance[r, c] = total
    first = 0
    for p in range(1, len(members) + 1):
        if p == len(members) or members[p] != members[first]:
            if members[first] >= 0:
                _add_lower(spreads[members[first]], float(p - first), covariance)
            first = p
    for r in range(size):
        for c in range(r + 1):
            covariance[r, c] = covariance[c, r] = covariance[r, c] / slots.counts[slot]


@tight
def _add_lower(matrix: Floats, scale: float, out: Floats) -> None:
    for r in range(len(out)):
        for c in range(r + 1):
            out[r, c] += scale * matrix[r, c]
