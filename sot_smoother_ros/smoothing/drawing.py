"""Drawing a batch's states at one frame, once its matchings are known."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..assignment.sampling import LANES, UNMATCHED, Matchings
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import add_symmetric_product, cholesky, mix, multiply
from ..numerics.literals import as_int
from ..numerics.random import Stream, fill_normal, uniform
from . import lanes
from .cloud import ABSENT, ENDS, Cloud
from .sources import Sources
from .weights import Candidates, log_weights


class _Draft(NamedTuple):
    """A cloud that is being filled, and the part of a group that is being drawn."""

    cloud: Cloud
    counts: Ints  # (capacity + 1,) the lanes in each group; last, the number of groups
    group_of: Ints  # (n,) each Bernoulli's group, or -1
    mask: Bools  # (LANES,) the part's lanes
    mean: Floats  # (s,) of the part
    covariance: Floats  # (s, s) of the part
    estimates: Floats  # (s, LANES)
    origins: Ints  # (LANES,) the source that explains each lane of a later group
    states: Floats  # (3, s, LANES) work space
    numbers: Floats  # (max(s, 3) LANES,) work space
    matrix: Floats  # (s, s) work space


@kernel
def draw(
    sources: Sources,
    later: Cloud,
    candidates: Candidates,
    problem: Matchings,
    choice: Ints,
    particles: int,
    key_base: int,
    stream: Stream,
) -> tuple[Cloud, int]:
    """Return the cloud, and the number of trajectories that nothing could explain."""
    bernoullis, size = len(sources.endings), sources.centres.shape[1]
    capacity = bernoullis + _count_extensible(later.present, choice)
    cloud = Cloud(
        np.empty(capacity, np.int64),
        np.empty((capacity, LANES), np.bool_),
        np.empty((capacity, LANES), np.int32),
        np.empty((capacity, size, LANES)),
        np.empty((capacity, size, LANES)),
        np.empty((capacity, size)),
        np.empty((capacity, size, size)),
        np.empty((capacity, size, size)),
    )
    draft = _Draft(
        cloud,
        np.zeros(capacity + 1, np.int64),
        np.full(bernoullis, -1, np.int64),
        np.empty(LANES, np.bool_),
        np.empty(size),
        np.empty((size, size)),
        np.empty((size, LANES)),
        np.empty(LANES, np.int64),
        np.empty((3, size, LANES)),
        np.empty(max(size, 3) * LANES),
        np.empty((size, size)),
    )
    stranded = _draw_all(
        sources, later, candidates, problem, choice, particles, key_base, stream, draft
    )
    g = draft.counts[-1]
    keys, present, successors, draws, estimates, means, covariances, spreads = cloud
    return Cloud(
        keys[:g],
        present[:g],
        successors[:g],
        draws[:g],
        estimates[:g],
        means[:g],
        covariances[:g],
        spreads[:g],
    ), stranded


@leaf
def _count_extensible(present: Bools, choice: Ints) -> int:
    total = 0
    for group in range(len(present)):
        loose = 0
        for lane in range(LANES):
            loose += 1 if present[group, lane] & (choice[group, lane] == UNMATCHED) else 0
        total += 1 if loose else 0
    return total


@leaf
def _draw_all(
    sources: Sources,
    later: Cloud,
    candidates: Candidates,
    problem: Matchings,
    choice: Ints,
    particles: int,
    key_base: int,
    stream: Stream,
    draft: _Draft,
) -> int:
    stranded, mask, origins = 0, draft.mask, draft.origins
    for successor in range(len(later.keys)):
        left = lanes.count(later.present[successor])
        for link in range(problem.starts[successor], problem.starts[successor + 1]):
            for lane in range(LANES):
                mask[lane] = choice[successor, lane] == link
            linked, row = lanes.count(mask), problem.rows[link]
            left -= linked
            if linked and row < len(sources.endings):  # else it was born of a birth Bernoulli
                if draft.group_of[row] < 0:
                    draft.group_of[row] = _open_group(draft, row)
                _continue(sources, row, later, successor, draft.group_of[row], stream, draft)
        if left == 0:
            continue
        rows = candidates.rows[candidates.starts[successor] : candidates.starts[successor + 1]]
        stranded += _choose_origins(sources, rows, later, successor, choice, stream, draft)
        group, key = -1, later.keys[successor]
        for row in rows:
            if len(sources.endings) <= row < len(sources.means):
                for lane in range(LANES):
                    mask[lane] = origins[lane] == row
                if lanes.count(mask):
                    if group < 0:
                        group = _open_group(draft, key if key < 0 else key_base - key)
                    _continue(sources, row, later, successor, group, stream, draft)
    for row in range(len(sources.endings)):
        _end(sources, row, particles, stream, draft)
    return stranded


@leaf
def _choose_origins(
    sources: Sources,
    rows: Ints,
    later: Cloud,
    successor: int,
    choice: Ints,
    stream: Stream,
    draft: _Draft,
) -> int:
    """Draw the Poisson component behind each unmatched state; return how many have none."""
    mask, origins = draft.mask, draft.origins
    logs, best = draft.numbers[:LANES], draft.numbers[LANES : 2 * LANES]
    for lane in range(LANES):
        mask[lane] = later.present[successor, lane] & (choice[successor, lane] == UNMATCHED)
        origins[lane], best[lane] = -1, -math.inf
    for row in rows:
        if sources.exclusive[row]:
            continue
        if log_weights(sources, row, later.draws[successor], mask, draft.states, logs):
            for lane in range(LANES):
                if mask[lane]:  # the largest log weight plus Gumbel noise is a fair draw
                    noisy = logs[lane] - math.log(-math.log(1e-300 + uniform(stream)))
                    if noisy > best[lane]:
                        origins[lane], best[lane] = row, noisy
    stranded = 0
    for lane in range(LANES):
        stranded += 1 if mask[lane] & (origins[lane] < 0) else 0
    return stranded


@leaf
def _continue(
    sources: Sources,
    row: int,
    later: Cloud,
    successor: int,
    group: int,
    stream: Stream,
    draft: _Draft,
) -> None:
    """Draw the masked lanes from a source, conditioned on their states in a later group.

    The estimates leave out the average sampling noise of that group. If all of it comes this way,
    its moments carry over by the Rauch-Tung-Striebel recursion.
    """
    size, gain, centre = len(draft.mean), sources.gains[row], sources.centres[row]
    deviations, draws = draft.states[0], draft.states[1]
    lanes.subtract(later.draws[successor], centre, deviations)
    lanes.fill(sources.means[row], draws)
    lanes.add_product(gain, deviations, draws)

    all_lanes, count = lanes.count(later.present[successor]), lanes.count(draft.mask)
    noise, shift = draft.numbers[:size], draft.numbers[size : 2 * size]
    for r in range(size):
        noise[r] = centre[r] - later.means[successor, r]
    lanes.add_sum(later.present[successor], deviations, 1.0 / all_lanes, noise)
    for r in range(size):
        shift[r] = draft.mean[r] = 0.0
        for c in range(size):
            shift[r] += gain[r, c] * noise[c]
            draft.covariance[r, c] = sources.spreads[row, r, c]
    lanes.subtract(draws, shift, draft.estimates)

    lanes.add_sum(draft.mask, draft.estimates, 1.0 / count, draft.mean)
    if count == all_lanes:
        multiply(gain, later.covariances[successor], draft.matrix)
        add_symmetric_product(draft.matrix, gain, 1.0, draft.covariance)
    else:
        lanes.add_scatter(draft.mask, draft.estimates, draft.mean, 1.0 / count, draft.covariance)
    _add_part(draft, group, successor, sources.spreads[row], sources.roots[row], stream)


@leaf
def _end(sources: Sources, row: int, particles: int, stream: Stream, draft: _Draft) -> None:
    """Draw which of a Bernoulli's unmatched lanes hold a trajectory that ends here."""
    group, probability = draft.group_of[row], sources.endings[row]
    if probability <= 0.0 or (group >= 0 and draft.counts[group] == particles):
        return
    for lane in range(LANES):
        is_free = lane < particles and (group < 0 or not draft.cloud.present[group, lane])
        draft.mask[lane] = is_free and uniform(stream) < probability
    if lanes.count(draft.mask) == 0:
        return
    mean, covariance = sources.means[row], sources.covariances[row]
    lanes.fill(mean, draft.estimates)
    lanes.fill(mean, draft.states[1])
    for r in range(len(mean)):
        draft.mean[r] = mean[r]
        for c in range(len(mean)):
            draft.covariance[r, c] = covariance[r, c]
    cholesky(covariance, draft.matrix, 0.0)
    group = group if group >= 0 else _open_group(draft, row)
    _add_part(draft, group, as_int(ENDS), covariance, draft.matrix, stream)


@leaf
def _open_group(draft: _Draft, key: int) -> int:
    cloud, group = draft.cloud, draft.counts[-1]
    draft.counts[-1] += 1
    cloud.keys[group] = key
    for lane in range(LANES):
        cloud.present[group, lane] = False
        cloud.successors[group, lane] = ABSENT
    return int(group)


@leaf
def _add_part(
    draft: _Draft, group: int, successor: int, spread: Floats, root: Floats, stream: Stream
) -> None:
    """Add noise to the part's conditional means in states[1], and put the part into its group."""
    cloud, mask, draws, noise = draft.cloud, draft.mask, draft.states[1], draft.states[0]
    size, count, before = len(draft.mean), lanes.count(mask), draft.counts[group]
    _fill_noise(mask, count, stream, draft.numbers, noise)
    lanes.add_product(root, noise, draws)
    if before == 0:
        lanes.fill(draft.mean, cloud.draws[group])
        lanes.fill(draft.mean, cloud.estimates[group])
    lanes.copy_where(mask, draws, cloud.draws[group])
    lanes.copy_where(mask, draft.estimates, cloud.estimates[group])
    for lane in range(LANES):
        old = cloud.successors[group, lane]
        cloud.present[group, lane] |= mask[lane]
        cloud.successors[group, lane] = successor if mask[lane] else old

    draft.counts[group] += count
    share = count / (before + count)
    for r in range(size):
        for c in range(size):
            old = cloud.spreads[group, r, c] if before else 0.0
            cloud.spreads[group, r, c] = old + share * (spread[r, c] - old)
    mix(draft.mean, draft.covariance, share, cloud.means[group], cloud.covariances[group])


@leaf
def _fill_noise(mask: Bools, count: int, stream: Stream, numbers: Floats, out: Floats) -> None:
    """Put standard normal numbers into the masked lanes, and something finite elsewhere."""
    size = len(out)
    if count > LANES // 2:
        for r in range(size):
            fill_normal(stream, out[r])
        return
    fill_normal(stream, numbers[: count * size])
    used = 0
    for r in range(size):
        for lane in range(LANES):
            out[r, lane] = numbers[used] if mask[lane] else 0.0
            used += 1 if mask[lane] else 0
