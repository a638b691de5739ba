"""The pieces that a pass has found, as joining sees them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Fields, Floats, Ints
from ..data.attributes import DETECTED
from ..data.trajectories import TrajectorySet
from ..numerics.compiled import kernel
from .score import TO_COME, add_state, track_score
from .totals import Records, States, detection_weight

FEWEST = 3  # detections show how a tracklet moves


class Tracklets(NamedTuple):
    """For each of the k trajectories of a set of states."""

    firsts: Ints  # its first detected row
    lasts: Ints  # and its last
    counts: Ints  # of its detected rows
    is_new: Bools  # none of its detections has settled, so that it may still join another
    is_unclaimed: Bools  # it was there at the anchor, and yet is no open track
    goes_on: Bools  # it reaches the newest frame
    is_credible: Bools  # it seems to be an object by itself; ghosts would add up to some


def is_detected(states: TrajectorySet) -> Bools:
    """A state counts as detected unless its sender says otherwise."""
    return np.asarray(~(states.attributes.values[:, DETECTED] < 0.5))


@kernel
def measure_tracklets(
    fields: Fields, bounds: Ints, is_open: Bools, rules: Records, totals: Records
) -> tuple[Ints, Floats]:
    """Return `firsts`, `lasts` and `counts` as rows, and the track scores.

    `totals` is blank. What `is_open` has more detections than those that are given.
    """
    states, numbers = States(*fields), np.zeros((3, len(is_open)), np.int64)
    scores = np.empty(len(is_open))
    for k in range(len(is_open)):
        numbers[0, k] = numbers[1, k] = bounds[k]
        for row in range(bounds[k], bounds[k + 1]):
            add_state(states, row, totals[k])
            if detection_weight(states, row) >= 0.5:
                numbers[0, k], numbers[1, k] = numbers[0, k] if numbers[2, k] else row, row
                numbers[2, k] += 1
        to_come = TO_COME if is_open[k] else 0.0
        scores[k] = track_score(totals[k], rules[states.rules[bounds[k]]], to_come)
    return numbers, scores
