"""Drawing the states of one part of a group: the lanes that share a source and a successor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats
from ..assignment.problem import LANES
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import add_symmetric_product, mix, multiply
from ..numerics.random import Stream, fill_normal
from . import lanes

_PADDED = -(-LANES // 4) * 4  # whole vectors of random numbers, for four states
_FEW = 8  # lanes, for which it pays to draw only the numbers that are used


class Part(NamedTuple):
    """The part that is being drawn, and work space for it."""

    mean: Floats  # (s,) given that the lane is in the part
    covariance: Floats  # (s, s) likewise
    shift: Floats  # (s,) by which sampling noise moved the draws' means off the estimates
    offset: Floats  # (s,)
    matrix: Floats  # (s, s)
    zeros: Floats  # (s, LANES)
    noise: NDArray[np.float32]  # (s, _PADDED)
    numbers: NDArray[np.float32]  # the same, flat


@kernel
def new_part(size: int) -> Part:
    """Allocate a part for states of a size."""
    numbers = np.zeros(size * _PADDED, np.float32)
    return Part(
        np.empty(size),
        np.empty((size, size)),
        np.empty(size),
        np.empty(size),
        np.empty((size, size)),
        np.zeros((size, LANES)),
        numbers.reshape(size, _PADDED),
        numbers,
    )


class Backward(NamedTuple):
    """x given y is N(mean + gain (y - centre), spread)."""

    mean: Floats
    centre: Floats
    gain: Floats
    spread: Floats


class Later(NamedTuple):
    """A group at the next frame."""

    present: Bools
    size: int  # its number of lanes
    draws: Floats
    mean: Floats
    covariance: Floats


@leaf
def condition(
    source: Backward, later: Later, mask: Bools, count: int, part: Part, estimates: Floats
) -> None:
    """Write the `count` masked lanes' means given their later states, and the part's moments.

    The estimates leave out the later group's average sampling noise. If all of that group comes
    this way, its moments carry over by the Rauch-Tung-Striebel recursion.
    """
    size, gain, drift = len(source.mean), source.gain, part.matrix[0]
    for r in range(size):
        drift[r] = -later.mean[r]
    lanes.add_sum(later.present, later.draws, 1.0 / later.size, drift)
    for r in range(size):
        moved, shift, origin = source.mean[r], 0.0, 0.0
        for c in range(size):
            moved += gain[r, c] * (later.mean[c] - source.centre[c])
            shift += gain[r, c] * drift[c]
            origin += gain[r, c] * source.centre[c]
            part.covariance[r, c] = source.spread[r, c]
        part.shift[r], part.offset[r] = shift, source.mean[r] - origin - shift
        part.mean[r] = moved if count == later.size else 0.0
    lanes.add_affine(part.zeros, part.offset, gain, later.draws, estimates)
    if count == later.size:
        multiply(gain, later.covariance, part.matrix)
        add_symmetric_product(part.matrix, gain, 1.0, part.covariance)
    else:
        lanes.add_sum(mask, estimates, 1.0 / count, part.mean)
        lanes.add_scatter(mask, estimates, part.mean, 1.0 / count, part.covariance)


@leaf
def begin(mean: Floats, covariance: Floats, part: Part, estimates: Floats) -> None:
    """Like `condition`, for trajectories that have no later state."""
    lanes.fill(mean, estimates)
    for r in range(len(mean)):
        part.mean[r], part.shift[r] = mean[r], 0.0
        for c in range(len(mean)):
            part.covariance[r, c] = covariance[r, c]


@leaf
def scatter(
    estimates: Floats,
    root: Floats,
    mask: Bools,
    count: int,
    stream: Stream,
    part: Part,
    draws: Floats,
) -> None:
    """Draw the states around their estimates. Lanes outside the part get something finite."""
    size = len(root)
    if count > _FEW:
        fill_normal(stream, part.numbers)
    else:
        fill_normal(stream, part.numbers[: size * _FEW])
        # Backwards, since each number moves towards the end of the same memory.
        for r in range(size - 1, -1, -1):
            left = count
            for lane in range(LANES - 1, -1, -1):
                if mask[lane]:
                    left -= 1
                    part.noise[r, lane] = part.numbers[r * _FEW + left]
    lanes.add_affine(estimates, part.shift, root, part.noise, draws)


@leaf
def add_moments(
    part: Part, spread: Floats, share: float, mean: Floats, covariance: Floats, spreads: Floats
) -> None:
    """Give the part its share of a group's mean, covariance and average spread."""
    for r in range(len(mean)):
        for c in range(len(mean)):
            old = spreads[r, c] if share < 1.0 else 0.0
            spreads[r, c] = old + share * (spread[r, c] - old)
    mix(part.mean, part.covariance, share, mean, covariance)
