"""Drawing a batch's states at one frame, link by link, once it is known who goes where."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES
from ...numerics.compiled import kernel, leaf
from ...numerics.linalg import add_symmetric_product, cholesky, mix, multiply
from ...numerics.random import Stream, fill_normal
from . import lanes
from .cloud import ENDS, Cloud, allocate_cloud
from .grouping import Grouping
from .sources import Sources

_PADDED = -(-LANES // 4) * 4  # whole vectors of random numbers, for four states
_FEW = 8  # lanes, for which it pays to draw only the numbers that are used


class _Drawn(NamedTuple):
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


@kernel
def draw(sources: Sources, later: Cloud, grouping: Grouping, stream: Stream) -> Cloud:
    """Return the cloud at the frame of `sources`."""
    size = sources.means.shape[1]
    cloud = allocate_cloud(grouping.keys, grouping.present, grouping.successors, size)
    numbers = np.zeros(size * _PADDED, np.float32)
    drawn = _Drawn(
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
    )
    counts = np.zeros(len(grouping.keys), np.int64)
    _draw_links(sources, later, grouping, stream, drawn, counts, cloud)
    return cloud


@leaf
def _draw_links(
    sources: Sources,
    later: Cloud,
    grouping: Grouping,
    stream: Stream,
    drawn: _Drawn,
    counts: Ints,
    cloud: Cloud,
) -> None:
    for link in range(len(grouping.masks)):
        group, row = grouping.link_groups[link], grouping.link_sources[link]
        successor, mask = grouping.link_successors[link], grouping.masks[link]
        count = lanes.count(mask)
        # A large first link goes straight into its group: its other lanes do no harm there.
        is_direct = counts[group] == 0 and 2 * count > LANES
        estimates = cloud.estimates[group] if is_direct else drawn.estimates
        draws = cloud.draws[group] if is_direct else drawn.draws

        if successor == ENDS:
            spread, root = sources.covariances[row], drawn.matrix
            _begin(sources.means[row], spread, drawn, estimates)
            cholesky(spread, root, 0.0)
        else:
            spread, root = sources.spreads[row], sources.roots[row]
            _condition(sources, row, later, successor, mask, drawn, estimates)
        _fill_noise(mask, count, stream, drawn)
        lanes.add_affine(estimates, drawn.shift, root, drawn.noise, draws)

        if not is_direct:
            if counts[group] == 0:
                lanes.fill(drawn.mean, cloud.estimates[group])
                lanes.fill(drawn.mean, cloud.draws[group])
            lanes.copy_where(mask, estimates, cloud.estimates[group])
            lanes.copy_where(mask, draws, cloud.draws[group])
        counts[group] += count
        share = count / counts[group]
        mix(drawn.mean, drawn.covariance, share, cloud.means[group], cloud.covariances[group])
        _average(spread, share, cloud.spreads[group])


@leaf
def _condition(
    sources: Sources,
    row: int,
    later: Cloud,
    successor: int,
    mask: Bools,
    drawn: _Drawn,
    estimates: Floats,
) -> None:
    """Write the masked lanes' means given their later states, and the moments of those lanes.

    The estimates leave out the later group's average sampling noise. If all of that group comes
    this way, its moments carry over by the Rauch-Tung-Striebel recursion.
    """
    mean, centre, gain = sources.means[row], sources.densities.centres[row], sources.gains[row]
    later_mean, later_draws = later.means[successor], later.draws[successor]
    count, later_count = lanes.count(mask), lanes.count(later.present[successor])
    for r in range(len(mean)):
        drawn.drift[r] = -later_mean[r]
    lanes.add_sum(later.present[successor], later_draws, 1.0 / later_count, drawn.drift)
    for r in range(len(mean)):
        moved, shift, origin = mean[r], 0.0, 0.0
        for c in range(len(mean)):
            moved += gain[r, c] * (later_mean[c] - centre[c])
            shift += gain[r, c] * drawn.drift[c]
            origin += gain[r, c] * centre[c]
            drawn.covariance[r, c] = sources.spreads[row, r, c]
        drawn.shift[r], drawn.offset[r] = shift, mean[r] - origin - shift
        drawn.mean[r] = moved if count == later_count else 0.0
    lanes.add_affine(drawn.zeros, drawn.offset, gain, later_draws, estimates)
    if count == later_count:
        multiply(gain, later.covariances[successor], drawn.matrix)
        add_symmetric_product(drawn.matrix, gain, 1.0, drawn.covariance)
    else:
        lanes.add_sum(mask, estimates, 1.0 / count, drawn.mean)
        lanes.add_scatter(mask, estimates, drawn.mean, 1.0 / count, drawn.covariance)


@leaf
def _begin(mean: Floats, covariance: Floats, drawn: _Drawn, estimates: Floats) -> None:
    """Like `_condition`, for trajectories that have no later state."""
    lanes.fill(mean, estimates)
    for r in range(len(mean)):
        drawn.mean[r], drawn.shift[r] = mean[r], 0.0
        for c in range(len(mean)):
            drawn.covariance[r, c] = covariance[r, c]


@leaf
def _fill_noise(mask: Bools, count: int, stream: Stream, drawn: _Drawn) -> None:
    """Give the masked lanes new normal numbers."""
    size = len(drawn.noise)
    fill_normal(stream, drawn.numbers[: size * (_PADDED if count > _FEW else _FEW)])
    if count <= _FEW:
        # Backwards, since each number moves towards the end of the same memory.
        for r in range(size - 1, -1, -1):
            left = count
            for lane in range(LANES - 1, -1, -1):
                if mask[lane]:
                    left -= 1
                    drawn.noise[r, lane] = drawn.numbers[r * _FEW + left]


@leaf
def _average(matrix: Floats, share: float, out: Floats) -> None:
    for r in range(len(out)):
        for c in range(len(out)):
            old = out[r, c] if share < 1.0 else 0.0
            out[r, c] = old + share * (matrix[r, c] - old)
