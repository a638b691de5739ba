"""Gibbs sampling of a cluster's matching, with moves along paths and cycles of any length.

Redrawing one column at a time cannot exchange two likely links. So here a column lets go of its
row and draws from all its options. If it draws a row that is held, it takes it, and the former
holder draws next, until one draws a row that is free, or none. Played backwards, these draws undo
the move, and their probabilities are in the ratio of the two matchings' weights: detailed balance.

Moves seldom change who goes without where rows are too few, so the start draws that: it is the best
matching after each column's odds are multiplied by an exponential number (the Gumbel-max trick).
A random factor for each row does about the same where rows are too many. Both cancel around a
cycle, unlike a factor for each edge, which would start long cycles the unlikely way round.

The start's dual variables discount the weights of contested rows. That keeps two columns from
passing one row to and fro for ever, and makes each likely matching easy to reach. The discounts
cancel, but for the row let go and the row taken last, which a Metropolis test accounts for.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..numerics.bits import BITS_OF_ONE
from ..numerics.compiled import kernel, tight
from ..numerics.literals import as_int
from ..numerics.random import Stream, fill_uniform, uniform
from .clusters import Cluster
from .matching import Search, match, new_search
from .options import Lane, pick_light, sift
from .problem import LANES, UNMATCHED, Matchings

_BASE_MOVES, _MOVES_PER_COLUMN = 60, 2  # in each half of a chain
_DRAWS_PER_MOVE = 8  # on average, after which a chain stops early
_SPARE_DRAWS = 4000  # so that small clusters never stop early
_LONGEST_MOVE = 256  # draws; the limit is the same backwards, so it leaves the law alone
_CELL_BITS = 6
_CELLS = 1 << _CELL_BITS  # of a column's table, all equally likely
_SHORT = 2**15 - 1  # the greatest row in a cell; short cells keep the tables in the first cache
_REST = -1  # in a cell that no option fills alone
_STOCK = 256  # random numbers that are drawn together

_LEAST_FACTOR, _GREATEST_FACTOR = 0.4, 2.4  # of a row's odds at the start
_SEARCH_PER_OPTION = 200.0  # work allowed for the best matching
_NATS_PER_ULP = math.log(2.0) / 2.0**52


class _Chain(NamedTuple):
    """How a lane's columns draw, and the matching that they hold. A spare row stands for none.

    Each option has as many cells of its column's table as its chance fills, so most draws are one
    look. The other cells stand for the rests: the fractions of a cell that are left of staying
    unmatched and of each option, and then the light odds.
    """

    table: NDArray[np.int16]  # by column and cell: a row, or _REST
    staying: Floats  # (columns,) the rest of staying unmatched
    thresholds: Floats  # (options,) the sum of a column's rests up to each; work space before
    totals: Floats  # (columns,) the sum of all rests
    discounts: Floats  # (rows + 1,) at most 1, since a light edge takes them as a chance
    held: Ints  # (columns,) row
    owners: Ints  # (rows + 1,) column, or UNMATCHED
    history: Ints  # (_LONGEST_MOVE, 2) who drew in this move, and what it held
    dice: Floats  # random numbers, since to wait for each would take longer than the draw


@kernel
def sample_gibbs(problem: Matchings, cluster: Cluster, stream: Stream, choice: Ints) -> None:
    """Draw the cluster's matching in every lane, each by a chain of its own."""
    sifted, search = sift(problem, cluster), new_search(cluster.row_count + 1)
    chain = _new_chain(cluster, search)
    taken = np.full((len(cluster.columns), LANES), cluster.row_count)
    for k in range(LANES):
        count = sifted.counts[k]
        if count == 0:
            continue
        columns = sifted.columns[k][:count]
        options = sifted.starts[k], sifted.rows[k], sifted.odds[k], sifted.light_odds[k]
        lane = Lane(sifted, k, columns, *options)
        _start(lane, chain, search, stream)
        _prepare_draws(lane, chain)
        moves = _BASE_MOVES + _MOVES_PER_COLUMN * count
        allowance = _DRAWS_PER_MOVE * moves + _SPARE_DRAWS
        made = _wander(lane, chain, moves, allowance, stream)
        # Stopping by the count of draws favours the ends of long moves, so that is a last resort.
        _wander(lane, chain, made, 4 * allowance, stream)
        for j in range(count):
            taken[columns[j], k] = chain.held[j]
    _name_edges(cluster, taken, search.edges, choice)


@kernel
def _new_chain(cluster: Cluster, search: Search) -> _Chain:
    """Allocate a chain that can hold any lane of the cluster."""
    count = len(cluster.columns)
    return _Chain(
        np.empty((count + 1) * _CELLS, np.int16),
        np.empty(count),
        np.empty(len(cluster.rows)),
        np.empty(count),
        np.empty(cluster.row_count + 1),
        np.empty(count, np.int64),
        search.owners,
        np.empty((_LONGEST_MOVE, 2), np.int64),
        np.empty(_STOCK + _LONGEST_MOVE + 2),
    )


@tight
def _start(lane: Lane, chain: _Chain, search: Search, stream: Stream) -> None:
    """Hold the best matching under random factors, and set the discounts by its dual variables."""
    # The gains and the factors borrow arrays that are filled afterwards.
    count, gains, factors, held = len(lane.columns), chain.thresholds, chain.discounts, chain.held
    fill_uniform(stream, factors)
    for row in range(len(factors)):
        factors[row] = _LEAST_FACTOR + (_GREATEST_FACTOR - _LEAST_FACTOR) * factors[row]
    for j in range(count):
        exponential = -math.log(1.0 - uniform(stream))
        for k in range(lane.starts[j], lane.starts[j + 1]):
            odds = lane.odds[k] * exponential * factors[lane.rows[k]]
            # The bits of a number are its logarithm to within 0.06, which is enough for a start.
            gains[k] = (np.float64(odds).view(np.int64) - BITS_OF_ONE) * _NATS_PER_ULP
    effort = _SEARCH_PER_OPTION * (lane.starts[count] + 2 * count)
    match(lane.starts, lane.rows, gains, effort, search, held[:count])
    for row in range(len(factors)):
        price = search.prices[row]
        chain.discounts[row] = min(factors[row] * math.exp(-price), 1.0) if price > 0.0 else 1.0
    for j in range(count):
        held[j] = _spare(chain) if held[j] == UNMATCHED else lane.rows[held[j]]


@tight
def _spare(chain: _Chain) -> int:
    return len(chain.owners) - 1


@tight
def _prepare_draws(lane: Lane, chain: _Chain) -> None:
    """Tabulate the discounted odds."""
    starts, rows, spare = lane.starts, lane.rows, _spare(chain)
    for j in range(len(lane.columns)):
        total = lane.light_odds[j] + 1.0
        for k in range(starts[j], starts[j + 1]):
            chain.thresholds[k] = odds = lane.odds[k] * chain.discounts[rows[k]]
            total += odds
        table, scale = chain.table[j * _CELLS :], _CELLS / total
        filled = _fill(table, spare, scale)
        chain.staying[j] = rest = scale - filled
        for k in range(starts[j], starts[j + 1]):
            share = chain.thresholds[k] * scale
            cells = _fill(table[filled:], rows[k], share)
            filled, rest = filled + cells, rest + (share - cells)
            chain.thresholds[k] = rest
        _fill(table[filled:], as_int(_REST), 0.0)
        chain.totals[j] = rest + lane.light_odds[j] * scale


@tight
def _fill(cells: NDArray[np.int16], row: int, share: float) -> int:
    """Give a row the whole cells of its share, and return their number."""
    for cell in range(_CELLS):  # a fixed length takes no branch; the next row overwrites the excess
        cells[cell] = row
    return int(share) if row <= _SHORT else 0


@tight
def _wander(lane: Lane, chain: _Chain, moves: int, allowance: int, stream: Stream) -> int:
    """Make moves until they have taken `allowance` draws, and return how many were made."""
    used = len(chain.dice)
    for made in range(moves):
        used = _restock(chain.dice, used, stream)
        # A random column: going through them in turn would not be the same backwards.
        cell, used = int(chain.dice[used] * (len(lane.columns) * _CELLS)), used + 1
        if chain.table[cell] != chain.held[cell >> _CELL_BITS]:
            draws = _move(lane, chain, cell, chain.dice[used:], stream)
            used, allowance = used + draws, allowance - draws
            if allowance < 0:
                return made + 1
    return moves


@tight
def _restock(dice: Floats, used: int, stream: Stream) -> int:
    """See to it that the numbers from the returned place on are enough for a move."""
    if used <= _STOCK:
        return used
    fill_uniform(stream, dice[:used])
    return 0


@tight
def _move(lane: Lane, chain: _Chain, cell: int, dice: Floats, stream: Stream) -> int:
    """Make one move, whose first draw is a cell. Return the number of draws, and of dice used."""
    held, owners, history = chain.held, chain.owners, chain.history
    column = cell >> _CELL_BITS
    spare, released = _spare(chain), held[column]
    owners[released] = UNMATCHED
    for k in range(_LONGEST_MOVE):
        row = as_int(chain.table[cell])
        if row == _REST:
            row = _draw_rest(lane, chain, column, stream)
        holder = owners[row]
        history[k, 0], history[k, 1] = column, held[column]
        held[column], owners[row] = row, column
        if holder == UNMATCHED:
            owners[spare] = UNMATCHED
            if dice[k] * chain.discounts[row] <= chain.discounts[released]:
                return k + 1
            break
        column, cell = holder, holder * _CELLS + int(dice[k] * _CELLS)
    for back in range(k, -1, -1):
        column = history[back, 0]
        owners[held[column]], held[column], holder = holder, history[back, 1], column
    owners[released] = column
    owners[spare] = UNMATCHED
    return k + 1


@tight
def _draw_rest(lane: Lane, chain: _Chain, column: int, stream: Stream) -> int:
    """Return a row. The light odds are not discounted, so the whole draw may begin again."""
    while True:
        level = uniform(stream) * chain.totals[column]
        if level < chain.staying[column]:
            return _spare(chain)
        for option in range(lane.starts[column], lane.starts[column + 1]):
            if level < chain.thresholds[option]:
                return int(lane.rows[option])
        row = pick_light(lane, column, uniform(stream))
        if row >= 0 and uniform(stream) < chain.discounts[row]:
            return row
        row = as_int(chain.table[column * _CELLS + int(uniform(stream) * _CELLS)])
        if row != _REST:
            return row


@tight
def _name_edges(cluster: Cluster, rows: Ints, edge_of: Ints, choice: Ints) -> None:
    """Write the problem's edges by which the columns take their rows."""
    edge_of[cluster.row_count] = UNMATCHED
    for j in range(len(rows)):
        for k in range(cluster.starts[j], cluster.starts[j + 1]):
            edge_of[cluster.rows[k]] = cluster.edges[k]
        chosen = choice[cluster.columns[j]]
        for lane in range(LANES):
            chosen[lane] = edge_of[rows[j, lane]]
