"""The filter's measurement update. It is one kernel, since its steps cost less than their calls."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Fields, Floats, Ints
from ..models.features import Likeness
from ..numerics.boxes import overlapping
from ..numerics.compiled import kernel, leaf
from .components import Components
from .gating import Pairs, Setting, gate_boxes, weigh_pairs
from .hypotheses import hypothesise
from .likelihood import tails_for
from .marginals import drop_unlikely_exceptions, marginals
from .merge import Lineage, merge
from .recycling import recycle
from .scan import as_scan
from .track_data import TrackData, inherit

_MOST_CANDIDATES = 64  # the nearest components, for one detection


class Tuning(NamedTuple):
    """What a model says of every scan of one sensor."""

    dimensions: int
    detection_probability: float
    outlier_probability: float
    precision: float  # 1 / persistent_std²
    likeness: Fields
    spreads: Floats
    gate: float
    prune_below: float
    exact_up_to: int
    variational: bool
    existence_weight: float
    recycle_below: float


class Viewer(NamedTuple):
    """The sensor that has made a scan, and what lay before it."""

    column: int  # in the track data
    usual: Floats  # (sensors,) probability that an object is not hidden from each
    first_track: int  # detection j may start the track first_track + j
    in_view: Floats  # (n,) probability that each component lies in its field of view; or none: 1
    exposed: Bools  # (n,) components that are surely not hidden from it; or none
    uniform: float  # density of undetected objects there
    step: float  # seconds since its scan before


class Corrected(NamedTuple):
    """The n components after a scan of m detections."""

    components: Components
    bernoullis: int  # the leading components; the others are undetected
    track_data: TrackData
    lineage: Lineage
    in_view: Floats  # (n,) probability that the sensor could have seen each
    owners: Ints  # (m,) the track with the strongest claim on each detection, or -1
    expected: float  # number of the detections that are of objects
    usual: float  # number of those that are no exception, and not among the weakest
    crowded: int  # detections that lost real weight to a cap on their sources

    def strongest(self, limit: int) -> Corrected:
        """Keep only so many components, where a model lets none fade, as when none can die."""
        if len(self.components.weights) <= limit:
            return self
        rows = np.sort(np.argsort(self.components.weights, kind="stable")[-limit:])
        return self._replace(
            components=Components._make(column[rows] for column in self.components),
            bernoullis=int(np.count_nonzero(rows < self.bernoullis)),
            track_data=TrackData._make(column[rows] for column in self.track_data),
            lineage=Lineage._make(column[rows] for column in self.lineage),
            in_view=self.in_view[rows],
        )


@kernel
def correct(
    predicted: Fields, bernoullis: int, marked: Fields, measured: Fields, view: Fields, keys: Fields
) -> Corrected:
    """Take in one scan."""
    track_data, viewer, tuning = TrackData(*marked), Viewer(*view), Tuning(*keys)
    scan, (weights, means, covariances, kinds) = as_scan(measured, tuning.spreads), predicted
    prior = Components(weights, np.empty(len(weights)), means, covariances)
    for i in range(len(weights)):
        is_exposed = len(viewer.exposed) > 0 and viewer.exposed[i]
        prior.visible[i] = 1.0 if is_exposed else track_data.visible[i, viewer.column]
    setting = Setting(
        tuning.dimensions,
        bernoullis,
        tuning.detection_probability,
        viewer.in_view if len(viewer.in_view) else np.full(len(weights), 1.0),
        track_data.features,
        Likeness(*tuning.likeness),
        viewer.uniform * tuning.detection_probability,
        tuning.spreads,
        tuning.gate,
        tuning.prune_below,
    )
    outliers, axes = tuning.outlier_probability, tuning.dimensions
    tails = tails_for(prior, track_data, kinds, scan, outliers, viewer.column, viewer.step, axes)
    detections, components = gate_boxes(scan, prior, tails, setting)
    near = overlapping(detections, components, _MOST_CANDIDATES)
    pairs, crowded = weigh_pairs(prior, scan, tails, setting, near)
    beliefs = marginals(pairs, setting.bernoullis, tuning.exact_up_to)
    drop_unlikely_exceptions(pairs, track_data.hits, beliefs)
    states, hypotheses = hypothesise(prior, scan, tails, setting, pairs, beliefs)
    count = setting.bernoullis + len(scan.values)
    tracks, lineage = merge(states, hypotheses, count, tuning.variational, tuning.existence_weight)
    posterior, bernoullis, lineage = recycle(
        prior, tracks, lineage, beliefs.free, setting, tuning.recycle_below
    )
    parents, taken, detected, owned = lineage
    track_data = inherit(
        track_data,
        parents,
        taken,
        owned,
        posterior.weights,
        scan.features,
        viewer.usual,
        viewer.first_track,
        viewer.column,
        tuning.precision,
    )
    owners, strongest = np.full(len(scan.values), -1), np.zeros(len(scan.values))
    in_view, expected, usual = np.empty(len(parents)), 0.0, 0.0
    for row in range(len(parents)):
        track_data.visible[row, viewer.column] = posterior.visible[row]
        in_view[row] = max(_could_see(prior, parents[row], viewer, setting), detected[row])
        claim, j = posterior.weights[row] * detected[row], taken[row]
        expected += claim
        if j >= 0:
            outlier, abrupt = _exceptions(pairs, parents[row], j)
            track_data.outlying[row, viewer.column] = outlier
            usual += claim * (1.0 - outlier - abrupt) * min(scan.shares[j], 1.0)
        if j >= 0 and claim > strongest[j]:
            owners[j], strongest[j] = track_data.tracks[row], claim
    return Corrected(
        posterior, bernoullis, track_data, lineage, in_view, owners, expected, usual, crowded
    )


@leaf
def _exceptions(pairs: Pairs, i: int, j: int) -> tuple[float, float]:
    """Return the probabilities that component i gave detection j as an outlier, or manoeuvred."""
    for pair in range(pairs.starts[j], pairs.starts[j + 1]):
        if pairs.components[pair] == i:
            return pairs.exceptions[pair, 0], pairs.exceptions[pair, 1]
    return 0.0, 0.0


@leaf
def _could_see(prior: Components, i: int, viewer: Viewer, setting: Setting) -> float:
    """Beside other sensors, one from which an object is always hidden says nothing against it."""
    if i < 0:
        return 1.0
    return float(setting.in_view[i] * (prior.visible[i] if len(viewer.usual) > 1 else 1.0))
