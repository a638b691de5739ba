"""Assignments in order of cost (Murty, 1968)."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..numerics.compiled import kernel
from .optimum import solve

_LARGEST_COST = 1e290  # totals and dual variables must not overflow
_WIDE = 3  # times the columns that a row may need: from here it pays to choose among them


class Assignment(NamedTuple):
    """Row `rows[k]` takes column `columns[k]`. The rows ascend."""

    cost: float
    rows: Ints
    columns: Ints


class _Subset(NamedTuple):
    """The assignments that keep `columns` above row `first`, and avoid `banned` in that row."""

    columns: Ints
    first: int
    banned: tuple[int, ...]


def murty(costs: ArrayLike) -> Iterator[Assignment]:
    """Yield every assignment of a cost matrix, cheapest first, each computed when it is asked for.

    An assignment uses all the rows or all the columns, whichever are fewer. +inf forbids an entry.
    If no assignment is feasible nothing is yielded; a matrix without entries has one, of cost 0.

    Raises:
        InputError: at once, if `costs` is not a matrix of real numbers, or holds NaN or -inf.
    """
    matrix = _checked(costs)
    if matrix.shape[0] > matrix.shape[1]:
        return map(_transposed, _rank(np.ascontiguousarray(matrix.T)))
    return _rank(matrix)


def _checked(costs: ArrayLike) -> Floats:
    """Return a copy, since the caller may change the matrix between two assignments."""
    try:
        matrix = np.asarray(costs).astype(np.float64, order="C", casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"costs must be a matrix of real numbers: {error}") from error
    if matrix.ndim != 2:
        raise InputError(f"costs must be a matrix, but has shape {matrix.shape}")
    usable = (np.abs(matrix) <= _LARGEST_COST) | (matrix == math.inf)
    if not usable.all():
        i, j = np.argwhere(~usable)[0]
        raise InputError(
            f"costs[{i}, {j}] is {matrix[i, j]}: a cost must lie within ±{_LARGEST_COST:g}, "
            "or be +inf to forbid the entry"
        )
    return matrix


def _transposed(assignment: Assignment) -> Assignment:
    order = np.argsort(assignment.columns)
    return Assignment(assignment.cost, assignment.columns[order], order)


def _rank(costs: Floats) -> Iterator[Assignment]:
    """Rank a matrix with no more rows than columns.

    A subset waits in the queue under a lower bound, and most never reach the front to be solved.
    """
    height = len(costs)
    if height == 0:
        yield Assignment(0.0, np.arange(0), np.arange(0))
        return
    ticket = itertools.count(0, -1)  # of equals the newest goes first
    # cost or its bound, ticket, subset, and once it is solved the bounds of its parts
    queue: list[tuple[float, int, _Subset, Floats | None]]
    queue = [(-math.inf, next(ticket), _Subset(np.arange(height), 0, ()), None)]
    last = -math.inf
    while queue:
        cost, _, subset, bounds = heapq.heappop(queue)
        if bounds is None:
            if solved := _solve_subset(costs, subset):
                heapq.heappush(queue, (solved[0], next(ticket), *solved[1:]))
            continue
        last = max(last, cost)  # rounding must not put equals out of order
        yield Assignment(last, np.arange(height), subset.columns.copy())
        banned = subset.banned
        for row, bound in enumerate(bounds.tolist(), subset.first):
            if bound < math.inf:
                part = _Subset(subset.columns, row, (*banned, int(subset.columns[row])))
                heapq.heappush(queue, (bound, next(ticket), part, None))
            banned = ()


def _solve_subset(costs: Floats, subset: _Subset) -> tuple[float, _Subset, Floats] | None:
    """Return the least cost, the subset around its best assignment, and its parts' bounds."""
    columns, first, banned = subset
    usable = _candidates(costs, subset)
    square, free, fixed = _square(costs, columns, first, np.array(banned, np.int64), usable)
    optimum = solve(square, fixed.tolist())
    if optimum is None:
        return None
    height = len(costs) - first
    columns = columns.copy()
    columns[first:] = free[optimum.columns[:height]]
    floor = optimum.cost - optimum.slack
    bounds = _bounds(optimum.reduced, optimum.columns, height, floor)
    return optimum.cost, _Subset(columns, first, banned), bounds


def _candidates(costs: Floats, subset: _Subset) -> Bools:
    """Mark the columns that the best of a subset, and of each of its parts, can do with.

    A row's cheapest columns cannot all be taken or banned, so a wide matrix need not be squared.
    """
    height, width = costs.shape
    enough = height + len(subset.banned) + 1
    if width < _WIDE * enough:
        return np.ones(width, np.bool_)
    marked = np.zeros(width, np.bool_)
    marked[np.argpartition(costs[subset.first :], enough)[:, :enough]] = True
    return marked


@kernel
def _square(
    costs: Floats, columns: Ints, first: int, banned: Ints, usable: Bools
) -> tuple[Floats, Ints, Floats]:
    """Return the open part, made square by rows of zeros; its columns; and the fixed costs."""
    height, width = costs.shape
    fixed = np.empty(first)
    for i in range(first):
        usable[columns[i]] = False
        fixed[i] = costs[i, columns[i]]
    free = np.empty(width, np.int64)
    size = 0
    for j in range(width):
        if usable[j]:
            free[size] = j
            size += 1
    square = np.zeros((size, size))
    for i in range(height - first):
        for j in range(size):
            square[i, j] = costs[first + i, free[j]]
    for column in banned:
        for j in range(size):
            if free[j] == column:
                square[0, j] = math.inf
    return square, free, fixed


@kernel
def _bounds(reduced: Floats, columns: Any, height: int, floor: float) -> Floats:
    """Bound the cost of each part: the one in which row i is the first to change its column.

    That row must take the column of a later row, and a later row must take its column.
    """
    bounds = np.empty(height)
    for i in range(height):
        leave = enter = math.inf
        for later in range(i + 1, len(reduced)):
            leave = min(leave, reduced[i, columns[later]])
            enter = min(enter, reduced[later, columns[i]])
        bounds[i] = floor + leave + enter
    return bounds
