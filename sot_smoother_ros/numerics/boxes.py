"""The spatial index: which boxes overlap, in time linear in their number."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from .compiled import kernel, leaf

_MOST_CELLS = 36  # a box that covers more is compared with every other instead
_FEW = 32  # so few boxes are not worth a grid


@kernel
def overlapping(queries: Floats, boxes: Floats) -> tuple[Ints, Ints]:
    """Return (starts, found): query q overlaps the boxes found[starts[q]:starts[q + 1]].

    A box is a row (least x, least y, greatest x, greatest y), and may be infinite.
    """
    cell = _cell_size(queries, boxes) if min(len(queries), len(boxes)) > _FEW else 0.0
    bucket_starts, members = _fill_buckets(boxes, cell)
    starts = np.zeros(len(queries) + 1, np.int64)
    found = np.empty(4 * len(queries) + len(boxes), np.int64)
    last_asked = np.full(len(boxes), -1, np.int64)
    query = 0
    while True:
        query = _search(
            queries, boxes, cell, bucket_starts, members, last_asked, query, starts, found
        )
        if query == len(queries):
            return starts, found[: starts[-1]]
        longer = np.empty(2 * len(found), np.int64)
        for i in range(starts[query]):
            longer[i] = found[i]
        found = longer


@leaf
def _cell_size(queries: Floats, boxes: Floats) -> float:
    """Twice the geometric mean of a sample of widths, which a few huge boxes hardly move."""
    total, count = 0.0, 0
    for i in range(0, len(boxes), len(boxes) // _FEW):
        query = i % len(queries)
        width = max(boxes[i, 2] - boxes[i, 0], queries[query, 2] - queries[query, 0])
        if 0.0 < width < math.inf:
            total += math.log(width)
            count += 1
    return 2.0 * math.exp(total / count) if count else 1.0


@leaf
def _cells(boxes: Floats, i: int, cell: float) -> tuple[int, int, int, int]:
    """Return the half-open ranges of cells under a box; empty if the grid cannot hold it."""
    x0, y0 = np.floor(boxes[i, 0] / cell), np.floor(boxes[i, 1] / cell)
    x1, y1 = np.floor(boxes[i, 2] / cell) + 1.0, np.floor(boxes[i, 3] / cell) + 1.0
    if x1 > x0 and 0.0 < (x1 - x0) * (y1 - y0) <= _MOST_CELLS and abs(x0) + abs(y0) < 1e15:
        return int(x0), int(x1), int(y0), int(y1)
    return 0, 0, 0, 0


@leaf
def _bucket(x: int, y: int, buckets: int) -> int:
    return (x * 73856093 + y) & (buckets - 1)


@kernel
def _fill_buckets(boxes: Floats, cell: float) -> tuple[Ints, Ints]:
    """Sort boxes into hashed cells. One more bucket, the last, has those outside the grid."""
    buckets = 1
    while buckets < 4 * len(boxes):
        buckets *= 2
    starts = np.zeros(buckets + 2, np.int64)
    members = np.empty(0, np.int64)
    for counting in (True, False):
        for i in range(len(boxes)):
            x0, x1, y0, y1 = _cells(boxes, i, cell)
            for x in range(x0, max(x1, x0 + 1)):
                for y in range(y0, max(y1, y0 + 1)):
                    bucket = _bucket(x, y, buckets) if x1 > x0 else buckets
                    if counting:
                        starts[bucket] += 1
                    else:
                        starts[bucket] -= 1
                        members[starts[bucket]] = i
        if counting:
            for bucket in range(buckets + 1):
                starts[bucket + 1] += starts[bucket]
            members = np.empty(starts[-1], np.int64)
    return starts, members


@leaf
def _search(
    queries: Floats,
    boxes: Floats,
    cell: float,
    bucket_starts: Ints,
    members: Ints,
    last_asked: Ints,
    first: int,
    starts: Ints,
    found: Ints,
) -> int:
    """Answer queries from `first` on, and return the one for which `found` may lack room."""
    buckets = len(bucket_starts) - 2
    for q in range(first, len(queries)):
        count = starts[q]
        if count + len(boxes) > len(found):
            return q
        x0, x1, y0, y1 = _cells(queries, q, cell)
        for x in range(x0, x1):
            for y in range(y0, y1):
                bucket = _bucket(x, y, buckets)
                candidates = members[bucket_starts[bucket] : bucket_starts[bucket + 1]]
                count = _collect(queries, q, boxes, candidates, last_asked, found, count)
        candidates = members[bucket_starts[buckets] if x1 > x0 else 0 :]
        starts[q + 1] = _collect(queries, q, boxes, candidates, last_asked, found, count)
    return len(queries)


@leaf
def _collect(
    queries: Floats,
    q: int,
    boxes: Floats,
    candidates: Ints,
    last_asked: Ints,
    found: Ints,
    count: int,
) -> int:
    x0, y0, x1, y1 = queries[q, 0], queries[q, 1], queries[q, 2], queries[q, 3]
    for i in candidates:
        meets = (
            (boxes[i, 0] <= x1) & (boxes[i, 1] <= y1) & (boxes[i, 2] >= x0) & (boxes[i, 3] >= y0)
        )
        if meets and last_asked[i] != q:
            last_asked[i] = q
            found[count] = i
            count += 1
    return count
