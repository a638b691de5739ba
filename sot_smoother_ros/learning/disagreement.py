"""How far apart two sensors still place one object, once their offsets are removed.

A detector's errors differ from object to object and last for many scans, so its own tracks look
sharp. With noises that tight, each sensor would get tracks of its own.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats
from .calibration import Shared
from .table import DetectionTable


def lacking_variances(table: DetectionTable, shared: Sequence[Shared], noises: Floats) -> Floats:
    """Return the variance that each sensor's noise lacks. `noises` has one for each detection."""
    lacking, sensors = np.zeros(len(table.sensor_names)), table.sensors
    for a, b, apart in shared:
        squares, two = (apart**2).sum(axis=1) / chdtri(apart.shape[1], 0.5), sensors[[a[0], b[0]]]
        excess = np.median((squares - noises[a] - noises[b]) / table.scales[a] ** 2)
        usual = np.array([np.median(noises[a]), np.median(noises[b])])
        lacking[two] = np.maximum(lacking[two], excess * usual / usual.sum())
    return lacking
