"""The running totals of a trajectory's settled past: one row of numbers, however long it is."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..model.attributes import DETECTED
from ..numerics.compiled import leaf

STATES = 0
DETECTIONS = 1  # their expected number
UNTOLD = 2  # states whose sender did not say whether they were detected
MISSES = 3  # states since the last detection
SEEN = 4  # 1 once a state was detected
REPORTED = 5  # 1 once a settled state was let through
FORWARDS = 6  # votes that LAST_YAW points forwards, less those against
LAST_YAW = 7
# Each of the following is a weight, and then a weighted mean.
SCORES = 8
SIZES = 10  # length, width and height
HEIGHTS = 16  # z
AXES = 18  # the cosine and the sine of twice the yaw
WIDTH = 22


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


@leaf
def add_to_mean(totals: Floats, at: int, value: float, weight: float) -> None:
    if not math.isnan(value):
        totals[at] += weight
        totals[at + 1] += (value - totals[at + 1]) * (weight / totals[at])
