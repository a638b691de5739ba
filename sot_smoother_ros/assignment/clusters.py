"""The connected parts of a sparsity pattern, whose matchings are independent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..numerics.compiled import kernel


class Partition(NamedTuple):
    """Cluster k has `columns[bounds[k]:bounds[k + 1]]`, in breadth-first order."""

    bounds: Ints
    columns: Ints
    row_counts: Ints  # (clusters,)
    local_rows: Ints  # (rows,) the number of each row within its cluster


class Cluster(NamedTuple):
    """One cluster as a pattern of its own, with rows numbered from 0."""

    starts: Ints
    rows: Ints
    row_count: int
    columns: Ints  # the problem's number for each column
    edges: Ints  # and for each edge


@kernel
def partition(starts: Ints, rows: Ints, row_count: int) -> Partition:
    """Find the clusters, in time linear in the edges."""
    count = len(starts) - 1
    # The edges of each row, as linked lists.
    by_row, by_edge = np.full((2, row_count), -1), np.empty((2, len(rows)), np.int64)
    head, local_rows, following, column_of = by_row[0], by_row[1], by_edge[0], by_edge[1]
    for column in range(count):
        for edge in range(starts[column], starts[column + 1]):
            following[edge], column_of[edge] = head[rows[edge]], column
            head[rows[edge]] = edge

    zeros = np.full((4, count + 1), 0)
    bounds, row_counts, queue, queued = zeros[0], zeros[1], zeros[2][:count], zeros[3]
    clusters = front = back = 0
    for root in range(count):
        if queued[root]:
            continue
        queue[back], queued[root] = root, 1
        back += 1
        while front < back:
            for edge in range(starts[queue[front]], starts[queue[front] + 1]):
                row = rows[edge]
                if head[row] >= 0:
                    local_rows[row] = row_counts[clusters]
                    row_counts[clusters] += 1
                while head[row] >= 0:
                    rival, head[row] = column_of[head[row]], following[head[row]]
                    if not queued[rival]:
                        queue[back], queued[rival] = rival, 1
                        back += 1
            front += 1
        clusters += 1
        bounds[clusters] = back
    return Partition(bounds[: clusters + 1], queue, row_counts[:clusters], local_rows)


@kernel
def extract(starts: Ints, rows: Ints, clusters: Partition, index: int) -> Cluster:
    """Return one cluster of a pattern's partition."""
    columns = clusters.columns[clusters.bounds[index] : clusters.bounds[index + 1]]
    own_starts = np.full(len(columns) + 1, 0)
    for j in range(len(columns)):
        own_starts[j + 1] = own_starts[j] + starts[columns[j] + 1] - starts[columns[j]]
    own_rows, edges = np.empty(own_starts[-1], np.int64), np.empty(own_starts[-1], np.int64)
    for j in range(len(columns)):
        for k in range(own_starts[j], own_starts[j + 1]):
            edges[k] = starts[columns[j]] + k - own_starts[j]
            own_rows[k] = clusters.local_rows[rows[edges[k]]]
    return Cluster(own_starts, own_rows, clusters.row_counts[index], columns, edges)
