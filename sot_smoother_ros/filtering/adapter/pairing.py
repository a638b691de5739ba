"""Following a sender's objects from one frame to the next by their places alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Floats, Ints
from ...data.frames import NANOSECONDS, MultiBernoulliFrame
from ...models.model import Model

_MOST_TRACKS = 16  # that are followed from a frame
_CLEARLY = 3.0  # times nearer than the next


class Moves(NamedTuple):
    """Some objects at two frames in a row."""

    seconds: float
    means: tuple[Floats, Floats]  # before and after
    covariances: tuple[Floats, Floats]


def clear_steps(
    before: MultiBernoulliFrame, after: MultiBernoulliFrame, model: Model
) -> Moves | None:
    """Pair a few likely objects with the one that is clearly nearest to where each should be."""
    old, new = (np.flatnonzero(frame.existence > 0.5) for frame in (before, after))
    if not (len(old) and len(new)):
        return None
    seconds, axes = (after.stamp - before.stamp) / NANOSECONDS, model.dimensions
    expected = model.transition(before.means[old], None, seconds).means[:, :axes]
    some = np.arange(0, len(old), len(old) // _MOST_TRACKS + 1)
    nearest = clearly_nearest(expected, after.means[new, :axes], some)
    old, new = old[some[nearest >= 0]], new[nearest[nearest >= 0]]
    means = before.means[old], after.means[new]
    covariances = before.covariances[old], after.covariances[new]
    return Moves(seconds, means, covariances) if len(old) else None


def clearly_nearest(points: Floats, others: Floats, rows: Ints) -> Ints:
    """Return the nearest of the others to some of the points, or -1 unless clear and mutual."""
    distances = cdist(points[rows], others)
    nearest = distances.argmin(axis=1)
    is_mutual = cdist(others[nearest], points).argmin(axis=1) == rows
    is_clear = (distances <= _CLEARLY * distances.min(axis=1, keepdims=True)).sum(axis=1) == 1
    return np.where(is_mutual & is_clear, nearest, -1)
