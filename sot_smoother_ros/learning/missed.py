"""Objects that are too fast for the model to link, and so cannot teach it through their tracks."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .tracks import Tracks

_STRAIGHT = 0.3  # the most by which a step differs from the next, as a share of its length
_FEWEST, _LEAST_SHARE = 2, 0.05  # of the unlinked detections; chance gives a few in a thousand
_BEYOND = 2.0  # times birth.velocity_std


def missed_speed(tracks: Tracks) -> float:
    """Return the speed of unlinked detections that go straight through four scans, or 0."""
    table = tracks.table
    is_credible = tracks.score_odds >= 0.0  # else the many weak ones would hide them
    unlinked = np.sort(tracks.rows[is_credible & (tracks.existence[tracks.track] < 0.5)])
    speeds = [np.empty(0)]
    for sensor in np.unique(table.sensors[unlinked]):
        rows = unlinked[table.sensors[unlinked] == sensor]
        points, times = table.positions[rows], table.times[rows]
        # Each scan gets a layer of its own, too far from the next for any neighbour.
        apart = 2.0 * np.ptp(points, axis=0).sum() + 1e-300
        layers = np.cumsum(table.scans.sensors == sensor)[table.scan[rows]]
        tree = cKDTree(np.c_[layers * apart, points])
        following = tree.query(np.c_[(layers + 1) * apart, points])[1]
        second = following[following]
        steps = points[following] - points
        lengths = np.linalg.norm(steps, axis=1)
        bends = np.linalg.norm(steps[following] - steps, axis=1)
        is_straight = (layers[second] == layers + 2) & (bends < _STRAIGHT * lengths)
        starts = np.flatnonzero(is_straight & is_straight[following])
        speeds.append(lengths[starts] / (times[following] - times)[starts])
    found = np.concatenate(speeds)
    found = found[found > _BEYOND * tracks.model.config.birth.velocity_std]
    return (
        float(np.median(found)) if len(found) >= max(_FEWEST, _LEAST_SHARE * len(unlinked)) else 0.0
    )
