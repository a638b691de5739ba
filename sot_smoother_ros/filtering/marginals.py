"""The probability of each pair of a Bernoulli and a detection, over all associations."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..assignment.marginals import Marginals, matching_marginals
from ..numerics.compiled import kernel, tight
from .gating import NEGLIGIBLE, Pairs

_LIKELY = 0.2  # an exception that is less likely is dropped

__all__ = ["Marginals", "drop_unlikely_exceptions", "marginals"]


@kernel
def marginals(pairs: Pairs, bernoullis: int, exact_up_to: int) -> Marginals:
    """Bernoullis are `missed`, and detections that are new or false are `free`.

    `paired` has an entry for each of the pairs, which is 0 for those of undetected Gaussians.
    """
    # A counting sort of the pairs by Bernoulli.
    starts = np.zeros(bernoullis + 1, np.int64)
    for pair in range(pairs.starts[-1]):
        if _counts(pairs, pair, bernoullis):
            starts[pairs.components[pair]] += 1
    for i in range(bernoullis):
        starts[i + 1] += starts[i]
    count, odds = starts[-1], np.empty(starts[-1])
    sorted_pairs, detections = np.empty(count, np.int64), np.empty(count, np.int64)
    for j in range(len(pairs.newborn)):
        for pair in range(pairs.starts[j], pairs.starts[j + 1]):
            if _counts(pairs, pair, bernoullis):
                starts[pairs.components[pair]] -= 1
                edge = starts[pairs.components[pair]]
                sorted_pairs[edge], detections[edge], odds[edge] = pair, j, pairs.weights[pair]

    found = matching_marginals(starts, detections, odds, len(pairs.newborn), exact_up_to)
    paired = np.zeros(len(pairs.weights))
    for edge in range(count):
        paired[sorted_pairs[edge]] = found.paired[edge]
    return Marginals(paired, found.missed, found.free, found.log_total)


@tight
def drop_unlikely_exceptions(pairs: Pairs, hits: Floats, out: Marginals) -> None:
    """An exception lies so far off that a small share of it would blur a whole track.

    Should it be true after all, its detection begins a track, which the backward pass links.
    A component with only one of `hits` keeps all, since nothing else finds a fast object.
    """
    for j in range(len(pairs.newborn)):
        for pair in range(pairs.starts[j], pairs.starts[j + 1]):
            if 0.0 < out.paired[pair] < _LIKELY and hits[pairs.components[pair]] > 1.0:
                share = min(pairs.exceptions[pair, 0] + pairs.exceptions[pair, 1], 1.0)
                dropped = out.paired[pair] * share
                out.paired[pair] -= dropped
                out.missed[pairs.components[pair]] += dropped
                out.free[j] += dropped
                pairs.exceptions[pair, 0] = pairs.exceptions[pair, 1] = 0.0


@tight
def _counts(pairs: Pairs, pair: int, bernoullis: int) -> bool:
    return bool(pairs.components[pair] < bernoullis and pairs.weights[pair] > NEGLIGIBLE**2)
