"""What each sensor alone has seen of each track, which no offset between sensors can spoil."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats, Ints
from ..models.offset import as_complex
from .table import DetectionTable

_WINDOW = 5  # detections to either side give a velocity
_EXACT = 1e-5  # of the width of a view: even a simulator errs by so much


class Tracklets:
    """The detections of one track by one sensor. All columns are in the table's order.

    Points are complex numbers, as in models/offset.py. `offsets` has x, y, yaw and clock.
    """

    def __init__(self, table: DetectionTable, owners: Ints, centres: Any) -> None:
        scans, count = table.scans, len(owners)
        self.table, self.sensors, self.times = table, table.sensors, table.times
        self.axes = min(table.positions.shape[1], 2)
        self._origins = np.where(scans.has_pose, scans.origins, centres[scans.sensors])[table.scan]
        self.headings = scans.headings[table.scan]
        self.own = (as_complex(table.positions) - self._origins) / self.headings

        owners = np.where(owners < 0, -1 - np.arange(count), owners)
        keys = np.array([owners, self.sensors, scans.stretches[table.scan]])
        order = np.lexsort(keys)
        is_first = np.append(True, np.diff(keys[:, order]).any(axis=0))
        bounds, place = np.append(np.flatnonzero(is_first), count), np.argsort(order)
        self.numbers = (np.cumsum(is_first) - 1)[place]
        first, last = bounds[self.numbers], bounds[self.numbers + 1] - 1
        self.lengths = last - first + 1
        # Only these have a velocity that owes nothing to their own error.
        self.is_inner = (first < place) & (place < last)

        def neighbours(steps: int) -> tuple[Ints, Ints, Floats]:
            before, after = (order[(place + k).clip(first, last)] for k in (-steps, steps))
            return before, after, np.where(first < last, self.times[after] - self.times[before], 1)

        self.noises = self._noises(*neighbours(1))
        self._before, self._after, self._spans = neighbours(_WINDOW)
        self.velocity_noises = 2.0 * self.noises / self._spans**2

    def places(self, rows: Ints | slice, offsets: Floats) -> Any:
        """Return where some rows lie without these offsets, of one sensor or of each row."""
        return self._origins[rows] + self.levers(rows, offsets)

    def levers(self, rows: Ints | slice, offsets: Floats) -> Any:
        """Return the same from the point about which a yaw turns them."""
        x, y, yaw, _ = offsets.T
        return (self.own[rows] - (x + 1j * y)) * (self.headings[rows] * np.exp(-1j * yaw))

    def velocities(self, places: Any) -> Any:
        return (places[self._after] - places[self._before]) / self._spans

    def novelties(self, velocities: Any) -> Floats:
        """Return the share of one independent coincidence that a match of each row would be.

        Any two objects that stand, or go straight at one speed, keep their distance. So a tracklet
        counts once, and more only as far as its velocity changes.
        """

        def mean(values: Floats) -> Floats:
            return np.asarray(np.bincount(self.numbers, values)[self.numbers] / self.lengths)

        changes = velocities - mean(velocities.real) - 1j * mean(velocities.imag)
        counts = np.sqrt(mean(np.abs(changes) ** 2 / self.velocity_noises) / self.axes).clip(1.0)
        return np.asarray(np.minimum(counts / self.lengths, 1.0 / (2 * _WINDOW)))

    def _noises(self, before: Ints, after: Ints, spans: Floats) -> Floats:
        """Return the variance by which each row scatters about the line between its neighbours."""
        points, squares = as_complex(self.table.positions), self.table.scales**2
        share = (self.times - self.times[before]) / spans
        errors = points - points[before] - share * (points[after] - points[before])
        errors = np.abs(errors) ** 2 / (1.0 + share**2 + (1.0 - share) ** 2) / squares
        usual = np.zeros(len(self.table.sensor_names))
        for sensor in np.unique(self.sensors[self.is_inner]):
            rows = self.is_inner & (self.sensors == sensor)
            least = (_EXACT * np.median(np.abs(self.own[rows]))) ** 2 / np.median(squares[rows])
            usual[sensor] = np.median(errors[rows]) / chdtri(self.axes, 0.5) + least
        return np.asarray(usual[self.sensors] * squares + 1e-60)
