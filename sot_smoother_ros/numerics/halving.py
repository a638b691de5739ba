"""Exponential decay with a value that may be missing or wild."""

from __future__ import annotations

import math

from .compiled import leaf

_MOST_HALVINGS = 20.0


@leaf
def halved(value: float, step: float) -> float:
    """Return 2^(-value / step), within bounds; 1 if the value is NaN or the step is 0."""
    if step == 0.0 or math.isnan(value):
        return 1.0
    return math.exp(-math.log(2.0) * max(-_MOST_HALVINGS, min(value / step, _MOST_HALVINGS)))
