"""The spatial index: which boxes overlap, in time linear in their number.

Boxes are sorted into levels by width. Each level is a hashed grid whose cells are as wide as its
widest box, and a box is filed under its least corner alone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .bits import lowest_bit
from .compiled import kernel, tight
from .literals import as_int

_FEW = 32  # so few boxes are not worth a grid
_LEVELS = 16  # each for four times the width of the one before
_PATIENCE = 8  # a query gives up on a level after finding this many times `most`


class Overlaps(NamedTuple):
    """Query q overlaps the boxes found[starts[q]:starts[q + 1]]."""

    starts: Ints
    found: Ints
    left_out: Ints  # (queries,) the nearest box that the cap cut off, or -1 if it cut off none


class _Index(NamedTuple):
    """Level _LEVELS, one past the last, has the infinite boxes."""

    cells: Floats  # (_LEVELS + 1,) the width of a level's cells
    first_buckets: Ints  # (_LEVELS + 2,) a level has a power of two of buckets, or none
    starts: Ints  # bucket b holds members[starts[b]:starts[b + 1]]
    members: Ints
    corners: Floats  # (2 d, members) their boxes


class _Queries(NamedTuple):
    queries: Floats
    boxes: Floats
    most: int
    last_asked: Ints  # for each box, 1 + the last query that found it
    distances: Floats  # room for one query's finds
    left_out: Ints


@kernel
def overlapping(queries: Floats, boxes: Floats, most: int) -> Overlaps:
    """Find the boxes that each query overlaps, in one to three axes.

    A box is a row: its least corner, then its greatest. A query finds every infinite box that it
    overlaps, and of the others the `most` with the nearest centres. In a pile of more than 8 times
    `most` it chooses among only that many, and each query among different ones.
    """
    if len(boxes) <= min(most, _FEW):
        return _of_all_pairs(queries, boxes)
    index = _build(boxes, _typical_width(queries, boxes))
    most = min(most, len(boxes))
    last_asked, left_out = np.zeros(len(boxes), np.int64), np.zeros(len(queries), np.int64)
    asked = _Queries(queries, boxes, most, last_asked, np.zeros(len(boxes)), left_out)
    starts = np.zeros(len(queries) + 1, np.int64)
    found = np.zeros(8 * len(queries) + len(boxes), np.int64)
    query = 0
    while True:
        query = _answer(index, asked, query, starts, found)
        if query == len(queries):
            return Overlaps(starts, found[: starts[-1]], left_out)
        longer = np.zeros(2 * len(found), np.int64)
        for i in range(starts[query]):
            longer[i] = found[i]
        found = longer


@kernel
def _of_all_pairs(queries: Floats, boxes: Floats) -> Overlaps:
    """For so few boxes that none is cut off, and even one bucket would cost more than it holds."""
    count, corners, infinite = len(queries), np.empty((boxes.shape[1], len(boxes))), 0
    room = np.empty(count * (len(boxes) + 2) + 1, np.int64)
    starts, left_out, found = room[: count + 1], room[count + 1 :], room[2 * count + 1 :]
    for i in range(len(boxes)):
        infinite |= 0 if _width(boxes, i) < math.inf else 1 << i
        for r in range(len(corners)):
            corners[r, i] = boxes[i, r]
    end = starts[0] = 0
    for q in range(count):
        met = _meeting(queries[q], corners, as_int(0), len(boxes))
        for bits in (met & ~infinite, met & infinite):
            while bits:
                found[end], end, bits = lowest_bit(bits), end + 1, bits & bits - 1
        starts[q + 1], left_out[q] = end, -1
    return Overlaps(starts, found[:end], left_out[:count])


@tight
def _width(boxes: Floats, i: int) -> float:
    axes, widest = boxes.shape[1] // 2, 0.0
    for axis in range(axes):
        width = boxes[i, axes + axis] - boxes[i, axis]
        widest = max(widest, width) if width < math.inf else math.inf
    return widest


@tight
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


@tight
def _cell(coordinate: float, width: float) -> int:
    place = coordinate / width
    return math.floor(min(place, 1e15)) if place > -1e15 else -(10**15)


@tight
def _corner(boxes: Floats, i: int, first: int, shift: float, width: float) -> tuple[int, int, int]:
    """Return the cell of the shifted corner that starts at a column; 0 in a missing axis."""
    axes = boxes.shape[1] // 2
    return (
        _cell(boxes[i, first] + shift, width),
        _cell(boxes[i, first + 1] + shift, width) if axes > 1 else 0,
        _cell(boxes[i, first + 2] + shift, width) if axes > 2 else 0,
    )


@tight
def _bucket(index: _Index, level: int, x: int, y: int, z: int) -> int:
    first, scrambled = index.first_buckets[level], x * 73856093 + y + z * 19349663
    return int(first + (scrambled & (index.first_buckets[level + 1] - first - 1)))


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
    members, corners = np.empty(len(boxes), np.int64), np.empty((boxes.shape[1], len(boxes)))
    index = _Index(cells, first_buckets, starts, members, corners)
    for i in range(len(boxes)):
        x, y, z = _corner(boxes, i, 0, 0.0, cells[places[i]])
        places[i] = _bucket(index, places[i], x, y, z)
        starts[places[i]] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for i in range(len(boxes) - 1, -1, -1):
        starts[places[i]] -= 1
        members[starts[places[i]]] = i
        for r in range(len(corners)):
            corners[r, starts[places[i]]] = boxes[i, r]
    return index


@tight
def _answer(index: _Index, asked: _Queries, first: int, starts: Ints, found: Ints) -> int:
    """Answer queries from `first` on, and return the one for which `found` may lack room."""
    for q in range(first, len(asked.queries)):
        if starts[q] + len(asked.boxes) >= len(found):
            return q
        own, count = found[starts[q] :], 0
        asked.left_out[q] = -1
        for level in range(_LEVELS + 1):
            if level == _LEVELS and count > asked.most:
                _put_nearest_first(asked, q, own, count)
                asked.left_out[q] = _nearest(asked.distances[asked.most : count], own[asked.most :])
                count = asked.most
            if index.first_buckets[level + 1] > index.first_buckets[level]:
                count = _search_level(index, level, asked, q, own, count)
        starts[q + 1] = starts[q] + count
    return len(asked.queries)


@tight
def _search_level(
    index: _Index, level: int, asked: _Queries, q: int, found: Ints, count: int
) -> int:
    limit = count + (_PATIENCE * asked.most if level < _LEVELS else len(asked.boxes))
    start = index.starts[index.first_buckets[level]]
    end = index.starts[index.first_buckets[level + 1]]
    cell, queries = index.cells[level], asked.queries
    if cell < math.inf:
        x0, y0, z0 = _corner(queries, q, 0, -cell, cell)
        x1, y1, z1 = _corner(queries, q, queries.shape[1] // 2, 0.0, cell)
        if 0.0 < float(x1 + 1 - x0) * float(y1 + 1 - y0) * float(z1 + 1 - z0) < end - start:
            for z in range(z0, z1 + 1):
                for x in range(x0, x1 + 1):
                    y = y0
                    while y <= y1:
                        # Neighbours in y are neighbours in memory, up to the level's end.
                        bucket = _bucket(index, level, x, y, z)
                        run = min(y1 + 1 - y, index.first_buckets[level + 1] - bucket)
                        start, end = index.starts[bucket], index.starts[bucket + run]
                        count = _collect(index, asked, q, start, end, found, count, limit)
                        y += run
            return count
    return _collect(index, asked, q, start, end, found, count, limit)


@tight
def _collect(
    index: _Index,
    asked: _Queries,
    q: int,
    start: int,
    end: int,
    found: Ints,
    count: int,
    limit: int,
) -> int:
    """Add those of the members from `start` to `end` that the query overlaps."""
    left = end - start
    # Each query enters a pile at a place of its own, so that ties are shared out.
    first = start + (q * 7919 % left if left > max(asked.most, 0) else 0)
    while left and count < limit:
        run = min(min(left, end - first), 64)
        bits = _meeting(asked.queries[q], index.corners, first, run)
        while bits and count < limit:
            i, bits = index.members[first + lowest_bit(bits)], bits & bits - 1
            found[count] = i
            count += asked.last_asked[i] != q + 1
            asked.last_asked[i] = q + 1
        first, left = first + run if first + run < end else start, left - run
    return count


@tight
def _meeting(query: Floats, corners: Floats, first: int, count: int) -> int:
    """Return a bit for each of some boxes that the query overlaps."""
    axes = len(query) // 2
    y, z = min(1, axes - 1), axes - 1
    x0, y0, z0 = query[0], query[y], query[z]
    x1, y1, z1 = query[axes], query[axes + y], query[axes + z]
    bits = 0
    for k in range(count):
        i = first + k
        meets = (corners[0, i] <= x1) & (corners[axes, i] >= x0)
        meets &= (corners[y, i] <= y1) & (corners[axes + y, i] >= y0)
        meets &= (corners[z, i] <= z1) & (corners[axes + z, i] >= z0)
        bits |= 1 << k if meets else 0
    return bits


@tight
def _put_nearest_first(asked: _Queries, q: int, found: Ints, count: int) -> None:
    """Quickselect the `most` nearest among found[:count]."""
    distances, boxes, axes = asked.distances, asked.boxes, asked.boxes.shape[1] // 2
    for place in range(count):
        distances[place] = 0.0
    for axis in range(axes):
        centre = asked.queries[q, axis] + asked.queries[q, axes + axis]
        for place in range(count):
            offset = boxes[found[place], axis] + boxes[found[place], axes + axis] - centre
            distances[place] += offset * offset if abs(offset) < 1e150 else 0.0
    low, high = 0, count
    while low < asked.most < high:
        pivot = distances[(low + high) // 2]
        nearer = _partition(distances, found, low, high, pivot)
        if nearer == low:  # the pivot is the least, so take its ties
            nearer = _partition(distances, found, low, high, pivot * (1.0 + 1e-15) + 1e-300)
            if nearer >= asked.most:
                return
        low, high = (low, nearer) if nearer >= asked.most else (nearer, high)


@tight
def _nearest(distances: Floats, items: Ints) -> int:
    best = 0
    for place in range(len(distances)):
        best = place if distances[place] < distances[best] else best
    return int(items[best])


@tight
def _partition(keys: Floats, items: Ints, low: int, high: int, pivot: float) -> int:
    """Move the keys below the pivot to the front, and return where they end."""
    for place in range(low, high):
        # No branch: in a pile, it would be a toss of a coin.
        key, item = keys[place], items[place]
        keys[place], items[place] = keys[low], items[low]
        keys[low], items[low] = key, item
        low += key < pivot
    return low
