"""The attributes that a Bernoulli takes from the detections of one stamp."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Texts
from ..model.attributes import DETECTED, HEIGHT, LENGTH, SCORE, Attributes
from ..model.frames import IN_VIEW, MERIT, DetectionFrame
from ..model.likeness import SIDES
from ..model.model import Model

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
    sightings: Sequence[Sighting], traits: Floats, labels: Texts | None, model: Model
) -> Attributes:
    """Return the attributes of the leading components, whose traits and classes are given.

    Each has those of its last detection, and the size known so far where that gives none.
    """
    count, offset = len(traits), 0
    rows, missed, unseen = np.full(count, -1), np.ones(count), np.ones(count)
    for scan, taken, detected, in_view in sightings:
        rows = np.where(taken[:count] < 0, rows, offset + taken[:count])
        missed *= 1.0 - detected[:count]
        unseen *= 1.0 - in_view[:count]
        offset += len(scan)
    parts = [each.scan.attributes for each in sightings if each.scan.attributes is not None]
    own = Attributes.concatenate([*parts, _NOTHING]).take(rows)
    own.values[:, DETECTED] = 1.0 - missed
    sides = own.values[:, LENGTH : HEIGHT + 1]
    np.exp(traits[:, SIDES:], out=sides, where=np.isnan(sides))
    extras = {**own.extras, IN_VIEW: 1.0 - unseen} if unseen.any() else own.extras
    sensors = [model.sensor(each.scan.sensor) for each in sightings]
    if any(sensor.keys.ghost_score_std for sensor in sensors):
        merits = [s.merits(part.values[:, SCORE]) for s, part in zip(sensors, parts, strict=True)]
        extras = {**extras, MERIT: np.concatenate([*merits, [np.nan]])[rows]}
    return Attributes(own.values, labels, own.source_ids, extras)
