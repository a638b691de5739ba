"""Draw random matchings, cluster by cluster."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..numerics.compiled import kernel
from ..numerics.random import Stream
from .clusters import extract, partition
from .exact import build_trellis, sample_pair, sample_star, sample_trellis
from .gibbs import sample_gibbs
from .matching import best_matching
from .problem import AUTO, GIBBS, LANES, UNMATCHED, Matchings

__all__ = ["AUTO", "GIBBS", "LANES", "UNMATCHED", "Matchings", "best_matching", "sample_matchings"]

# Transitions that an exact draw may take: about where it starts to cost more than Gibbs sampling.
_BASE_TRANSITIONS, _TRANSITIONS_PER_COLUMN = 12_000, 500
_MOST_TRANSITIONS = 100_000  # bounds the memory


@kernel
def sample_matchings(problem: Matchings, method: int, stream: Stream, choice: Ints) -> None:
    """Fill `choice` (columns, LANES) with the edge that each column takes, or UNMATCHED.

    Clusters of one column or one row are always drawn exactly. GIBBS runs a chain for all others,
    AUTO only for those that cost too much to draw exactly. Ranking them with Murty's algorithm
    would cost far more than either: see benchmarks/association.py.
    """
    clusters = partition(problem.starts, problem.rows, problem.row_count)
    scratch = np.empty((2, LANES))
    for index in range(len(clusters.row_counts)):
        size = clusters.bounds[index + 1] - clusters.bounds[index]
        if size == 1:
            column = clusters.columns[clusters.bounds[index]]
            if clusters.row_counts[index] == 1:
                sample_pair(problem, column, stream, choice)
            else:
                sample_star(problem, column, stream, scratch, choice)
            continue
        cluster = extract(problem.starts, problem.rows, clusters, index)
        if method == AUTO or cluster.row_count == 1:
            budget = min(_BASE_TRANSITIONS + _TRANSITIONS_PER_COLUMN * size, _MOST_TRANSITIONS)
            trellis = build_trellis(cluster, budget)
            if len(trellis.layers):
                sample_trellis(problem, cluster, trellis, stream, choice)
                continue
        sample_gibbs(problem, cluster, stream, choice)
