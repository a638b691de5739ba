"""Detections that follow one another steadily, and that are on no trajectory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.special import bdtrc

from ..arrays import Bools, Floats, Ints
from ..data.trajectories import TrajectorySet
from .anomalies import breaks
from .scale import by_frame, frame_period, frames_of, horizon_of, reaches, tree_of

_FEWEST = 8  # detections
_PATIENCE = 5  # frames to the next detection, which may be another sensor's frames
_MEMORY = 4  # detections that give a chain its velocity
_FALSE_ALARMS = 0.01  # chains that clutter may be expected to form in a recording
_WEAK = 0.1  # a score is weak if only this share of the tracked detections scores lower
_STEADY, _STEADY_SHARE = 15, 0.75  # detections, in this share of their frames
_BESIDE, _PROBES = 3.0, 8  # so many gates from a detection, in so many directions


def untracked(result: TrajectorySet, detections: TrajectorySet, scale: float) -> list[Ints]:
    """Return the rows of each such run in time order, the longest run first.

    Runs that score as clutter does, or that the clutter around them could form, are left out.
    `scale` is the distance within which two states are one object.
    """
    points, stamps = detections.positions, detections.stamps
    is_tracked = _is_tracked(result, detections, scale)
    left = np.flatnonzero(~is_tracked)
    if len(left) < _FEWEST:
        return []
    times = frames_of(detections)
    frames, gates = np.searchsorted(times, stamps), reaches(detections, scale)
    apart, around = 2 * _BESIDE * float(gates.max()), _BESIDE * _directions(points.shape[1])
    apart = max(apart, float(np.ptp(points[left], axis=0).sum()))
    tree = tree_of(by_frame(points[left], frames[left], apart))

    def nearest(places: Floats, when: Ints, within: float = apart) -> tuple[Floats, Ints]:
        distances, found = tree.query(by_frame(places, when, apart), distance_upper_bound=within)
        return distances, left[np.minimum(found, len(left) - 1)]

    def is_chance(rows: Ints) -> bool:
        """Gates beside the run's own show how often clutter would fall into one."""
        probes = points[rows, None] + gates[rows, None, None] * around
        each = rows.repeat(len(around))
        hits = nearest(probes.reshape(len(each), -1), frames[each])[0] < gates[each]
        rate = (hits.sum() + 1) / (len(hits) + 2)
        # Any two detections begin a chain, so only the later ones are evidence.
        chance = bdtrc(len(rows) - 3, frames[rows[-1]] - frames[rows[1]], rate)
        return bool(chance * len(left) > _FALSE_ALARMS)

    scores = detections.attributes["score"]
    known = scores[is_tracked & np.isfinite(scores)]
    weak = np.quantile(known, _WEAK) if len(known) else -np.inf
    shortest = horizon_of(detections) // 2
    chains = _chains(_short_chains(left, points, times, frames, gates, nearest), frames)
    loose = scores[np.setdiff1d(left, np.concatenate([left[:0], *chains]))]
    clutter = np.quantile(loose, 1.0 - _WEAK) if len(loose) >= _FEWEST else -np.inf

    def is_weak(rows: Ints) -> bool:
        """A very steady run need only score above the clutter."""
        least = min(weak, clutter) if is_steady(frames[rows]) else weak
        return bool(np.median(scores[rows]) < least)

    runs = [
        rows
        for rows in chains
        if stamps[rows[-1]] - stamps[rows[0]] >= shortest
        and not is_weak(rows)
        and not is_chance(rows)
    ]
    return sorted(_joined(runs, detections, scale), key=lambda rows: -len(rows))


def is_steady(scans: Ints) -> bool:
    """Tell by the rising numbers of its scans whether a run is long and seldom missed."""
    return bool(len(scans) >= max(_STEADY, _STEADY_SHARE * (scans[-1] + 1 - scans[0])))


def _joined(runs: list[Ints], detections: TrajectorySet, scale: float) -> list[Ints]:
    """An object whose chain was lost for a moment is listed once."""
    if len(runs) < 2:
        return runs
    ids = np.arange(len(runs)).repeat([len(rows) for rows in runs])
    table = replace(detections.take(np.concatenate(runs)), ids=ids)
    joined = dict(enumerate(runs))
    # The latest first, so that each run takes all that follow it.
    for end, start in sorted(breaks(table, scale), key=lambda each: -table.stamps[each.start]):
        rows = np.union1d(joined[ids[end]], joined.pop(ids[start]))
        joined[ids[end]] = rows[np.argsort(detections.stamps[rows], kind="stable")]
    return list(joined.values())


def _directions(axes: int) -> Floats:
    """Return unit vectors all around, along a line or else in the plane."""
    angles = np.linspace(0, 2 * np.pi, _PROBES if axes > 1 else 2, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :axes]


def nearest_states(
    result: TrajectorySet, detections: TrajectorySet, within: float
) -> tuple[Floats, Ints]:
    """Return each detection's distance to a state in the result's nearest frame, and its row.

    The distance is infinite where there is none `within`.
    """
    stamps = frames_of(result)
    nearest = np.searchsorted(stamps[:-1] + np.diff(stamps) // 2, detections.stamps)
    axes = min(result.positions.shape[1], detections.positions.shape[1])
    states = by_frame(result.positions[:, :axes], np.searchsorted(stamps, result.stamps), within)
    distances, rows = tree_of(states).query(
        by_frame(detections.positions[:, :axes], nearest, within), distance_upper_bound=within
    )
    is_then = np.abs(stamps[nearest] - detections.stamps) <= frame_period(result)
    return np.where(is_then, distances, np.inf), np.minimum(rows, len(result.ids) - 1)


def _is_tracked(result: TrajectorySet, detections: TrajectorySet, scale: float) -> Bools:
    if not (len(result.ids) and len(detections.ids)):
        return np.zeros(len(detections.ids), bool)
    reach = reaches(result, scale)
    distances, rows = nearest_states(result, detections, reach.max())
    return np.asarray(distances < reach[rows])


def _short_chains(
    left: Ints,
    points: Floats,
    times: Ints,
    frames: Ints,
    gates: Floats,
    nearest: Callable[..., tuple[Floats, Ints]],
) -> Ints:
    """Follow all rows `left` at once at constant velocity, and return (k, _FEWEST) that go on."""
    # An object's speed is unknown at first, so a chain begins with the nearest of late.
    waits = np.arange(1, _PATIENCE + 1)
    distances, rows = nearest(
        np.tile(points[left], (_PATIENCE, 1)), (frames[left] - waits[:, None]).ravel()
    )
    best = distances.reshape(_PATIENCE, -1).argmin(axis=0) * len(left) + np.arange(len(left))
    chains = np.column_stack([rows[best], left])[np.isfinite(distances[best])]
    while len(chains) and chains.shape[1] < _FEWEST:
        first, last = chains[:, -_MEMORY:][:, 0], chains[:, -1]
        then, now = times[frames[first]], times[frames[last]]
        velocities = (points[last] - points[first]) / (now - then)[:, None]
        following = np.full(len(chains), -1)
        for wait in waits:
            own = np.flatnonzero((following < 0) & (frames[last] + wait < len(times)))
            when = frames[last[own]] + wait
            places = points[last[own]] + velocities[own] * (times[when] - now[own])[:, None]
            misses, rows = nearest(places, when, gates.max())
            following[own] = np.where(misses < gates[last[own]], rows, -1)
        chains = np.column_stack([chains, following])[following >= 0]
    return np.asarray(chains)


def _chains(short: Ints, frames: Ints) -> list[Ints]:
    """Join overlapping chains. Each row keeps the one link each way that most of them have."""
    count = len(frames)
    keys, votes = np.unique(short[:, :-1] * count + short[:, 1:], return_counts=True)
    links = np.array(np.divmod(keys[np.argsort(-votes, kind="stable")], count))
    for side in (0, 1):
        links = links[:, np.sort(np.unique(links[side], return_index=True)[1])]
    if not links.size:
        return []
    graph = coo_matrix((np.ones(links.shape[1]), tuple(links)), (count, count))
    labels = connected_components(graph, directed=False)[1]
    rows = np.flatnonzero(np.bincount(labels)[labels] >= _FEWEST)
    rows = rows[np.lexsort((frames[rows], labels[rows]))]
    return np.split(rows, 1 + np.flatnonzero(np.diff(labels[rows]))) if len(rows) else []
