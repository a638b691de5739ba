"""The components while several sensors scan them, each only those near its own view."""

from __future__ import annotations

from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Texts
from ..models.model import Model
from ..models.polygons import planar
from ..models.tails import FAST, JUMP, KICK
from .carrying import Sighting
from .components import Components
from .likelihood import TAIL_GATE
from .track_data import TrackData

_BERNOULLI, _UNDETECTED, _FREE = range(3)


class Part(NamedTuple):
    """Some components, with all that goes with them."""

    components: Components
    bernoullis: int  # the leading components; the others are undetected
    track_data: TrackData
    labels: Texts | None
    sighting: Sighting | None  # None before the first scan of a stamp


class Pool:
    """Rows in no order, which are replaced in place, so a scan costs only its own rows."""

    def __init__(self, whole: Part, model: Model, gate: float) -> None:
        self._model, self._gate, self._has_labels = model, gate, False
        self._columns = [column.copy() for column in self._flattened(whole)]

    def near(self, points: Floats, margin: float, sensor: int) -> Ints:
        """Return the rows that may reach the box around some points, and the sensor's own."""
        *_, last_sensors, places, reaches, kinds = self._columns
        is_near = (last_sensors == sensor) | (last_sensors < 0)
        if len(points):
            low, high = points.min(axis=0), points.max(axis=0)
            beyond = np.maximum(low - places, places - high)
            is_near |= np.maximum(beyond[:, 0], beyond[:, 1]) <= reaches + margin
        return self._in_order(np.flatnonzero(is_near & (kinds != _FREE)))

    def everything(self) -> Ints:
        return self._in_order(np.flatnonzero(self._columns[-1] != _FREE))

    def take(self, rows: Ints) -> Part:
        columns = (column.take(rows, axis=0) for column in self._columns)
        components = Components._make(islice(columns, len(Components._fields)))
        track_data = TrackData._make(islice(columns, len(TrackData._fields)))
        sighting = Sighting._make(islice(columns, len(Sighting._fields)))
        labels, *_, kinds = columns
        bernoullis = int(np.count_nonzero(kinds == _BERNOULLI))
        return Part(
            components, bernoullis, track_data, labels if self._has_labels else None, sighting
        )

    def replace(self, rows: Ints, part: Part) -> None:
        """Put a part in the place of some rows."""
        count, kinds = len(part.components.weights), self._columns[-1]
        kinds[rows] = _FREE
        if np.count_nonzero(kinds == _FREE) < count:
            size = len(kinds) + max(count, len(kinds) // 2)
            self._columns = [_grown(column, size) for column in self._columns]
            self._columns[-1][len(kinds) :] = _FREE
        free = np.flatnonzero(self._columns[-1] == _FREE)[:count]
        for column, values in zip(self._columns, self._flattened(part), strict=True):
            column[free] = values

    def _in_order(self, rows: Ints) -> Ints:
        return rows[self._columns[-1][rows].argsort(kind="stable")]

    def _flattened(self, part: Part) -> list[NDArray[Any]]:
        count = len(part.components.weights)
        self._has_labels |= part.labels is not None
        return [
            *part.components,
            *part.track_data,
            *(part.sighting or Sighting.none(count)),
            np.full(count, "", object) if part.labels is None else part.labels,
            part.track_data.last_sensor,
            planar(part.components.means[:, : self._model.dimensions]),
            self._reaches(part),
            np.where(np.arange(count) < part.bernoullis, _BERNOULLI, _UNDETECTED),
        ]

    def _reaches(self, part: Part) -> Floats:
        """Return how far along an axis each component's gate goes, also after a manoeuvre."""
        (_, _, means, covariances), data = part.components, part.track_data
        tails, last = self._model.tails(means, part.labels), min(self._model.dimensions, 2) - 1
        usual = np.maximum(covariances[:, 0, 0], covariances[:, last, last])
        speeds = tails[:, KICK] + (data.hits == 1.0) * tails[:, FAST]
        abrupt = usual + tails[:, JUMP] + speeds * data.unseen**2
        return np.asarray(np.sqrt(self._gate * np.maximum(usual, TAIL_GATE * abrupt)))


def _grown(column: NDArray[Any], size: int) -> NDArray[Any]:
    grown = np.zeros((size, *column.shape[1:]), column.dtype)
    grown[: len(column)] = column
    return grown
