"""A batch of random matchings, as the samplers take it."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Floats, Ints

LANES = 50  # problems in a batch; a constant, so that loops over them vectorise
UNMATCHED = -1  # what a column chooses, if not an edge
AUTO, GIBBS = 0, 1


class Matchings(NamedTuple):
    """LANES independent problems that share one sparsity pattern.

    A matching gives each column one of its edges or none, and uses no row twice. Its probability
    is proportional to the product of the columns' weights. The largest weight of each column in
    each lane, `unmatched` included, is 1.
    """

    starts: Ints  # (columns + 1,) column j has the edges starts[j]:starts[j + 1]
    rows: Ints  # (edges,) in any order, but no row twice in a column
    weights: Floats  # (edges, LANES) in [0, 1]; 0 where a lane lacks the edge
    unmatched: Floats  # (columns, LANES) in [1e-60, 1]
    row_count: int
