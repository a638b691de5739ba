"""How far apart two sensors place one object.

A sensor's errors last for many scans, so its own tracks look sharp. With noises that tight, each
sensor would get tracks of its own, which could never teach anything else.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import chdtri

from ..arrays import Floats, Ints
from .table import DetectionTable

_NEAR = 1 / 3  # of the way to a sensor's next detection; most chance neighbours are further
_FEWEST = 3  # pairs of detections


def lacking_variances(table: DetectionTable, noises: Floats, speed: float) -> Floats:
    """Return the variance that each sensor's noise lacks. `noises` has one for each detection."""
    lacking, axes = np.zeros(len(table.sensor_names)), table.positions.shape[1]
    by_rate = np.argsort(np.bincount(table.scans.sensors), kind="stable").tolist()
    for slow, fast in combinations(by_rate, 2):
        a, b = _partners(table, slow, fast)
        if len(a) < _FEWEST:
            continue
        squares = ((table.positions[a] - table.positions[b]) ** 2).sum(axis=1)
        known = noises[a] + noises[b] + (speed * (table.times[a] - table.times[b])) ** 2
        excess = np.median((squares / chdtri(axes, 0.5) - known) / table.scales[a] ** 2)
        usual = np.array([np.median(noises[a]), np.median(noises[b])])
        lacking[[slow, fast]] = np.maximum(lacking[[slow, fast]], excess * usual / usual.sum())
    return lacking


def _partners(table: DetectionTable, slow: int, fast: int) -> tuple[Ints, Ints]:
    """Pair mutual neighbours in scans of about one time; none if they are no nearer than chance."""
    none, times = np.empty(0, np.int64), table.scans.times
    scans = np.flatnonzero(table.scans.sensors == fast)
    a, b = np.flatnonzero(table.sensors == slow), np.flatnonzero(table.sensors == fast)
    if not (len(a) and len(b)):
        return none, none
    nearest = scans[((times[scans][1:] + times[scans][:-1]) / 2).searchsorted(table.times[a])]
    # Each scan gets a layer of its own, too far from the next for any neighbour.
    apart = 2.0 * np.ptp(table.positions, axis=0).sum() + 1e-300
    own = cKDTree(np.c_[nearest * apart, table.positions[a]])
    other = cKDTree(np.c_[table.scan[b] * apart, table.positions[b]])
    offsets, partners = other.query(own.data)
    spacings = own.query(own.data, 2)[0][:, 1]
    is_pair = (own.query(other.data[partners])[1] == np.arange(len(a))) & (offsets < apart / 2)
    is_pair &= spacings < apart / 2
    is_near = is_pair & (offsets < _NEAR * spacings)
    return (a[is_near], b[partners[is_near]]) if 2 * is_near.sum() > is_pair.sum() else (none, none)
