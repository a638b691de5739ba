"""The best matching of a sparse graph, for compiled callers, which cannot call lap."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from .problem import UNMATCHED


class _Search(NamedTuple):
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
    choice = np.full(len(starts) - 1, UNMATCHED)
    search = _Search(
        np.zeros(row_count),
        np.full(row_count, UNMATCHED),
        np.full(row_count, math.inf),
        np.full(row_count, 0),
        np.full(row_count, 0),
        np.full(row_count, 0),
    )
    for column in range(len(choice)):
        _add_column(starts, rows, gains, column, search, choice)
    return choice


@leaf
def _add_column(
    starts: Ints, rows: Ints, gains: Floats, root: int, search: _Search, choice: Ints
) -> None:
    prices, owners, losses, edges, columns, reached = search
    finished = count = 0
    column, loss, level = root, 0.0, -math.inf  # loss: if `column` is left without a row
    least, last_column, last_edge = 0.0, root, UNMATCHED  # the best end of a path so far
    while True:
        for edge in range(starts[column], starts[column + 1]):
            row = rows[edge]
            # Rounding must not reopen a finished row.
            through = max(loss - gains[edge] + prices[row], level)
            if through < min(losses[row], least):
                if losses[row] == math.inf:
                    reached[count] = row
                    count += 1
                losses[row], edges[row], columns[row] = through, edge, column
                if owners[row] == UNMATCHED:
                    least, last_column, last_edge = through, column, edge
        nearest, level = -1, least
        for k in range(finished, count):
            if losses[reached[k]] < level:
                nearest, level = k, losses[reached[k]]
        if nearest < 0:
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
        prices[row] += max(least - losses[row], 0.0)
        losses[row] = math.inf
    while True:
        released, choice[last_column] = choice[last_column], last_edge
        if last_edge != UNMATCHED:
            owners[rows[last_edge]] = last_column
        if last_column == root:
            break
        last_column, last_edge = columns[rows[released]], edges[rows[released]]
