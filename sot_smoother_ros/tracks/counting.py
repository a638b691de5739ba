"""The rules that count states, which `learn: false` and their own keys select.

Each state adds to the evidence or takes from it, and a trajectory is judged by the stretch of its
life with the greatest sum. A faint object needs to be seen well only for a while, whereas a false
one gains nothing by lasting.
"""

from __future__ import annotations

import math

from ..data.attributes import SCORE
from ..numerics.compiled import leaf
from .totals import Record, States, detection_weight, extend, miss_weight


@leaf
def count_state(states: States, row: int, rules: Record, totals: Record) -> None:
    hit, miss, score = (
        detection_weight(states, row),
        miss_weight(states, row),
        states.values[row, SCORE],
    )
    worth = (
        score - rules["neutral_score"]
        if rules["use_scores"] > 0.0 and not math.isnan(score)
        else 1.0
    )
    extend(totals["evidence"], totals["states"], hit * worth - miss * rules["miss_cost"])
    extend(totals["hits"], totals["states"], hit - (hit + miss) * rules["min_hit_rate"])


@leaf
def counted_confidence(totals: Record, rules: Record, probability: float) -> float:
    """Return what these rules make of the probability of being real."""
    if 0.0 < rules["max_height"] < totals["height"]["value"]:
        return 0.0
    odds = (totals["evidence"]["gain"] / rules["even_evidence"]) ** 2
    return float(odds / (1.0 + odds)) if rules["counts"] else probability


@leaf
def counted_head(totals: Record, rules: Record) -> float:
    """Return the number of first states that these rules cut off."""
    first = totals["hits"]["start"] if rules["min_hit_rate"] > 0.0 else 0.0
    if rules["max_head"] >= 0.0:
        first = max(first, totals["evidence"]["start"] - rules["max_head"])
    return float(first)
