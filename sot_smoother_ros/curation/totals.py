"""The running totals of a trajectory's settled past: one row of numbers, however long it is."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..model.attributes import DETECTED
from ..numerics.compiled import leaf

STATES = 0
UNTOLD = 1  # states whose sender did not say whether they were detected
MISSES = 2  # states since the last detection
REPORTED = 3  # 1 once a settled state was let through
FORWARDS = 4  # votes that LAST_YAW points forwards, less those against
LAST_YAW = 5
# Each of these is the sum and the first state of the best stretch, and then of the current one.
EVIDENCE = 6
HITS = 10
# Each of these is a weight, and then a weighted mean.
SIZES = 14  # length, width and height
BOX_HEIGHT = SIZES + 5  # the mean of the last of them
HEIGHTS = 20  # z
AXES = 22  # the cosine and the sine of twice the yaw
WITHHELD = 26  # log probability of the links since the last reported state
WIDTH = 27


class Rows(NamedTuple):
    """The states of one review, sorted by id and then by stamp."""

    ids: Ints  # (n,)
    stamps: Ints  # (n,)
    values: Floats  # (n, len(COLUMNS)) the attributes of the detections behind them


class Span(NamedTuple):
    """One trajectory's rows. Those before `unsettled` become final."""

    start: int
    unsettled: int
    end: int


@leaf
def detection_weight(rows: Rows, row: int) -> float:
    """Return how much a state's attributes count: nothing if they were only carried along."""
    detected = rows.values[row, DETECTED]
    return 1.0 if math.isnan(detected) else max(float(detected), 1e-6)
