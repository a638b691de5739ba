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
    problem: Matchings, scales: Floats, choice: Ints, cloud: Cloud, endings: Floats, scores: Floats
) -> None:
    """Add the log weight of each lane's hypothesis, relative to all Bernoullis being absent."""
    for group in range(len(choice)):
        for lane in range(LANES):
            link = choice[group, lane]
            weight = problem.weights[link, lane] if link >= 0 else problem.unmatched[group, lane]
            scores[lane] += math.log(weight) + scales[group, lane]
    for group in range(len(cloud.keys)):
        if cloud.keys[group] >= 0:
            ending = endings[cloud.keys[group]]
            absence = math.log(max(1.0 - ending, LEAST_UNMATCHED))
            for lane in range(LANES):
                if cloud.present[group, lane]:
                    ends = cloud.successors[group, lane] == ENDS
                    scores[lane] += (math.log(ending) if ends else 0.0) - absence
