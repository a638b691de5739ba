"""Work that can pause, so that a stream spreads it over frames and still gives one result.

Each step yields its cost, as the number of detections that could be filtered in that time.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeVar, cast

import numpy as np

T = TypeVar("T")
Steps = Generator[float, None, T]


@np.errstate(all="ignore")  # within_limits leaves out what absurd data gives
def advance(steps: Steps[None], budget: float) -> bool:
    """Do steps until the budget is spent, and tell whether some may be left."""
    for cost in steps:
        budget -= cost
        if budget <= 0.0:
            return True
    return False


@np.errstate(all="ignore")
def finish(steps: Steps[T]) -> T:
    """Do all the steps that are left."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return cast(T, end.value)
