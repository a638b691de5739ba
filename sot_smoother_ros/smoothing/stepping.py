"""The tuned path of backward simulation: a batch goes through several frames in one call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..assignment.problem import LANES
from ..assignment.sampling import sample_matchings
from ..numerics.compiled import kernel
from ..numerics.lists import list_of
from ..numerics.random import Stream
from .cloud import Cloud, extension_base
from .drawing import draw
from .grouping import group
from .scores import add_scores
from .sources import Sources
from .weights import weigh

_LAZY_FROM = 40  # groups


class Walk(NamedTuple):
    """How a batch goes back."""

    axes: int
    method: int  # AUTO or GIBBS
    particles: int
    lazy: bool  # weights may be random, as long as the law of the matchings is the true one
    with_draws: bool  # else only the oldest cloud keeps its draws, which are half of it
    stream: Stream
    scores: Floats  # (LANES,) log weights so far, or empty if they are not wanted


@kernel
def go_back(
    frames: list[Sources], before: list[Cloud], age: int, walk: Walk
) -> tuple[list[Cloud], int]:
    """Return the cloud at each frame, newest first, and how many trajectories were stranded.

    The batch has gone through `age` frames, and the last cloud `before` is where it stands.
    """
    later, stream, stranded = before[-1], walk.stream, 0
    path = list_of(later)
    path.pop()
    for index in range(len(frames)):
        sources, lazy = frames[index], walk.lazy and len(later.keys) >= _LAZY_FROM
        problem, candidates = weigh(sources, later, walk.axes, lazy, stream)
        choice = np.empty(problem.unmatched.shape, np.int64)
        sample_matchings(problem, walk.method, stream, choice)
        key_base = extension_base(age + index)
        grouping, lost = group(
            sources, later, candidates, problem, choice, walk.particles, key_base, stream
        )
        later = draw(sources, later, grouping, stream)
        if len(walk.scores):
            add_scores(problem, choice, later, sources.endings, walk.scores)
        stranded += lost
        path.append(later if walk.with_draws or index + 1 == len(frames) else _drawless(later))
    return path, stranded


@kernel
def _drawless(cloud: Cloud) -> Cloud:
    keys, present, successors, _, estimates, means, covariances, spreads = cloud
    draws = np.empty((0, 0, LANES))
    return Cloud(keys, present, successors, draws, estimates, means, covariances, spreads)
