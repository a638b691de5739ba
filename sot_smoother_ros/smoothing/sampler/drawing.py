"""Drawing a batch's states at one frame, link by link, once it is known who goes where."""

from __future__ import annotations

from collections.abc import Sized
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES
from ...numerics.compiled import kernel, tight
from ...numerics.linalg import USUAL, USUAL_STATE, add_symmetric_product, cholesky, mix, multiply
from ...numerics.random import Stream, fill_normal
from . import lanes
from .cloud import ENDS, Cloud, allocate_cloud
from .grouping import Grouping
from .sources import Sources

_PADDED = -(-LANES // 4) * 4  # whole vectors of random numbers, for four states
_VECTORS = 16  # random numbers that cost no more than one


class Drawn(NamedTuple):
    """The states of the lanes that take one link, and work space for them."""

    mean: Floats  # (s,)
    covariance: Floats  # (s, s)
    estimates: Floats  # (s, LANES)
    draws: Floats  # (s, LANES)
    drift: Floats  # (s,) by which sampling noise moved the later draws off their mean
    shift: Floats  # (s,) and so these draws off the estimates
    offset: Floats  # (s,)
    matrix: Floats  # (s, s)
    zeros: Floats  # (s, LANES)
    noise: NDArray[np.float32]  # (s, _PADDED)
    numbers: NDArray[np.float32]  # the same, flat
    members: Ints  # (LANES,) the lanes, if they are few


class _Link(NamedTuple):
    """A state is offset + gain given + shift + root noise."""

    mask: Bools  # (LANES,) the lanes that take it
    taken: int  # their number
    is_part: bool  # of a later group, so that its moments are those of its lanes
    given: Floats  # (s, LANES) the later states; no rows if there are none
    gain: Floats  # (s, s)
    root: Floats  # (s, s) lower triangular


@kernel
def new_drawn(size: int) -> Drawn:
    """Return the work space for `draw`."""
    numbers = np.empty(size * _PADDED, np.float32)
    return Drawn(
        np.empty(size),
        np.empty((size, size)),
        np.empty((size, LANES)),
        np.empty((size, LANES)),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty((size, size)),
        np.zeros((size, LANES)),
        numbers.reshape(size, _PADDED),
        numbers,
        np.empty(LANES, np.int64),
    )


@kernel
def draw(sources: Sources, later: Cloud, grouping: Grouping, stream: Stream, drawn: Drawn) -> Cloud:
    """Return the cloud at the frame of `sources`."""
    cloud = allocate_cloud(grouping.keys, grouping.present, grouping.successors, len(drawn.mean))
    counts = np.zeros(len(grouping.keys), np.int64)
    if len(drawn.mean) == USUAL:
        _draw_links(sources, later, grouping, stream, drawn, counts, cloud, USUAL_STATE)
    else:
        _draw_links(sources, later, grouping, stream, drawn, counts, cloud, drawn.mean)
    return cloud


@tight
def _draw_links(
    sources: Sources,
    later: Cloud,
    grouping: Grouping,
    stream: Stream,
    drawn: Drawn,
    counts: Ints,
    cloud: Cloud,
    like: Sized,
) -> None:
    """`like` has the length of a state; see USUAL_STATE."""
    drifting, later_count = ENDS, 0  # the later group that `drawn.drift` is of, and its size
    for link in range(len(grouping.masks)):
        group, row = grouping.link_groups[link], grouping.link_sources[link]
        successor, mask = grouping.link_successors[link], grouping.masks[link]
        count = lanes.count(mask)
        if successor == ENDS:
            spread, root, given = sources.covariances[row], drawn.matrix, drawn.zeros[:0]
            _begin(sources.means[row], spread, drawn)
            cholesky(spread, root, 0.0)
        else:
            spread, root, given = sources.spreads[row], sources.roots[row], later.draws[successor]
            if successor != drifting:
                drifting, later_count = successor, _find_drift(later, successor, drawn.drift)
            _condition(sources, row, later, successor, count == later_count, drawn, like)
        is_part = successor != ENDS and count < later_count
        way = _Link(mask, count, is_part, given, sources.gains[row], root)
        is_first, estimates, draws = counts[group] == 0, cloud.estimates[group], cloud.draws[group]
        if count <= lanes.FEW:
            _draw_few(way, is_first, stream, drawn, estimates, draws, like)
        else:
            _draw_many(way, is_first, stream, drawn, estimates, draws)
        counts[group] += count
        share = count / counts[group]
        mix(drawn.mean, drawn.covariance, share, cloud.means[group], cloud.covariances[group])
        _average(spread, share, cloud.spreads[group], like)


@tight
def _find_drift(later: Cloud, group: int, drift: Floats) -> int:
    """Write how far a group's draws are off its mean on average, and return their number."""
    count = lanes.count(later.present[group])
    for r in range(len(drift)):
        drift[r] = -later.means[group, r]
    lanes.add_sum(later.present[group], later.draws[group], 1.0 / count, drift)
    return count


@tight
def _condition(
    sources: Sources,
    row: int,
    later: Cloud,
    successor: int,
    is_whole: bool,
    drawn: Drawn,
    like: Sized,
) -> None:
    """Write the offset of the means given the later states, and what is known of their moments.

    The estimates leave out the later group's average sampling noise. If all of that group comes
    this way, its moments carry over by the Rauch-Tung-Striebel recursion.
    """
    mean, centre, gain = sources.means[row], sources.densities.centres[row], sources.gains[row]
    later_mean, size = later.means[successor], len(like)
    for r in range(size):
        moved, shift, origin = mean[r], 0.0, 0.0
        for c in range(size):
            moved += gain[r, c] * (later_mean[c] - centre[c])
            shift += gain[r, c] * drawn.drift[c]
            origin += gain[r, c] * centre[c]
            drawn.covariance[r, c] = sources.spreads[row, r, c]
        drawn.shift[r], drawn.offset[r] = shift, mean[r] - origin - shift
        drawn.mean[r] = moved if is_whole else 0.0
    if is_whole:
        multiply(gain, later.covariances[successor], drawn.matrix)
        add_symmetric_product(drawn.matrix, gain, 1.0, drawn.covariance)


@tight
def _begin(mean: Floats, covariance: Floats, drawn: Drawn) -> None:
    """Like `_condition`, for trajectories that have no later state."""
    for r in range(len(mean)):
        drawn.mean[r], drawn.offset[r], drawn.shift[r] = mean[r], mean[r], 0.0
        for c in range(len(mean)):
            drawn.covariance[r, c] = covariance[r, c]


@tight
def _draw_many(
    link: _Link, is_first: bool, stream: Stream, drawn: Drawn, estimates: Floats, draws: Floats
) -> None:
    """Write a link's lanes of its group's `estimates` and `draws`, and complete its moments."""
    # A large first link goes straight into its group: its other lanes do no harm there.
    is_direct = is_first and 2 * link.taken > LANES
    new_estimates = estimates if is_direct else drawn.estimates
    new_draws = draws if is_direct else drawn.draws
    if len(link.given):
        lanes.add_affine(drawn.zeros, drawn.offset, link.gain, link.given, new_estimates)
    else:
        lanes.fill(drawn.offset, new_estimates)
    if link.is_part:
        lanes.add_sum(link.mask, new_estimates, 1.0 / link.taken, drawn.mean)
        lanes.add_scatter(link.mask, new_estimates, drawn.mean, 1.0 / link.taken, drawn.covariance)
    fill_normal(stream, drawn.numbers)
    lanes.add_affine(new_estimates, drawn.shift, link.root, drawn.noise, new_draws)
    if not is_direct:
        if is_first:
            lanes.fill(drawn.mean, estimates)
            lanes.fill(drawn.mean, draws)
        lanes.copy_where(link.mask, new_estimates, estimates)
        lanes.copy_where(link.mask, new_draws, draws)


@tight
def _draw_few(
    link: _Link,
    is_first: bool,
    stream: Stream,
    drawn: Drawn,
    estimates: Floats,
    draws: Floats,
    like: Sized,
) -> None:
    """Like `_draw_many`, lane by lane."""
    new, share = drawn.estimates, 1.0 / link.taken if link.is_part else 0.0
    given, size = link.given if len(link.given) else drawn.zeros, len(like)
    lanes.list_set(link.mask, drawn.members)
    for m in range(link.taken):
        lane = drawn.members[m]
        for r in range(size):
            value = drawn.offset[r]
            for c in range(size):
                value += link.gain[r, c] * given[c, lane]
            new[r, m] = value
            drawn.mean[r] += share * value
    if is_first:
        lanes.fill(drawn.mean, estimates)
        lanes.fill(drawn.mean, draws)
    fill_normal(stream, drawn.numbers[: -(-size * link.taken // _VECTORS) * _VECTORS])
    for m in range(link.taken):
        lane, noise = drawn.members[m], drawn.numbers[m * size :]
        for r in range(size):
            value = new[r, m] + drawn.shift[r]
            for c in range(size):
                value += link.root[r, c] * noise[c] if c <= r else 0.0
            estimates[r, lane], draws[r, lane] = new[r, m], value
    if not link.is_part or link.taken == 1:
        return
    for m in range(link.taken):
        for r in range(size):
            for c in range(size):
                product = (new[r, m] - drawn.mean[r]) * (new[c, m] - drawn.mean[c])
                drawn.covariance[r, c] += share * product


@tight
def _average(matrix: Floats, share: float, out: Floats, like: Sized) -> None:
    for r in range(len(like)):
        for c in range(len(like)):
            old = out[r, c] if share < 1.0 else 0.0
            out[r, c] = old + share * (matrix[r, c] - old)
