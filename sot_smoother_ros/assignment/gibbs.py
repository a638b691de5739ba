"""Gibbs sampling of a cluster's matching, with moves along paths and cycles of any length.

Redrawing one column at a time cannot exchange two likely links. So here a column lets go of its
row and draws from all its options. If it draws a row that is held, it takes it, and the former
holder draws next, until one draws a row that is free, or none. Played backwards, these draws undo
the move, and their probabilities are in the ratio of the two matchings' weights: detailed balance.

The chain starts at the best matching, whose dual variables discount the weights of contested rows.
That keeps two columns from passing one row to and fro for ever, and makes each likely matching
easy to reach. The discounts cancel, but for the row let go and the row taken last, which a
Metropolis test accounts for.

Most edges of a crowd weigh far less than leaving their column unmatched. These light edges are
summed for all lanes at once, and a lane looks at them only when it draws that sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..numerics.bits import lowest_bit
from ..numerics.compiled import kernel, tight
from ..numerics.literals import as_int
from ..numerics.random import Stream, fill_uniform, uniform
from .clusters import Cluster
from .matching import Search, match, new_search
from .problem import LANES, UNMATCHED, Matchings

_BASE_MOVES, _MOVES_PER_COLUMN = 50, 3  # in each half of a chain
_MOST_HANDOVERS = 300  # and one for every two columns
_DRAWS_PER_MOVE = 8  # on average, after which a chain stops early
_SPARE_DRAWS = 4000  # so that small clusters never stop early
_LONGEST_MOVE = 256  # draws; the limit is the same backwards, so it leaves the law alone
_CELL_BITS = 6
_CELLS = 1 << _CELL_BITS  # of a column's guide table (Chen and Asau, 1974)
_SHORT = 2**15 - 1  # its greatest entry; it must fit in the first cache
_STOCK = 256  # random numbers that are drawn together

_LIGHT_SHARE = 0.1  # of the weight of staying unmatched
_RIVAL = 0.02  # a discounted chance of staying unmatched that counts
_SEARCH_PER_OPTION = 200.0  # work allowed for the best matching
_NATS_PER_ULP, _BITS_OF_ONE = math.log(2.0) / 2.0**52, 1023 << 52


class _Lists(NamedTuple):
    """The columns that each lane has, and their options: the heavy edges."""

    counts: Ints  # (LANES,) of columns
    columns: Ints  # (LANES, columns) numbers in the cluster
    starts: Ints  # (LANES, columns + 1)
    light_odds: Floats  # (LANES, columns) summed
    rows: Ints  # (LANES, edges)
    odds: Floats  # (LANES, edges) the weight over that of staying unmatched


class _Lane(NamedTuple):
    """One lane of the lists, and where its light edges are."""

    columns: Ints
    starts: Ints
    light_odds: Floats
    rows: Ints
    odds: Floats
    problem: Matchings
    cluster: Cluster
    number: int


class _Chain(NamedTuple):
    """How a lane's columns draw, and the matching that they hold. A spare row stands for none."""

    thresholds: Floats  # (options,) sums of a column's discounted odds so far
    totals: Floats  # (columns,) those, then the light odds, then 1 for staying unmatched
    guide: NDArray[np.int16]  # by column and cell: the row if only one fits, else ~ first option
    discounts: Floats  # (rows + 1,)
    held: Ints  # (columns,) row
    owners: Ints  # (rows + 1,) column, or UNMATCHED
    waiting: Ints  # (columns,) a list of the unmatched ones
    history: Ints  # (_LONGEST_MOVE, 2) who drew in this move, and what it held
    dice: Floats  # random numbers, since to wait for each would take longer than the draw


@kernel
def sample_gibbs(problem: Matchings, cluster: Cluster, stream: Stream, choice: Ints) -> None:
    """Draw the cluster's matching in every lane, each by a chain of its own."""
    lists = _list_options(problem, cluster)
    search = new_search(cluster.row_count + 1)
    chain = _new_chain(cluster, search)
    taken = np.full((len(cluster.columns), LANES), cluster.row_count)
    for k in range(LANES):
        count = lists.counts[k]
        if count == 0:
            continue
        columns, starts, light_odds = lists.columns[k][:count], lists.starts[k], lists.light_odds[k]
        lane = _Lane(columns, starts, light_odds, lists.rows[k], lists.odds[k], problem, cluster, k)
        _hold_best(lane, chain, search)
        rivals = _prepare_draws(lane, chain)
        moves = _BASE_MOVES + _MOVES_PER_COLUMN * count
        allowance = _DRAWS_PER_MOVE * moves + _SPARE_DRAWS
        made = _wander(lane, chain, moves, allowance, stream)
        _hand_over(lane, chain, rivals, allowance, stream)
        # Stopping by the count of draws favours the ends of long moves, so that is a last resort.
        _wander(lane, chain, made, 4 * allowance, stream)
        for j in range(count):
            taken[columns[j], k] = chain.held[j]
    _name_edges(cluster, taken, search.edges, choice)


@kernel
def _list_options(problem: Matchings, cluster: Cluster) -> _Lists:
    count, edges = len(cluster.columns), len(cluster.rows)
    lists = _Lists(
        np.zeros(LANES, np.int64),
        np.empty((LANES, count), np.int64),
        np.zeros((LANES, count + 1), np.int64),
        np.empty((LANES, count)),
        np.empty((LANES, edges), np.int64),
        np.empty((LANES, edges)),
    )
    ends, heavy, light = np.zeros(LANES, np.int64), np.empty(LANES, np.int64), np.empty(LANES)
    for j in range(count):
        unmatched = problem.unmatched[cluster.columns[j]]
        for lane in range(len(light)):
            light[lane] = 0.0
        for first in range(cluster.starts[j], cluster.starts[j + 1], 64):
            rows = cluster.rows[first : min(first + 64, cluster.starts[j + 1])]
            weights = problem.weights[cluster.edges[first] :][: len(rows)]
            _split(weights, unmatched, heavy, light)
            _append(rows, weights, unmatched, heavy, ends, lists)
        for lane in range(LANES):
            k = lists.counts[lane]
            if light[lane] > 0.0 or ends[lane] > lists.starts[lane, k]:
                lists.columns[lane, k], lists.starts[lane, k + 1] = j, ends[lane]
                lists.light_odds[lane, k] = light[lane] / unmatched[lane]
                lists.counts[lane] += 1
    return lists


@tight
def _split(weights: Floats, unmatched: Floats, heavy: Ints, light: Floats) -> None:
    """Set a bit in `heavy` for each of up to 64 edges, or else add its weight to `light`."""
    for lane in range(len(heavy)):
        heavy[lane] = 0
    for k in range(len(weights)):
        for lane in range(LANES):
            weight = weights[k, lane]
            is_heavy = weight > _LIGHT_SHARE * unmatched[lane]
            heavy[lane] |= 1 << k if is_heavy else 0
            light[lane] += 0.0 if is_heavy else weight


@tight
def _append(
    rows: Ints, weights: Floats, unmatched: Floats, heavy: Ints, ends: Ints, lists: _Lists
) -> None:
    for lane in range(LANES):
        bits = heavy[lane]
        if bits:
            end, scale = ends[lane], 1.0 / unmatched[lane]
            while bits:
                k = lowest_bit(bits)
                lists.rows[lane, end], lists.odds[lane, end] = rows[k], weights[k, lane] * scale
                bits, end = bits & bits - 1, end + 1
            ends[lane] = end


@kernel
def _new_chain(cluster: Cluster, search: Search) -> _Chain:
    """Allocate a chain that can hold any lane of the cluster."""
    count = len(cluster.columns)
    return _Chain(
        np.empty(len(cluster.rows)),
        np.empty(count),
        np.empty((count + 1) * _CELLS + 1, np.int16),
        np.empty(cluster.row_count + 1),
        np.empty(count, np.int64),
        search.owners,
        np.empty(count, np.int64),
        np.empty((_LONGEST_MOVE, 2), np.int64),
        np.empty(_STOCK + _LONGEST_MOVE + 2),
    )


@tight
def _hold_best(lane: _Lane, chain: _Chain, search: Search) -> None:
    """Hold the best matching, and set the discounts by its dual variables."""
    count, gains, held = len(lane.columns), chain.thresholds, chain.held
    for k in range(lane.starts[count]):
        # The bits of a number are its logarithm to within 0.06, which is enough for a start.
        gains[k] = (np.float64(lane.odds[k]).view(np.int64) - _BITS_OF_ONE) * _NATS_PER_ULP
    effort = _SEARCH_PER_OPTION * (lane.starts[count] + 2 * count)
    match(lane.starts, lane.rows, gains, effort, search, held[:count])
    for row in range(len(chain.discounts)):
        chain.discounts[row] = math.exp(-search.prices[row]) if search.prices[row] > 0.0 else 1.0
    for j in range(count):
        held[j] = lane.cluster.row_count if held[j] == UNMATCHED else lane.rows[held[j]]


@tight
def _prepare_draws(lane: _Lane, chain: _Chain) -> int:
    """Sum up the discounted odds. Return how many holders of rows might well go without."""
    starts, rows, spare = lane.starts, lane.rows, lane.cluster.row_count
    rivals = 0
    for j in range(len(lane.columns)):
        heavy = 0.0
        for k in range(starts[j], starts[j + 1]):
            heavy += lane.odds[k] * chain.discounts[rows[k]]
            chain.thresholds[k] = heavy
        total = chain.totals[j] = heavy + lane.light_odds[j] + 1.0
        rivals += (total * _RIVAL < 1.0) & (chain.held[j] != spare)
        guide, scale, cell = chain.guide[j * _CELLS :], _CELLS / total, 0
        for k in range(starts[j], starts[j + 1]):
            last = min(int(chain.thresholds[k] * scale), _CELLS - 1)
            first = ~min(k - starts[j], _SHORT)
            _fill(guide[cell:], rows[k] if rows[k] < _SHORT else first)
            guide[max(last, cell)], cell = first, max(last + 1, cell)
        _fill(guide[cell:], ~min(starts[j + 1] - starts[j], _SHORT))
    return rivals


@tight
def _fill(cells: NDArray[np.int16], value: int) -> None:
    """A fixed length takes no branch, and what is too much is overwritten later."""
    for cell in range(_CELLS):
        cells[cell] = value


@tight
def _wander(lane: _Lane, chain: _Chain, moves: int, allowance: int, stream: Stream) -> int:
    """Make moves until they have taken `allowance` draws, and return how many were made."""
    used = len(chain.dice)
    for made in range(moves):
        used = _restock(chain.dice, used, stream)
        # A random column: going through them in turn would not be the same backwards.
        cell, used = int(chain.dice[used] * (len(lane.columns) * _CELLS)), used + 1
        if chain.guide[cell] != chain.held[cell >> _CELL_BITS]:
            draws = _move(lane, chain, cell, False, chain.dice[used:], stream)
            used, allowance = used + draws, allowance - draws
            if allowance < 0:
                return made + 1
    return moves


@tight
def _hand_over(lane: _Lane, chain: _Chain, rivals: int, allowance: int, stream: Stream) -> None:
    """Make moves that start at an unmatched column and leave another unmatched in its place.

    Where rows are too few, only such moves change who goes without, and few columns start them.
    """
    count, spare = len(lane.columns), lane.cluster.row_count
    waiting, used = 0, len(chain.dice)
    for j in range(count):
        chain.waiting[waiting] = j
        waiting += chain.held[j] == spare
    if waiting == 0:
        return
    # Each unmatched column spreads over its share of the rivals as a random walk does.
    for _ in range(min(2 * rivals * (rivals + 1) // waiting, _MOST_HANDOVERS + count // 2)):
        used = _restock(chain.dice, used, stream)
        k, cell = divmod(int(chain.dice[used] * (waiting * _CELLS)), _CELLS)
        cell, used = chain.waiting[k] * _CELLS + cell, used + 1
        draws = _move(lane, chain, cell, True, chain.dice[used:], stream)
        last = chain.history[draws - 1, 0]
        if chain.held[last] == spare:
            chain.waiting[k] = last
        used, allowance = used + draws, allowance - draws
        if allowance < 0:
            return


@tight
def _restock(dice: Floats, used: int, stream: Stream) -> int:
    """See to it that the numbers from the returned place on are enough for a move."""
    if used <= _STOCK:
        return used
    fill_uniform(stream, dice[:used])
    return 0


@tight
def _move(
    lane: _Lane,
    chain: _Chain,
    cell: int,
    handing_over: bool,
    dice: Floats,
    stream: Stream,
) -> int:
    """Make one move, whose first draw is a cell. Return the number of draws, and of dice used."""
    held, owners, history = chain.held, chain.owners, chain.history
    column = cell >> _CELL_BITS
    spare, released = len(owners) - 1, held[column]
    owners[released] = UNMATCHED
    for k in range(_LONGEST_MOVE):
        row = as_int(chain.guide[cell])
        if row < 0:
            u = ((cell & _CELLS - 1) + uniform(stream)) / _CELLS
            row = _search(lane, chain, column, ~row, u, stream)
        holder = owners[row]
        history[k, 0], history[k, 1] = column, held[column]
        held[column], owners[row] = row, column
        if holder == UNMATCHED:
            owners[spare] = UNMATCHED
            is_allowed = (row == spare) | (not handing_over)
            if is_allowed & (dice[k] * chain.discounts[row] <= chain.discounts[released]):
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
def _search(lane: _Lane, chain: _Chain, column: int, first: int, u: float, stream: Stream) -> int:
    """Return the row that `u` draws. The light odds are not discounted, so it may draw again."""
    while True:
        level = u * chain.totals[column]
        for option in range(lane.starts[column] + first, lane.starts[column + 1]):
            if level < chain.thresholds[option]:
                return int(lane.rows[option])
        if not level < chain.totals[column] - 1.0:
            return lane.cluster.row_count
        row = _pick_light(lane, column, uniform(stream))
        if row >= 0 and uniform(stream) < chain.discounts[row]:
            return row
        first, u = 0, uniform(stream)


@tight
def _pick_light(lane: _Lane, column: int, u: float) -> int:
    """Return the row of a light edge, or -1 if rounding left none."""
    problem, cluster, j = lane.problem, lane.cluster, lane.columns[column]
    unmatched = problem.unmatched[cluster.columns[j], lane.number]
    left = u * lane.light_odds[column] * unmatched
    for k in range(cluster.starts[j], cluster.starts[j + 1]):
        weight = problem.weights[cluster.edges[k], lane.number]
        left -= 0.0 if weight > _LIGHT_SHARE * unmatched else weight
        if left < 0.0:
            return int(cluster.rows[k])
    return -1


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
