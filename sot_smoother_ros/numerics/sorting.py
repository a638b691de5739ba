"""Sorting in compiled code. numba's own takes seconds to compile in each kernel that calls it."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from .compiled import kernel, tight


@kernel
def argsort(keys: Floats | Ints) -> Ints:
    """Return the order of rising keys, in which equal ones keep theirs. This is a merge sort."""
    count, width = len(keys), 1
    order, merged = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        order[i] = i
    while width < count:
        for first in range(0, count, 2 * width):
            _merge(keys, order[first : first + 2 * width], width, merged[first:])
        order, merged, width = merged, order, 2 * width
    return order


@tight
def _merge(keys: Floats | Ints, runs: Ints, second: int, out: Ints) -> None:
    """Merge the run that starts at 0 with the one that starts at `second`, if there is one."""
    a, b = 0, second
    for place in range(len(runs)):
        if a < second and (b >= len(runs) or keys[runs[a]] <= keys[runs[b]]):
            out[place], a = runs[a], a + 1
        else:
            out[place], b = runs[b], b + 1
