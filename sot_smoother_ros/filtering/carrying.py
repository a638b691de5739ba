"""The attributes that a Bernoulli takes from the detections of one stamp."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Texts
from ..data.attributes import DETECTED, HEIGHT, LENGTH, SCORE, Attributes
from ..data.frames import IN_VIEW, Z_SCORE, DetectionFrame
from ..models.features import SIDES
from ..models.model import Model
from ..numerics.compiled import kernel

_NOTHING = Attributes.of(1)


class Sighting(NamedTuple):
    """What the scans of one stamp made of each component."""

    taken: Ints  # its last detection, numbered through the scans; -1 if it has none
    detected: Floats
    in_view: Floats  # probability that a sensor could have seen it

    @classmethod
    def none(cls, count: int) -> Sighting:
        return cls(np.full(count, -1), np.zeros(count), np.zeros(count))

    def then(self, later: Sighting, parents: Ints, first: int) -> Sighting:
        """Follow the components through another scan, whose first detection gets this number."""
        pairs = zip(self, (-1, 0.0, 0.0), strict=True)
        taken, detected, in_view = (np.append(column, new)[parents] for column, new in pairs)
        return Sighting(
            np.where(later.taken < 0, taken, first + later.taken),
            1.0 - (1.0 - detected) * (1.0 - later.detected),
            1.0 - (1.0 - in_view) * (1.0 - later.in_view),
        )


def carried(
    scans: Sequence[DetectionFrame],
    sighting: Sighting,
    features: Floats,
    labels: Texts | None,
    model: Model,
) -> Attributes:
    """Return the attributes of the leading components, whose features and classes are given.

    Each has those of its last detection, and the size known so far where that gives none.
    """
    each = [scan.attributes for scan in scans if scan.attributes is not None]  # all, once valid
    given = each[0] if len(each) == 1 else Attributes.concatenate(each)
    values, is_any_unseen = _values(given.values, *sighting, features)
    rows, source_ids, extras = sighting.taken[: len(features)], None, {}
    if given.source_ids is not None or given.extras:
        own = Attributes.concatenate([given, _NOTHING]).take(rows)
        source_ids, extras = own.source_ids, dict(own.extras)
    if is_any_unseen:
        extras[IN_VIEW] = sighting.in_view[: len(features)]
    sensors = [model.sensor(scan.sensor) for scan in scans]
    if any(sensor.keys.ghost_score_std for sensor in sensors):
        z_scores = [s.z_scores(a.values[:, SCORE]) for s, a in zip(sensors, each, strict=True)]
        extras[Z_SCORE] = np.concatenate([*z_scores, [math.nan]])[rows]
    return Attributes(values, labels, source_ids, extras)


@kernel
def _values(
    given: Floats, rows: Ints, detected: Floats, in_view: Floats, features: Floats
) -> tuple[Floats, bool]:
    """Return a row for each of `features`, and whether any of them may be out of view."""
    values, is_any_unseen = np.empty((len(features), given.shape[1])), False
    for i in range(len(values)):
        for column in range(given.shape[1]):
            values[i, column] = given[rows[i], column] if rows[i] >= 0 else np.nan
        for side in range(LENGTH, HEIGHT + 1):
            known = features[i, SIDES + side - LENGTH]
            if math.isnan(values[i, side]) and not math.isnan(known):
                values[i, side] = math.exp(known)
        values[i, DETECTED] = detected[i]
        is_any_unseen |= in_view[i] != 1.0
    return values, is_any_unseen
