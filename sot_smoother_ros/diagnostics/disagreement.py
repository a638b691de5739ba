"""Sensors that place the same objects apart, in a way that a mounting or a clock explains."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..models.model import Model
from ..models.polygons import planar
from .scale import by_frame, tree_of
from .scatter import Paths

_FEWEST, _MOST = 10, 500  # detections of a sensor that are compared
_SPAN = 2  # detections to each side, which give a velocity
_ROUNDS = 4
_SAME_OBJECTS = 3.0  # noises; if more than this is left unexplained, they see different objects


def disagreements(paths: Paths, model: Model) -> Iterator[tuple[tuple[str, ...], float, Ints]]:
    """Compare each sensor with the one whose objects lie nearest.

    Yields their names, how far apart they are over their scatter, and the inputs' rows.
    """
    if len(paths.sensor_names) < 2 or paths.in_image:
        return
    tracked = paths.middles(_SPAN)
    rows = [tracked[paths.sensors[tracked] == k] for k in range(len(paths.sensor_names))]
    if len(sensors := [k for k, own in enumerate(rows) if len(own) >= _FEWEST]) < 2:
        return
    centres = np.array([np.median(paths.points[rows[k]], axis=0) for k in sensors])
    apart = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag([np.inf] * len(sensors))
    pairs = {tuple(sorted((k, sensors[n]))) for k, n in zip(sensors, apart.argmin(1), strict=True)}
    for pair in sorted(pairs):
        names = tuple(paths.sensor_names[k] for k in pair)
        # The rarer sensor's detections each have a scan of the other close by in time.
        own, other = sorted((rows[k] for k in pair), key=lambda r: len(np.unique(paths.times[r])))
        if found := _compared(paths, own[:: len(own) // _MOST + 1], other):
            yield names, *found


def _compared(paths: Paths, own: Ints, other: Ints) -> tuple[float, Ints] | None:
    points, times = planar(paths.points), paths.times
    scans, layers = np.unique(times[other], return_inverse=True)
    nearest = ((scans[1:] + scans[:-1]) / 2).searchsorted(times[own])
    before, after, waits = own - _SPAN, own + _SPAN, scans[nearest] - times[own]
    velocities = (points[after] - points[before]) / (times[after] - times[before])[:, None]
    expected = points[own] + velocities * waits[:, None]
    width = float(np.ptp(np.r_[expected, points[other]], axis=0).sum()) + 1e-300
    tree = tree_of(by_frame(points[other], layers, width))
    partners = other[tree.query(by_frame(expected, nearest, width))[1]]
    offsets = points[partners] - expected
    # Where only one sensor sees an object, its partner is another's, and has a nearer claim.
    order = np.lexsort((np.hypot(*offsets.T), partners))
    kept = order[np.diff(partners[order], prepend=-1) != 0]
    kept = kept[np.abs(waits[kept]) <= (times[after] - times[before])[kept]]
    if len(kept) < _FEWEST:
        return None
    own, offsets = own[kept], offsets[kept]
    explained = _explained(offsets, points[own], velocities[kept])
    distances, scatter = np.hypot(*explained.T), np.median(np.hypot(*(offsets - explained).T))
    noise = np.sqrt(np.median(paths.variances[own] + paths.variances[partners[kept]]))
    distance = np.median(distances)
    if scatter > _SAME_OBJECTS * noise or distance > np.ptp(points[own], axis=0).max():
        return None
    return float(distance / max(scatter, 0.1 * noise)), paths.rows[own[np.argsort(-distances)]]


def _explained(offsets: Floats, points: Floats, velocities: Floats) -> Floats:
    """Fit a shift, a turn and a delay to the offsets, without those that are far from the fit."""
    count, levers = len(points), points - points.mean(axis=0)
    causes = np.dstack([np.tile(np.eye(2), (count, 1, 1)), levers[:, ::-1] * (-1, 1), velocities])
    explained = np.broadcast_to(np.median(offsets, axis=0), offsets.shape)
    for _ in range(_ROUNDS):
        errors = np.hypot(*(offsets - explained).T)
        near = errors <= 2.0 * np.median(errors)
        sizes = np.linalg.lstsq(causes[near].reshape(-1, 4), offsets[near].ravel(), rcond=None)[0]
        explained = causes @ sizes
    return explained
