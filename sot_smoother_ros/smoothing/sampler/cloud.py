"""The states that a batch of particles has at one frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Ints
from ...assignment.problem import LANES
from ...numerics.compiled import kernel, leaf

Indices = NDArray[np.int32]
ABSENT, ENDS = -2, -1


class Cloud(NamedTuple):
    """LANES particles in g groups. A group holds at most one state of each particle.

    A group is a Bernoulli of the frame, or those trajectories of one later group that were extended
    backwards through the undetected intensity. A lane with no state holds some nearby value.
    """

    keys: Ints  # (g,) the Bernoulli's index; for an extension, a negative number that names it
    present: Bools  # (g, LANES)
    successors: Indices  # (g, LANES) the group at the next frame, or ENDS, or ABSENT
    draws: Floats  # (g, s, LANES)
    estimates: Floats  # (g, s, LANES) each state's mean, given the particle's later states
    means: Floats  # (g, s) of the group, free of sampling noise where the links are certain
    covariances: Floats  # (g, s, s) likewise
    spreads: Floats  # (g, s, s) the average covariance of a draw around its estimate


@kernel
def allocate_cloud(keys: Ints, present: Bools, successors: Indices, size: int) -> Cloud:
    """Return a cloud whose states are yet to be written."""
    groups, matrices = len(keys), np.empty((2, len(keys), size, size))
    return Cloud(
        keys,
        present,
        successors,
        np.empty((groups, size, LANES)),
        np.empty((groups, size, LANES)),
        np.empty((groups, size)),
        matrices[0],
        matrices[1],
    )


def new_cloud(groups: int, size: int) -> Cloud:
    """Return a cloud in which no state is present yet."""
    present, successors = (
        np.zeros((groups, LANES), bool),
        np.full((groups, LANES), ABSENT, np.int32),
    )
    return allocate_cloud(np.empty(groups, np.int64), present, successors, size)


@leaf
def extension_base(frames_after: int) -> int:
    """An extension that leaves Bernoulli i has the key extension_base(...) - i, in every batch."""
    return -1 - (frames_after << 24)
