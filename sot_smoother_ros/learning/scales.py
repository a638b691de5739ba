"""The data's own scales, from which learning starts, so that it works in any unit."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..models.birth import NOMINAL_AREA
from ..models.clumps import BALLS
from ..models.sensor import sensor_key
from .priors import CLEAR_STEP, USUAL_LINKS, exception_sizes
from .table import DetectionTable

MARGIN = 1.5  # on the spreads of speed and size, since what lies far out was not linked
_BOX_STEP = 0.2  # in an image, most boxes move by less than this share of their height in a scan
# Learning leaves a tight, trusting model more surely than a loose or a doubting one.
_NOISE, _CLUTTER = 0.3, 0.1  # shares of a step, and of the detections
_STILL = 0.01  # of the scene's width: the step that is assumed where nothing moves
_ROUNDING = 1e-12
_MOST_PAIRS = 50  # of scans, whose detections are compared
_NEIGHBOURS = 8  # in time, with which a point is compared
_EVENLY = 20.0  # points lie evenly until more than so many show otherwise
_OUTLIER = 5.0  # times the median distance
_LEAST_WIDTH = 10.0  # of the covered space, in steps from one scan to the next


def first_guess(table: DetectionTable, scale: float = 1.0) -> dict[str, Any]:
    """Return a model under which neighbours in consecutive scans link; nothing if none differ."""
    learned: dict[str, Any] = {}
    scales = []
    for sensor, name in enumerate(table.sensor_names):
        false = table.dispersion(sensor)
        step = scale * _usual_step(table, sensor, max(1.0 - false, 0.1) / 2)
        step, interval = min(step, _BOX_STEP) if table.in_image else step, table.interval(sensor)
        if step > 0.0 and interval > 0.0:
            own = table.sensors == sensor
            count = own.sum() / np.count_nonzero(table.scans.sensors == sensor)
            size = float(np.median(table.scales[own]))
            width = _LEAST_WIDTH * step * size * (1.0 - false) ** 2
            scatter = scatter_of(table.positions[own])
            crowd = count / max(covered(scatter, width), 1e-100)
            learned[sensor_key(name, "noise_std")] = _NOISE * step
            # The count of a few objects that are often missed varies as that of clutter does.
            share = max(_CLUTTER, false * count / (count + 3.0))
            learned[sensor_key(name, "clutter_density")] = share * crowd
            learned[sensor_key(name, "occlusion_rate")] = 0.02 / interval
            learned[sensor_key(name, "occlusion_duration")] = 10.0 * interval
            scales.append((interval, step / interval, size, crowd))
    if not scales:
        return {}
    interval, speed, size, crowd = np.min(scales, axis=0).tolist()
    # A sensor that has seen nothing twice may be as coarse as any.
    for key in ("noise_std", "clutter_density"):
        known = [value for name, value in learned.items() if name.endswith(key)]
        learned = {sensor_key(name, key): max(known) for name in table.sensor_names} | learned
    spacing = crowd ** (-1 / table.positions.shape[1])
    spread = min(5.0 * speed * size, max(CLEAR_STEP * spacing / interval, speed * size))
    learned |= {
        sensor_key(name, "outlier_probability"): 1.0 / USUAL_LINKS for name in table.sensor_names
    }
    learned |= exception_sizes(
        _NOISE * speed * interval, size, {"": spread}, (spacing, spacing), interval
    )
    return learned | {
        "motion.manoeuvre_rate": 1.0 / (USUAL_LINKS * interval),
        "motion.noise_density": 0.1 * speed**2 / interval,
        "motion.drift_density": 0.01 * (speed * size) ** 2 * interval,
        "birth.velocity_std": spread,
        "birth.density": 0.02 * crowd / interval,
        "birth.initial_objects": crowd * NOMINAL_AREA,
        "survival_probability": 0.98 ** (1.0 / interval),
    }


def covered(scatter: Floats, least_width: float) -> float:
    """Return the volume of the box in which uniform points would have this covariance."""
    return float(np.sqrt(np.linalg.det(12.0 * scatter + least_width**2 * np.eye(len(scatter)))))


def scatter_of(positions: Floats) -> Floats:
    """Return the covariance of some points, but for those far out.

    The points come in the order of time, and each is compared with one soon after it, so that a
    moving sensor's is the space that it covers at one time, not that of its whole journey.
    """
    count, axes = positions.shape
    scatter = np.zeros((axes, axes))
    if count > 1:
        # Some way apart, since a detector may list neighbours together.
        lags, points = range(1, min(count, _NEIGHBOURS + 1)), positions.T.copy()
        offsets = np.hstack([points[:, lag:] - points[:, :-lag] for lag in lags])
        lengths = np.sqrt((offsets**2).sum(axis=0))
        offsets = offsets.compress(lengths <= _OUTLIER * np.quantile(lengths, 0.75), axis=1)
        scatter = offsets @ offsets.T / (2 * offsets.shape[1])
    return scatter


def room_of(table: DetectionTable, rows: Ints, least_width: float) -> float:
    """Return the volume in which some detections arise."""
    # By time, but not in the order in which the detector lists them.
    rows = rows[np.lexsort((np.random.default_rng(0).random(len(rows)), table.scan[rows]))]
    # On the ground, scores let the filter find the clumps in each scan, which must not count twice.
    is_local = np.isfinite(table.scores[rows]).any() and not table.in_image
    return covered((scatter_of if is_local else _clumped)(table.positions[rows]), least_width)


def _clumped(positions: Floats) -> Floats:
    """Return the scatter of points in the order of time, less the room that they leave empty.

    Births and clutter gather in harbours, by walls and on the ground plane of an image. How much
    nearer they lie than uniform ones would shows that (Kozachenko and Leonenko's estimate).
    """
    scatter, (count, axes) = scatter_of(positions), positions.shape
    if count <= _NEIGHBOURS or np.linalg.matrix_rank(scatter) < axes:
        return scatter
    points = np.linalg.solve(np.linalg.cholesky(12.0 * scatter), (positions - positions[0]).T)
    count -= _NEIGHBOURS
    offsets = [
        points[:, lag : lag + count] - points[:, :count] for lag in range(1, _NEIGHBOURS + 1)
    ]
    nearest = np.square(offsets).sum(axis=1).min(axis=0).clip(_ROUNDING) ** (axes / 2)
    logs = np.log(_NEIGHBOURS * BALLS[axes - 1] * nearest) + np.euler_gamma
    return np.asarray(scatter * np.exp(min(logs.sum() / (count + _EVENLY), 0.0) * 2 / axes))


def _usual_step(table: DetectionTable, sensor: int, quantile: float) -> float:
    """Return the usual distance from a detection to its partner in the sensor's next scan."""
    scans = np.flatnonzero(table.scans.sensors == sensor)
    starts, ends = (np.searchsorted(table.scan, scans, side) for side in ("left", "right"))
    usable = (ends > starts)[1:] & (ends > starts)[:-1]
    pairs = np.flatnonzero(usable & (np.diff(table.scans.stretches[scans]) == 0))
    distances, widest = [np.empty(0)], 0.0
    for k in pairs[:: len(pairs) // _MOST_PAIRS + 1]:
        rows = slice(starts[k], ends[k])
        now, then = table.positions[rows], table.positions[starts[k + 1] : ends[k + 1]]
        lengths, partners = cKDTree(then).query(now)
        is_mutual = cKDTree(now).query(then)[1][partners] == np.arange(len(now))
        has_moved = lengths > _ROUNDING * np.abs(now).max(axis=1)
        distances.append((lengths / table.scales[rows])[is_mutual & has_moved])
        widest = max(widest, float(np.ptp(now, axis=0).max() / table.scales[rows].max()))
    moves = np.concatenate(distances)
    return float(np.quantile(moves, quantile)) if len(moves) else _STILL * widest
