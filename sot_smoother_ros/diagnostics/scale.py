"""The lengths and times of a recording, taken from its data, for where nobody has given them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..data.frames import IMAGE_STATES, NANOSECONDS
from ..data.trajectories import TrajectorySet
from ..tracks.tracklets import is_detected

SPREADS = 4.0  # of a usual state, whose covariance includes the errors that persist
_OWN_SPREADS = 3.0  # of a state that is less sure than is usual
_BOX_SHARE = 0.4  # of its height, which is about a person's width
_SCENE_SHARE, _MOST_STEPS = 0.05, 20  # limits to the room between objects that seldom meet
_HORIZON, _FEWEST_FRAMES = 2 * NANOSECONDS, 4
_MOST_PROBES = 20_000


def frames_of(table: TrajectorySet) -> Ints:
    """Return the stamps of all frames, with or without states."""
    return np.union1d(table.frame_stamps, table.stamps)


def frame_period(table: TrajectorySet) -> int:
    """Return the usual time between frames, or 0 if there are not two."""
    steps = np.diff(frames_of(table))
    return int(np.median(steps)) if len(steps) else 0


def horizon_of(table: TrajectorySet) -> int:
    """Return how long one event lasts: two seconds, or a few frames if those take longer."""
    return max(_HORIZON, _FEWEST_FRAMES * frame_period(table))


def length_scale(*tables: TrajectorySet) -> float:
    """Return the distance within which two states usually are one object, or 0 if nothing tells.

    It is that of the coarsest table, to two digits.
    """
    return float(f"{max(map(_length_scale, tables), default=0.0):.2g}")


def reaches(table: TrajectorySet, scale: float) -> Floats:
    """Return that distance for each state, which is longer where the state is unsure."""
    usual = _box_reaches(table) if _is_in_image(table) else scale
    return np.asarray(np.fmax(usual, _OWN_SPREADS * spreads(table)))


def spreads(table: TrajectorySet) -> Floats:
    """Return each position's standard deviation along an axis of the plane; NaN if not given."""
    axes = [table.state_names.index(name) for name in "xy" if name in table.state_names]
    return np.asarray(np.sqrt(np.abs(table.covariances[:, axes, axes].mean(axis=1))))


def by_frame(points: Floats, frames: Ints, apart: float) -> Floats:
    """Add the frame as an axis, so that one search within `apart` serves a whole recording."""
    return np.column_stack([points, 2.0 * apart * frames])


def tree_of(places: Floats) -> cKDTree:
    """Return a search tree that is quick to build, since each is asked only a few times."""
    return cKDTree(places, balanced_tree=False, compact_nodes=False)


def _length_scale(table: TrajectorySet) -> float:
    if not len(table.ids):
        return 0.0
    if _is_in_image(table):
        return _usual(_box_reaches(table))
    points, continues = table.positions, np.diff(table.ids) == 0
    step = _usual(np.linalg.norm(np.diff(points, axis=0), axis=1)[continues])
    size = _usual(table.attributes["length"]) / 2
    if noise := _usual(spreads(table)):
        return max(step, size, SPREADS * noise)
    # Tracks without covariances may be smoother than they are accurate, so jitter is not enough.
    room = min(room_of(table), _MOST_STEPS * step or np.inf)
    return max(step, size, SPREADS * _jitter(table), room)


def _jitter(table: TrajectorySet) -> float:
    """Estimate the positions' noise from how far each lies off the line between its neighbours."""
    points, stamps = table.positions, table.stamps
    rows = 1 + np.flatnonzero((table.ids[2:] == table.ids[:-2]) & (stamps[2:] > stamps[:-2]))
    shares = (stamps[rows] - stamps[rows - 1]) / (stamps[rows + 1] - stamps[rows - 1])
    between = points[rows - 1] + shares[:, None] * (points[rows + 1] - points[rows - 1])
    return _usual(np.linalg.norm(points[rows] - between, axis=1)) / 1.5


def room_of(table: TrajectorySet) -> float:
    """Return half the distance between close neighbours, within which none is taken for another."""
    hits = is_detected(table)  # a broken trajectory's pieces overlap where they are undetected
    table = table.take(hits) if hits.any() else table
    points = table.positions
    width = float(np.ptp(np.quantile(points, [0.01, 0.99], axis=0), axis=0).max())
    if not width > 0:
        return 0.0
    places = by_frame(points, np.unique(table.stamps, return_inverse=True)[1], width)
    probes = places[:: len(places) // _MOST_PROBES + 1]
    apart = tree_of(places).query(probes, [2], distance_upper_bound=width)[0]
    return min(float(np.quantile(np.minimum(apart, width), 0.1)) / 2, _SCENE_SHARE * width)


def _is_in_image(table: TrajectorySet) -> bool:
    return IMAGE_STATES[2] in table.state_names


def _box_reaches(table: TrajectorySet) -> Floats:
    return _BOX_SHARE * np.abs(table.states[:, table.state_names.index(IMAGE_STATES[2])])


def _usual(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0
