"""The spatial index: which boxes overlap, in time linear in their number.

Boxes are sorted into levels by width. Each level is a hashed grid whose cells are as wide as its
widest box, and a box is filed under its least corner alone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .compiled import kernel, leaf
from .literals import as_int

_FEW = 32  # so few boxes are not worth a grid
_LEVELS = 16  # each for four times the width of the one before
_PATIENCE = 8  # a query gives up on a level after finding this many times `most`


class _Index(NamedTuple):
    """Level _LEVELS, one past the last, has the infinite boxes."""

    cells: Floats  # (_LEVELS + 1,) the width of a level's cells
    first_buckets: Ints  # (_LEVELS + 2,) a level has a power of two of buckets, or none
    starts: Ints  # bucket b holds members[starts[b]:starts[b + 1]]
    members: Ints


class _Search(NamedTuple):
    queries: Floats
    boxes: Floats
    most: int
    last_asked: Ints  # for each box, 1 + the last query that found it
    distances: Floats  # room for one query's finds


@kernel
def overlapping(queries: Floats, boxes: Floats, most: int) -> tuple[Ints, Ints]:
    """Return (starts, found): query q overlaps the boxes found[starts[q]:starts[q + 1]].

    A box is a row (least x, least y, greatest x, greatest y). A query finds every infinite box
    that it overlaps, and of the others the `most` with the nearest centres. In a pile of more than
    8 times `most` it chooses among only that many, and each query among different ones.
    """
    index = _build(boxes, _typical_width(queries, boxes))
    most = min(most, len(boxes))
    search = _Search(queries, boxes, most, np.zeros(len(boxes), np.int64), np.zeros(len(boxes)))
    starts = np.zeros(len(queries) + 1, np.int64)
    found = np.zeros(8 * len(queries) + len(boxes), np.int64)
    query = as_int(0)
    while True:
        query = _answer(index, search, query, starts, found)
        if query == len(queries):
            return starts, found[: starts[-1]]
        longer = np.zeros(2 * len(found), np.int64)
        for i in range(starts[query]):
            longer[i] = found[i]
        found = longer


@leaf
def _width(boxes: Floats, i: int) -> float:
    across, along = boxes[i, 2] - boxes[i, 0], boxes[i, 3] - boxes[i, 1]
    return float(max(across, along)) if across + along < math.inf else math.inf


@leaf
def _typical_width(queries: Floats, boxes: Floats) -> float:
    """Return the geometric mean of a sample of widths, or infinity where no grid is needed."""
    if min(len(queries), len(boxes)) <= _FEW:
        return math.inf
    total, count = 0.0, 0
    for sample in range(_FEW):
        width = _width(queries, sample * len(queries) // _FEW)
        width = max(width, _width(boxes, sample * len(boxes) // _FEW))
        if 0.0 < width < math.inf:
            total += math.log(width)
            count += 1
    return math.exp(total / count) if count else 1.0


@leaf
def _cell(coordinate: float, width: float) -> int:
    place = coordinate / width
    return math.floor(min(place, 1e15)) if place > -1e15 else -(10**15)


@leaf
def _bucket(index: _Index, level: int, x: int, y: int) -> int:
    first = index.first_buckets[level]
    return int(first + ((x * 73856093 + y) & (index.first_buckets[level + 1] - first - 1)))


@kernel
def _build(boxes: Floats, typical: float) -> _Index:
    cells, first_buckets = np.zeros(_LEVELS + 1), np.zeros(_LEVELS + 2, np.int64)
    places = np.zeros(len(boxes), np.int64)  # first each box's level, then its bucket
    for i in range(len(boxes)):
        width, level, widest = _width(boxes, i), 0, 1.5 * typical
        while width > widest and level < _LEVELS - 1:
            level, widest = level + 1, 4.0 * widest
        places[i] = level = level if width < math.inf else _LEVELS
        cells[level] = max(cells[level], typical, width * (1.0 + 1e-9))
        first_buckets[level + 1] += 1
    for level in range(_LEVELS + 1):
        count = first_buckets[level + 1]
        buckets = min(count, 1)
        while buckets < 4 * count and cells[level] < math.inf:
            buckets *= 2
        first_buckets[level + 1] = first_buckets[level] + buckets

    starts = np.zeros(first_buckets[-1] + 1, np.int64)
    index = _Index(cells, first_buckets, starts, np.zeros(len(boxes), np.int64))
    for i in range(len(boxes)):
        cell = cells[places[i]]
        places[i] = _bucket(index, places[i], _cell(boxes[i, 0], cell), _cell(boxes[i, 1], cell))
        starts[places[i]] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for i in range(len(boxes) - 1, -1, -1):
        starts[places[i]] -= 1
        index.members[starts[places[i]]] = i
    return index


@leaf
def _answer(index: _Index, search: _Search, first: int, starts: Ints, found: Ints) -> int:
    """Answer queries from `first` on, and return the one for which `found` may lack room."""
    for q in range(first, len(search.queries)):
        if starts[q] + len(search.boxes) >= len(found):
            return q
        own, count = found[starts[q] :], as_int(0)
        for level in range(_LEVELS + 1):
            if level == _LEVELS and count > search.most:
                _put_nearest_first(search, q, own, count)
                count = search.most
            if index.first_buckets[level + 1] > index.first_buckets[level]:
                count = _search_level(index, level, search, q, own, count)
        starts[q + 1] = starts[q] + count
    return len(search.queries)


@leaf
def _search_level(
    index: _Index, level: int, search: _Search, q: int, found: Ints, count: int
) -> int:
    limit = count + (_PATIENCE * search.most if level < _LEVELS else len(search.boxes))
    start = index.starts[index.first_buckets[level]]
    end = index.starts[index.first_buckets[level + 1]]
    cell, queries = index.cells[level], search.queries
    if cell < math.inf:
        x0, x1 = _cell(queries[q, 0] - cell, cell), _cell(queries[q, 2], cell) + 1
        y0, y1 = _cell(queries[q, 1] - cell, cell), _cell(queries[q, 3], cell) + 1
        if 0.0 < float(x1 - x0) * float(y1 - y0) < end - start:
            for x in range(x0, x1):
                for y in range(y0, y1):
                    bucket = _bucket(index, level, x, y)
                    members = index.members[index.starts[bucket] : index.starts[bucket + 1]]
                    count = _collect(search, q, members, found, count, limit)
            return count
    return _collect(search, q, index.members[start:end], found, count, limit)


@leaf
def _collect(search: _Search, q: int, members: Ints, found: Ints, count: int, limit: int) -> int:
    queries, boxes = search.queries, search.boxes
    x0, y0, x1, y1 = queries[q, 0], queries[q, 1], queries[q, 2], queries[q, 3]
    # Each query enters a pile at a place of its own, so that ties are shared out.
    place = q * 7919 % len(members) if len(members) > max(search.most, 0) else 0
    for _ in range(len(members)):
        if count >= limit:
            break
        i = members[place]
        place = place + 1 if place + 1 < len(members) else 0
        # No branches here or in the selection: in a pile, each would be a toss of a coin.
        meets = (
            (boxes[i, 0] <= x1) & (boxes[i, 1] <= y1) & (boxes[i, 2] >= x0) & (boxes[i, 3] >= y0)
        )
        found[count] = i
        count += meets & (search.last_asked[i] != q + 1)
        search.last_asked[i] = q + 1
    return count


@leaf
def _put_nearest_first(search: _Search, q: int, found: Ints, count: int) -> None:
    """Quickselect the `most` nearest among found[:count]."""
    distances = search.distances
    for place in range(count):
        distances[place] = 0.0
        for axis in range(2):
            centre = search.queries[q, axis] + search.queries[q, axis + 2]
            offset = (
                search.boxes[found[place], axis] + search.boxes[found[place], axis + 2] - centre
            )
            distances[place] += offset * offset if abs(offset) < 1e150 else 0.0
    low, high = as_int(0), count
    while low < search.most < high:
        pivot = distances[(low + high) // 2]
        nearer = _partition(distances, found, low, high, pivot)
        if nearer == low:  # the pivot is the least, so take its ties
            nearer = _partition(distances, found, low, high, pivot * (1.0 + 1e-15) + 1e-300)
            if nearer >= search.most:
                return
        low, high = (low, nearer) if nearer >= search.most else (nearer, high)


@leaf
def _partition(keys: Floats, items: Ints, low: int, high: int, pivot: float) -> int:
    """Move the keys below the pivot to the front, and return where they end."""
    for place in range(low, high):
        key, item = keys[place], items[place]
        keys[place], items[place] = keys[low], items[low]
        keys[low], items[low] = key, item
        low += key < pivot
    return low
