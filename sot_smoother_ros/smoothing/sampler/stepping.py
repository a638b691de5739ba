"""The tuned path of backward simulation: a batch goes through several frames in one call."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...assignment.problem import LANES, Matchings
from ...assignment.sampling import sample_matchings
from ...numerics.compiled import kernel, leaf
from ...numerics.lists import list_of
from ...numerics.random import Stream
from .cloud import ENDS, Cloud, extension_base
from .drawing import draw, new_drawn
from .grouping import form_groups
from .manoeuvres import fold
from .sources import LEAST_UNMATCHED, Sources
from .weights import weigh

_LAZY_FROM = 40  # groups


class Sampling(NamedTuple):
    """How a batch goes back."""

    method: int  # AUTO or GIBBS
    particles: int
    lazy: bool  # weights may be random, as long as the law of the matchings is the true one
    with_draws: bool  # else only the oldest cloud keeps its draws, which are half of it
    stream: Stream
    scores: Floats  # (LANES,) log weights so far, or empty if they are not wanted


@kernel
def go_back(
    frames: list[Sources], before: list[Cloud], age: int, how: Sampling
) -> tuple[list[Cloud], int, int]:
    """Return the cloud at each frame, newest first, and the counts that `Batch` describes.

    The batch has gone through `age` frames, and the last cloud `before` is where it stands.
    """
    later, stream, stranded, crowded = before[-1], how.stream, 0, 0
    path = list_of(later)
    path.pop()
    drawn, no_draws = new_drawn(later.means.shape[1]), np.empty((0, 0, LANES))
    for index in range(len(frames)):
        sources, lazy = frames[index], how.lazy and len(later.keys) >= _LAZY_FROM
        problem, candidates, cut = weigh(sources, later, lazy, stream)
        problem, abrupt = fold(problem, sources.first_manoeuvre, stream)
        choice = np.empty(problem.unmatched.shape, np.int64)
        sample_matchings(problem, how.method, stream, choice)
        key_base = extension_base(age + index)
        grouping, lost = form_groups(
            sources, later, candidates, problem, abrupt, choice, how.particles, key_base, stream
        )
        later = draw(sources, later, grouping, stream, drawn)
        if len(how.scores):
            _add_scores(problem, choice, later, sources.endings, how.scores)
        stranded, crowded = stranded + lost, crowded + cut
        keeps_draws = how.with_draws or index + 1 == len(frames)
        path.append(later if keeps_draws else _with_draws(later, no_draws))
    return path, stranded, crowded


@kernel
def _with_draws(cloud: Cloud, draws: Floats) -> Cloud:
    keys, present, successors, _, estimates, means, covariances, spreads = cloud
    return Cloud(keys, present, successors, draws, estimates, means, covariances, spreads)


@leaf
def _add_scores(
    problem: Matchings, choice: Ints, cloud: Cloud, endings: Floats, scores: Floats
) -> None:
    """Add the log weight of each lane's hypothesis, as the paper's cost matrix has it.

    That is relative to every trajectory being born and every Bernoulli absent, so it has no unit.
    """
    for group in range(len(choice)):
        for lane in range(LANES):
            link = choice[group, lane]
            if link >= 0:
                scores[lane] += math.log(
                    problem.weights[link, lane] / problem.unmatched[group, lane]
                )
    for group in range(len(cloud.keys)):
        if cloud.keys[group] >= 0:
            ending = endings[cloud.keys[group]]
            absence = math.log(max(1.0 - ending, LEAST_UNMATCHED))
            for lane in range(LANES):
                if cloud.present[group, lane]:
                    ends = cloud.successors[group, lane] == ENDS
                    scores[lane] += (math.log(ending) if ends else 0.0) - absence
