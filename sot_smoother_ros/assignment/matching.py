"""The best matching of a sparse graph, for compiled callers, which cannot call lap."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, tight
from .problem import UNMATCHED

_Rows = Ints | NDArray[np.int32]


class Search(NamedTuple):
    """The state of the shortest-path search, by row."""

    prices: Floats
    owners: Ints  # column, or UNMATCHED
    losses: Floats  # the least gain that is given up to reach the row; inf between searches
    edges: Ints  # by which it is reached
    columns: Ints  # and from where
    reached: Ints  # a list of rows, the finished ones first


@kernel
def best_matching(starts: Ints, rows: Ints, gains: Floats, row_count: int) -> Ints:
    """Return each column's edge, or UNMATCHED, in the matching of the largest total gain.

    Column j has the edges `starts[j]:starts[j + 1]`. Each column is added along a shortest
    augmenting path, and the search touches only the rows that are contested.
    """
    choice = np.empty(len(starts) - 1, np.int64)
    match(starts, rows, gains, math.inf, new_search(row_count), choice)
    return choice


@kernel
def new_search(row_count: int) -> Search:
    """Allocate what `match` needs."""
    floats, ints = np.empty((2, row_count)), np.empty((3, row_count), np.int64)
    reached = np.empty(row_count + 1, np.int64)  # each row is written before it is known to be new
    return Search(floats[0], ints[0], floats[1], ints[1], ints[2], reached)


@tight
def match(
    starts: Ints, rows: _Rows, gains: Floats, effort: float, search: Search, choice: Ints
) -> None:
    """Fill in `choice` as `best_matching` does, and leave the rows' dual variables in `search`.

    A search may look at no more edges and rows than remain of `effort`. Cut short, it takes the
    best path that it has found.
    """
    for row in range(len(search.prices)):
        search.prices[row], search.owners[row], search.losses[row] = 0.0, UNMATCHED, math.inf
    for column in range(len(choice)):
        best, profit = UNMATCHED, 0.0
        for edge in range(starts[column], starts[column + 1]):
            offer = gains[edge] - search.prices[rows[edge]]
            best = edge if offer > profit else best
            profit = offer if offer > profit else profit
        choice[column] = UNMATCHED
        if best == UNMATCHED:
            continue
        if search.owners[rows[best]] == UNMATCHED:
            choice[column], search.owners[rows[best]] = best, column
        else:
            effort -= _augment(starts, rows, gains, column, effort, search, choice)


@tight
def _augment(
    starts: Ints, rows: _Rows, gains: Floats, root: int, effort: float, search: Search, choice: Ints
) -> int:
    """Add a column by Dijkstra's algorithm, and return the effort spent."""
    prices, owners, losses, edges, columns, reached = search
    finished = count = spent = 0
    column, loss, level = root, 0.0, -math.inf  # loss: if `column` is left without a row
    least, last_column, last_edge = 0.0, root, UNMATCHED  # the best end of a path so far
    while True:
        for edge in range(starts[column], starts[column + 1]):
            row = rows[edge]
            # Rounding must not reopen a finished row.
            through = max(loss - gains[edge] + prices[row], level)
            if through < min(losses[row], least):
                reached[count] = row
                count += losses[row] == math.inf
                losses[row], edges[row], columns[row] = through, edge, column
                if owners[row] == UNMATCHED:
                    least, last_column, last_edge = through, column, edge
        nearest, level = -1, least
        for k in range(finished, count):
            if losses[reached[k]] < level:
                nearest, level = k, losses[reached[k]]
        spent += starts[column + 1] - starts[column] + count - finished
        if nearest < 0 or spent > effort:
            break
        row = reached[nearest]
        reached[nearest], reached[finished] = reached[finished], row
        finished += 1
        column = owners[row]
        loss = level + gains[choice[column]] - prices[row]
        if loss < least:
            least, last_column, last_edge = loss, column, UNMATCHED
    for k in range(count):
        row = reached[k]
        prices[row] += max(level - losses[row], 0.0)
        losses[row] = math.inf
    while True:
        released, choice[last_column] = choice[last_column], last_edge
        if last_edge != UNMATCHED:
            owners[rows[last_edge]] = last_column
        if last_column == root:
            return int(spent)
        last_column, last_edge = columns[rows[released]], edges[rows[released]]
