"""The accumulated weight by which the paper picks its best particle."""

from __future__ import annotations

import math

from ..arrays import Floats, Ints
from ..assignment.problem import LANES, Matchings
from ..numerics.compiled import leaf
from .cloud import ENDS, Cloud
from .sources import LEAST_UNMATCHED


@leaf
def add_scores(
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
