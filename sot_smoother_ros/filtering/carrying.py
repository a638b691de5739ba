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
    """What one scan made of each component."""

    scan: DetectionFrame
    taken: Ints  # its own detection, or -1 if it has none
    detected: Floats
    in_view: Floats  # probability that the sensor could have seen it

    def inherited(self, parents: Ints) -> Sighting:
        """Follow the components through another scan."""
        pairs = zip(self[1:], (-1, 0.0, 0.0), strict=True)
        return Sighting(self.scan, *(np.append(column, new)[parents] for column, new in pairs))


def carried(
    sightings: Sequence[Sighting], features: Floats, labels: Texts | None, model: Model
) -> Attributes:
    """Return the attributes of the leading components, whose features and classes are given.

    Each has those of its last detection, and the size known so far where that gives none.
    """
    given, rows, detected, in_view = _together(sightings)
    values, is_any_unseen = _values(given.values, rows, detected, in_view, features)
    rows, source_ids, extras = rows[: len(features)], None, {}
    if given.source_ids is not None or given.extras:
        own = Attributes.concatenate([given, _NOTHING]).take(rows)
        source_ids, extras = own.source_ids, dict(own.extras)
    if is_any_unseen:
        extras[IN_VIEW] = in_view[: len(features)]
    sensors = [model.sensor(each.scan.sensor) for each in sightings]
    if len(sensors) == 1:
        if sensors[0].keys.ghost_score_std:
            extras[Z_SCORE] = sensors[0].z_scores(values[:, SCORE])
    elif any(sensor.keys.ghost_score_std for sensor in sensors):
        extras[Z_SCORE] = z_scores = np.full(len(rows), np.nan)
        for sensor, each in zip(sensors, sightings, strict=True):
            np.copyto(
                z_scores, sensor.z_scores(values[:, SCORE]), where=each.taken[: len(rows)] >= 0
            )
    return Attributes(values, labels, source_ids, extras)


def _together(sightings: Sequence[Sighting]) -> tuple[Attributes, Ints, Floats, Floats]:
    """Return the columns of one sighting of all scans, whose detections are numbered through."""
    scan, rows, detected, in_view = sightings[0]
    given = scan.attributes
    assert given is not None  # the validator sees to that
    for later in sightings[1:]:
        assert later.scan.attributes is not None
        rows = np.where(later.taken < 0, rows, len(given) + later.taken)
        detected = 1.0 - (1.0 - detected) * (1.0 - later.detected)
        in_view = 1.0 - (1.0 - in_view) * (1.0 - later.in_view)
        given = Attributes.concatenate([given, later.scan.attributes])
    return given, rows, detected, in_view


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
