"""Whether a trajectory is a real object, and which of its states rest on that object.

docs/learning.md says where the odds of being a ghost come from.
"""

from __future__ import annotations

import math

from ..arrays import Bools
from ..data.attributes import DETECTED
from ..data.frames import NANOSECONDS
from ..numerics.compiled import leaf
from .score import EVEN, STEADY, lead_after, no_ghost
from .totals import Record, Span, States, add_to, detection_weight, extend, in_view

_WEAK = 0.5  # merit, below which a head scores as ghosts do
_FEW = 2.0  # undetected states, which are chance however slow the sensor is
_STEEPNESS = 3  # of the log odds in the log of the length, where there are no scores


@leaf
def add_state(states: States, row: int, totals: Record) -> None:
    hit, z_score = detection_weight(states, row), states.z_scores[row]
    add_to(totals["z_score"], z_score, hit)
    extend(
        totals["strong"], totals["states"], 0.0 if math.isnan(z_score) else hit * z_score - _WEAK
    )
    if hit >= 0.5:
        totals["lead"] = lead_after(totals["lead"], totals["misses"])
        if totals["lead"] <= 1.0 and totals["was_steady"] == 0.0:
            totals["lead_from"] = totals["states"]
        totals["was_steady"] = max(totals["was_steady"], is_steady(totals))
    if hit >= 0.5 or totals["states"] == 0.0:
        totals["detected_at"] = states.stamps[row]
    totals["undetected"] = 0.0 if hit >= 0.5 else totals["undetected"] + 1.0
    totals["misses"] = 0.0 if hit >= 0.5 else totals["misses"] + in_view(states, row)
    totals["existence"] = max(totals["existence"], min(1.0, states.existence[row]))
    totals["untold"] += math.isnan(states.values[row, DETECTED])
    totals["detections"] += hit
    totals["states"] += 1.0
    totals["stamp"] = states.stamps[row]


@leaf
def real_probability(totals: Record, rules: Record, to_come: float) -> float:
    """Return the probability that what was detected, and will be so many times more, is real."""
    if not is_scored(totals, rules):
        count = totals["detections"] + (max(to_come, rules["ghost_length"]) if to_come else 0.0)
        real = float(1.0 / (1.0 + (rules["ghost_length"] / count) ** _STEEPNESS))
        return max(real, EVEN) if is_steady(totals) else real
    keys = rules["real_odds"], rules["merit_weight"], rules["count_weight"]
    z_score = totals["z_score"]
    return no_ghost(keys, z_score["value"], z_score["weight"] + to_come, totals["lead"])


@leaf
def trim(span: Span, is_reported: bool, totals: Record, rules: Record, keep: Bools) -> None:
    """Unmark the states of an unsupported head or tail. `totals` include the span.

    A head can be cut only until the trajectory is first reported as settled.
    """
    first, end = 0.0, totals["states"]
    coasted = (totals["stamp"] - totals["detected_at"]) / NANOSECONDS
    is_unseen = rules["max_coast"] < math.inf and totals["undetected"] == totals["states"]
    has_coasted = coasted > rules["max_coast"] and totals["undetected"] > _FEW
    if totals["untold"] == 0.0 and (has_coasted or is_unseen):
        end -= totals["undetected"]
    if rules["drops_ghosts"] and is_scored(totals, rules):
        # A ghost may have led up to an object. What was steadily detected is no such head.
        steady = totals["lead_from"] if totals["was_steady"] > 0.0 else math.inf
        first = max(first, min(totals["strong"]["start"], steady))
    for row in range(span.start, span.end):
        number = totals["states"] - (span.end - row)
        keep[row] = number < end and (is_reported or number >= first)


@leaf
def is_steady(totals: Record) -> bool:
    return bool(totals["lead"] >= STEADY)


@leaf
def is_scored(totals: Record, rules: Record) -> bool:
    return bool(totals["z_score"]["weight"] > 0.01 and rules["merit_weight"] != 0.0)
