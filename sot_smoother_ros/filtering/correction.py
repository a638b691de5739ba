"""The filter's measurement update. It is one kernel, since its steps cost less than their calls."""

from __future__ import annotations

from typing import NamedTuple

from ..numerics.boxes import overlapping
from ..numerics.compiled import kernel
from .components import Components
from .gating import Setting, gate_boxes, weigh_pairs
from .hypotheses import hypothesise
from .marginals import marginals
from .merge import merge
from .recycling import Posterior, recycle
from .scan import Scan

_MOST_CANDIDATES = 64  # the nearest components, for one detection


class Tuning(NamedTuple):
    """The parameters under filter. that `Setting` lacks, for compiled code."""

    exact_up_to: int
    variational: bool
    existence_weight: float
    recycle_below: float


@kernel
def correct(
    prior: Components, scan: Scan, setting: Setting, tuning: Tuning
) -> tuple[Posterior, int]:
    """Return the posterior, and how many detections lost real weight to a cap on their sources."""
    detections, components = gate_boxes(scan, prior, setting)
    near = overlapping(detections, components, _MOST_CANDIDATES)
    pairs, crowded = weigh_pairs(prior, scan, setting, near)
    beliefs = marginals(pairs, setting.bernoullis, tuning.exact_up_to)
    states, hypotheses = hypothesise(prior, scan, setting, pairs, beliefs)
    count = setting.bernoullis + len(scan.values)
    tracks, lineage = merge(states, hypotheses, count, tuning.variational, tuning.existence_weight)
    return recycle(prior, tracks, lineage, beliefs.free, setting, tuning.recycle_below), crowded
