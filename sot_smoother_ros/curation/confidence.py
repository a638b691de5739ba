"""Whether a trajectory is a true object, and which of its states rest on detections."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Bools, Floats
from ..model.attributes import DETECTED, SCORE
from ..numerics.compiled import leaf
from .totals import (
    DETECTIONS,
    MISSES,
    SCORES,
    SEEN,
    STATES,
    UNTOLD,
    Rows,
    Span,
    add_to_mean,
    detection_weight,
)


class Rules(NamedTuple):
    """The parameters under confidence. and output., for compiled code."""

    threshold: float
    neutral_detections: float
    neutral_score: float
    score_weight: float
    max_head: float
    max_tail: float
    z_memory: float
    yaw_memory: float


@leaf
def add_evidence(rows: Rows, row: int, totals: Floats) -> None:
    weight = detection_weight(rows, row)
    totals[STATES] += 1.0
    totals[DETECTIONS] += weight
    totals[UNTOLD] += math.isnan(rows.values[row, DETECTED])
    totals[MISSES] = 0.0 if weight >= 0.5 else totals[MISSES] + 1.0
    totals[SEEN] = 1.0 if weight >= 0.5 else totals[SEEN]
    add_to_mean(totals, SCORES, rows.values[row, SCORE], weight)


@leaf
def confidence(totals: Floats, rules: Rules) -> float:
    log_odds = 2.0 * math.log(totals[DETECTIONS] / rules.neutral_detections)
    if totals[SCORES] > 0.0:
        log_odds += rules.score_weight * (totals[SCORES + 1] - rules.neutral_score)
    return 1.0 / (1.0 + math.exp(min(-log_odds, 700.0)))


@leaf
def trim(rows: Rows, span: Span, seen: bool, totals: Floats, rules: Rules, keep: Bools) -> None:
    """Unmark the states that lie too far before the first detection or after the last.

    `totals` include the span, and `seen` tells whether there was a detection before it.
    """
    if totals[UNTOLD] > 0.0:
        return
    for row in range(max(span.start, span.end - int(totals[MISSES] - rules.max_tail)), span.end):
        keep[row] = False
    if totals[SEEN] > 0.0 and not seen:
        first = span.start
        while detection_weight(rows, first) < 0.5:
            first += 1
        for row in range(span.start, first - int(rules.max_head)):
            keep[row] = False
