"""Which open track each chain meets at the anchor, the frame that two passes both estimate."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..assignment.matching import best_matching
from ..numerics.boxes import overlapping
from ..numerics.compiled import kernel
from ..numerics.ellipsoids import bound_ellipsoid, pooled_whitener, whiten
from ..numerics.literals import as_int
from ..smoothing.window import Signatures
from .labels import gate_of

_GATE = 1e-12  # the chance of failing to know a state again
_MOST_CANDIDATES = as_int(16)


def meet_at_anchor(chains: Signatures, tracks: Signatures, axes: int) -> Ints:
    """Return each chain's likeliest partner among the tracks, or -1."""
    gate = gate_of(chains.means.shape[1], _GATE)
    return _meet(chains.means, chains.covariances, tracks.means, tracks.covariances, gate, axes)


@kernel
def _meet(
    means: Floats, covariances: Floats, known: Floats, spreads: Floats, gate: float, axes: int
) -> Ints:
    queries, boxes = np.empty((len(means), 2 * axes)), np.empty((len(known), 2 * axes))
    for i in range(len(means)):
        bound_ellipsoid(means[i], covariances[i], gate, queries[i])
    for row in range(len(known)):
        bound_ellipsoid(known[row], spreads[row], gate, boxes[row])
    starts, rows, _ = overlapping(queries, boxes, _MOST_CANDIDATES)
    gains, work = np.empty(len(rows)), np.empty((3, means.shape[1], means.shape[1]))
    kept = first = 0
    for i in range(len(means)):
        for row in rows[first : starts[i + 1]]:
            log_volume = pooled_whitener(covariances[i], spreads[row], work, work[2])
            distance = whiten(work[2], means[i], known[row], work[0, 0]) / 2
            # A log likelihood, raised so that any pair in the gate is better than none.
            gains[kept], rows[kept] = max(1e4 - distance / 2 - log_volume, 1.0), row
            kept += 1 if distance <= gate else 0
        first, starts[i + 1] = starts[i + 1], kept
    partners = best_matching(starts, rows[:kept], gains[:kept], len(known))
    for i in range(len(means)):
        partners[i] = rows[partners[i]] if partners[i] >= 0 else -1
    return partners
