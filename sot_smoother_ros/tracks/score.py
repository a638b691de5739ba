"""The track score: the probability that a track is an object, and no ghost.

Learning, joining and reporting all ask here. docs/learning.md says where the odds come from.
"""

from __future__ import annotations

import math

from ..data.attributes import DETECTED
from ..numerics.compiled import leaf
from .totals import Record, States, add_to, detection_weight, extend, in_view

# The odds are those of finished tracks. One that reaches an end of the data is credited with so
# many more detections.
TO_COME = 10.0
_ENOUGH = 50.0  # detections; more are no evidence, since a ghost that has lasted so long will stay
# Ghosts flicker. None gets so many detections ahead of its misses, if each miss counts so often.
STEADY, MISS_COST = 20.0, 1.5
_OCCLUSION = 4.0  # misses; a longer gap is one event, and costs no more
_WEAK = 0.5  # z-score, below which a stretch scores as ghosts do
_STEEPNESS = 3  # of the log odds in the log of the length, where there are no scores
EVEN = 0.5


@leaf
def track_score(totals: Record, rules: Record, to_come: float) -> float:
    """Judge a track by its totals, and by so many detections that are yet to come."""
    if is_scored(totals, rules):
        keys = rules["real_odds"], rules["merit_weight"], rules["count_weight"]
        real = by_scores(keys, totals["z_score"]["value"], totals["z_score"]["weight"] + to_come)
    else:
        count = totals["detections"] + (max(to_come, rules["ghost_length"]) if to_come else 0.0)
        real = float(1.0 / (1.0 + (rules["ghost_length"] / count) ** _STEEPNESS))
    return max(real, EVEN) if is_steady(totals) else real


@leaf
def by_scores(keys: tuple[float, float, float], z_score: float, count: float) -> float:
    """Weigh a track's mean z-score and its number of detections.

    `keys` are confidence.real_odds, merit_weight and count_weight.
    """
    odds = keys[0] + keys[1] * z_score + keys[2] * math.log(min(max(count, 1.0), _ENOUGH))
    return 1.0 / (1.0 + math.exp(min(-odds, 700.0)))


@leaf
def is_steady(totals: Record) -> bool:
    return bool(totals["lead"] >= STEADY)


@leaf
def is_scored(totals: Record, rules: Record) -> bool:
    return bool(totals["z_score"]["weight"] > 0.01 and rules["merit_weight"] != 0.0)


@leaf
def add_state(states: States, row: int, totals: Record) -> None:
    """Count a state towards its track's score and span."""
    hit, z_score, stamp = detection_weight(states, row), states.z_scores[row], states.stamps[row]
    add_to(totals["z_score"], z_score, hit)
    strength = 0.0 if math.isnan(z_score) else hit * z_score - _WEAK
    extend(totals["strong"], totals["states"], strength)
    if hit >= 0.5:
        cost = MISS_COST * min(totals["misses"], _OCCLUSION)
        totals["lead"] = max(totals["lead"] - cost, 0.0) + 1.0
        if totals["lead"] <= 1.0 and totals["was_steady"] == 0.0:
            totals["lead_from"] = totals["states"]
        totals["was_steady"] = 1.0 if is_steady(totals) else totals["was_steady"]
    if hit >= 0.5 or totals["states"] == 0.0:
        totals["detected_at"] = stamp
    if not states.existence[row] <= EVEN:
        totals["likely_from"] = totals["likely_from"] if totals["existence"] > EVEN else stamp
        totals["likely_at"] = stamp
    totals["undetected_head"] += hit < 0.5 and totals["undetected_head"] == totals["states"]
    totals["undetected"] = 0.0 if hit >= 0.5 else totals["undetected"] + 1.0
    totals["misses"] = 0.0 if hit >= 0.5 else totals["misses"] + in_view(states, row)
    totals["existence"] = max(totals["existence"], min(1.0, states.existence[row]))
    totals["unstated"] += math.isnan(states.values[row, DETECTED])
    totals["detections"] += hit
    totals["states"] += 1.0
    totals["stamp"] = stamp
