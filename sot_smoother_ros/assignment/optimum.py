"""The cheapest assignment of a square matrix, by lap, whatever the size of the costs.

`lap.lapjv` takes 1e6 for infinity, loses small costs beside large ones, and returns a permutation
even if none is feasible. So it sees only bounded costs on a grid, on which its sums are exact.
Where the grid was too coarse, the reduced costs are solved again on a finer one (cost scaling).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import lap
import numpy as np

from ..arrays import Floats
from ..numerics.compiled import kernel

_FORBIDDEN = 2.0**18  # below lap's infinity
_GRID = 2.0**-30  # multiples add exactly up to 2**23
_TOLERANCE = 1e-11  # of the last step of the grid, relative to the total cost
_ROUNDS = 40  # each gains some 40 bits; a total of exactly zero has no relative tolerance


class Optimum(NamedTuple):
    """A cheapest permutation, with the proof that it is one."""

    columns: Any  # (n,) int32, for each row
    cost: float
    # (n, n) Another permutation costs at least the sum of its entries here more, less `slack`.
    reduced: Floats
    slack: float


def solve(costs: Floats, fixed: Sequence[float] = ()) -> Optimum | None:
    """Solve a square matrix in which +inf forbids; None if that leaves no permutation.

    The `fixed` costs are added to the total.
    """
    remainder = costs
    first = None
    for _ in range(_ROUNDS):
        gridded, step = _to_grid(remainder)
        columns = lap.lapjv(gridded, return_cost=False)[0]
        cost = math.fsum([*fixed, *costs[np.arange(len(costs)), columns].tolist()])
        if cost == math.inf:
            return None
        remainder = _reduce(remainder, gridded, columns, step)
        if first is None:
            first = remainder, 2 * len(costs) * step
        if step <= _TOLERANCE * abs(cost):
            break
        # No dearer entry can be part of an optimum.
        remainder = np.where(remainder > 2 * len(costs) * step, math.inf, remainder)
    assert first is not None
    return Optimum(columns, cost, *first)


@kernel
def _to_grid(costs: Floats) -> tuple[Floats, float]:
    """Return the matrix for lap, and the cost that one step of its grid stands for."""
    size = len(costs)
    largest = 0.0
    for i in range(size):
        for j in range(size):
            magnitude = abs(costs[i, j])
            largest = max(largest, magnitude if magnitude < math.inf else 0.0)
    # A power of two, such that one forbidden entry outweighs any difference between totals.
    exponent = math.frexp(largest)[1] + math.frexp(2.0 * size)[1]
    step = max(math.ldexp(_GRID / _FORBIDDEN, exponent), 2.0**-1000)
    gridded = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            gridded[i, j] = min(np.rint(costs[i, j] / step) * _GRID, _FORBIDDEN)
    return gridded, step if largest > 0.0 else 0.0


@kernel
def _reduce(costs: Floats, gridded: Floats, columns: Any, step: float) -> Floats:
    """Subtract dual variables, which lap does not return, so Bellman-Ford finds them.

    They lie on the grid and so lose no digits. To within half a step, no entry is left negative
    and those of the optimum are zero.
    """
    size = len(costs)
    prices = np.zeros(size)
    relaxed_at = np.full(size, math.inf)
    for _ in range(size):
        settled = True
        for i in range(size):
            dual = gridded[i, columns[i]] - prices[columns[i]]
            if dual != relaxed_at[i]:
                relaxed_at[i] = dual
                settled = False
                for j in range(size):
                    prices[j] = min(prices[j], gridded[i, j] - dual)
        if settled:
            break
    reduced = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            reduced[i, j] = relaxed_at[i] + prices[j]
    for i in range(size):
        for j in range(size):
            reduced[i, j] = costs[i, j] - reduced[i, j] * (step / _GRID)
    return reduced
