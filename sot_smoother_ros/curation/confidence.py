"""Whether a trajectory is a true object, and which of its states rest on detections.

Each state adds to the evidence or takes from it, and a trajectory is judged by the stretch of its
life with the greatest sum. A faint object needs to be seen well only for a while, whereas a false
one gains nothing by lasting.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Bools, Floats
from ..model.attributes import DETECTED, SCORE
from ..numerics.compiled import leaf
from .totals import (
    BOX_HEIGHT,
    EVIDENCE,
    HITS,
    MISSES,
    STATES,
    UNTOLD,
    Rows,
    Span,
    detection_weight,
)


class Rules(NamedTuple):
    """The parameters under confidence. and output., for compiled code."""

    threshold: float
    even_evidence: float
    miss_cost: float
    use_scores: float
    neutral_score: float
    max_height: float
    max_head: float
    min_hit_rate: float
    max_tail: float
    z_memory: float
    yaw_memory: float


@leaf
def add_evidence(rows: Rows, row: int, rules: Rules, totals: Floats) -> None:
    hit, score = detection_weight(rows, row), rows.values[row, SCORE]
    worth = score - rules.neutral_score if rules.use_scores and not math.isnan(score) else 1.0
    _extend(totals[EVIDENCE:], totals[STATES], hit * worth - (1.0 - hit) * rules.miss_cost)
    _extend(totals[HITS:], totals[STATES], hit - rules.min_hit_rate)
    totals[STATES] += 1.0
    totals[UNTOLD] += math.isnan(rows.values[row, DETECTED])
    totals[MISSES] = 0.0 if hit >= 0.5 else totals[MISSES] + 1.0


@leaf
def _extend(stretches: Floats, state: float, gain: float) -> None:
    """One step of Kadane's search for the stretch with the greatest sum."""
    if stretches[2] <= 0.0:
        stretches[2], stretches[3] = 0.0, state
    stretches[2] = min(stretches[2] + gain, 1e100)
    if stretches[2] > stretches[0]:
        stretches[0], stretches[1] = stretches[2], stretches[3]


@leaf
def confidence(totals: Floats, rules: Rules) -> float:
    if 0.0 < rules.max_height < totals[BOX_HEIGHT]:
        return 0.0
    odds = (totals[EVIDENCE] / rules.even_evidence) ** 2
    return float(odds / (1.0 + odds))


@leaf
def trim(span: Span, reported: bool, totals: Floats, rules: Rules, keep: Bools) -> None:
    """Unmark the states of an unsupported head or tail. `totals` include the span.

    A head can be cut only until the trajectory is first `reported` as settled.
    """
    if totals[UNTOLD] == 0.0 and totals[MISSES] > rules.max_tail:
        for row in range(max(span.start, span.end - int(totals[MISSES])), span.end):
            keep[row] = False
    if not reported:
        first = totals[HITS + 1] if rules.min_hit_rate > 0.0 else 0.0
        if rules.max_head >= 0.0:
            first = max(first, totals[EVIDENCE + 1] - rules.max_head)
        for row in range(span.start, span.end - int(totals[STATES] - first)):
            keep[row] = False
