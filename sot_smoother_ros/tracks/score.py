"""The probability that a track is an object, and no ghost. Learning and reporting both ask here."""

from __future__ import annotations

import math

from ..numerics.compiled import leaf

# The odds are those of finished tracks. One that reaches an end of the data is credited with so
# many more detections.
TO_COME = 10.0
_ENOUGH = 50.0  # detections; more are no evidence, since a ghost that has lasted so long will stay
# Ghosts flicker. None gets so many detections ahead of its misses, if each miss counts so often.
STEADY, MISS_COST = 20.0, 3.0
_OCCLUSION = 4.0  # misses; a longer gap is one event, and costs no more
EVEN = 0.5


@leaf
def lead_after(lead: float, misses: float) -> float:
    """Return a track's lead of detections over misses, after a gap and the next detection."""
    return max(lead - MISS_COST * min(misses, _OCCLUSION), 0.0) + 1.0


@leaf
def no_ghost(keys: tuple[float, float, float], z_score: float, count: float, lead: float) -> float:
    """Weigh a track's mean merit and its number of detections. A steady one is never a ghost.

    `keys` are confidence.real_odds, merit_weight and count_weight.
    """
    odds = keys[0] + keys[1] * z_score + keys[2] * math.log(min(max(count, 1.0), _ENOUGH))
    real = 1.0 / (1.0 + math.exp(min(-odds, 700.0)))
    return max(real, EVEN) if lead >= STEADY else real
