"""Detections that follow one another steadily, and that are on no trajectory."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import bdtrc

from ..arrays import Bools, Floats, Ints
from ..data.trajectories import TrajectorySet
from .anomalies import breaks
from .scale import by_frame, frame_period, frames_of, horizon_of, reaches

_FEWEST = 8  # detections
_PATIENCE = 5  # frames to the next detection, which may be another sensor's frames
_MEMORY = 4  # detections that give a chain its velocity
_FALSE_ALARMS = 0.01  # chains that clutter may be expected to form in a recording
_WEAK = 0.1  # a score is weak if only this share of the tracked detections scores lower
_BESIDE, _PROBES = 3.0, 8  # so many gates from a detection, in so many directions


@dataclass(eq=False)
class _Chain:
    rows: list[int]
    velocity: Floats  # per nanosecond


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
    left = left[np.argsort(stamps[left], kind="stable")]
    frames, gates = np.searchsorted(frames_of(detections), stamps), reaches(detections, scale)
    apart, around = 2 * _BESIDE * float(gates.max()), _BESIDE * _directions(points.shape[1])
    tree = cKDTree(by_frame(points[left], frames[left], apart))

    def is_chance(rows: Ints) -> bool:
        """Gates beside the run's own show how often clutter would fall into one."""
        probes = points[rows, None] + gates[rows, None, None] * around
        places = by_frame(np.vstack(list(probes)), frames[rows].repeat(len(around)), apart)
        hits = tree.query(places)[0] < gates[rows].repeat(len(around))
        rate = (hits.sum() + 1) / (len(hits) + 2)
        # Any two detections begin a chain, so only the later ones are evidence.
        chance = bdtrc(len(rows) - 3, frames[rows[-1]] - frames[rows[1]], rate)
        return bool(chance * len(left) > _FALSE_ALARMS)

    scores = detections.attributes["score"]
    known = scores[is_tracked & np.isfinite(scores)]
    weak = np.quantile(known, _WEAK) if len(known) else -np.inf
    shortest = horizon_of(detections) // 2
    runs = [
        rows
        for rows in _chains(left, points, stamps, frames, gates)
        if np.ptp(stamps[rows]) >= shortest
        and not np.median(scores[rows]) < weak
        and not is_chance(rows)
    ]
    return sorted(_joined(runs, detections, scale), key=lambda rows: -len(rows))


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


def _is_tracked(result: TrajectorySet, detections: TrajectorySet, scale: float) -> Bools:
    """Mark the detections within reach of a state in the result's nearest frame."""
    if not (len(result.ids) and len(detections.ids)):
        return np.zeros(len(detections.ids), bool)
    stamps, reach = frames_of(result), reaches(result, scale)
    nearest = np.searchsorted(stamps[:-1] + np.diff(stamps) // 2, detections.stamps)
    axes, apart = min(result.positions.shape[1], detections.positions.shape[1]), reach.max()
    states = by_frame(result.positions[:, :axes], np.searchsorted(stamps, result.stamps), apart)
    distances, rows = cKDTree(states).query(
        by_frame(detections.positions[:, :axes], nearest, apart), distance_upper_bound=apart
    )
    is_then = np.abs(stamps[nearest] - detections.stamps) <= frame_period(result)
    return np.asarray(is_then & (distances < np.append(reach, 0.0)[rows]))


def _chains(left: Ints, points: Floats, stamps: Ints, frames: Ints, gates: Floats) -> list[Ints]:
    """Follow the rows `left`, which are in time order, at constant velocity."""
    chains: list[_Chain] = []
    ended: list[_Chain] = []
    seeds = left[:0]
    for scan in np.split(left, 1 + np.flatnonzero(np.diff(frames[left]))):
        oldest, tree = frames[scan[0]] - _PATIENCE, cKDTree(points[scan])
        ended += [c for c in chains if len(c.rows) >= _FEWEST and frames[c.rows[-1]] < oldest]
        chains = [c for c in chains if frames[c.rows[-1]] >= oldest]
        chains.sort(key=lambda chain: -len(chain.rows))  # the longest chooses first
        is_free = np.ones(len(scan), bool)
        if chains:
            last = np.array([chain.rows[-1] for chain in chains])
            waited = (stamps[scan[0]] - stamps[last])[:, None]
            misses, nearest = tree.query(points[last] + waited * [c.velocity for c in chains])
            for index in np.flatnonzero(misses < gates[last]):
                if is_free[nearest[index]]:
                    rows = chains[index].rows
                    rows.append(int(scan[nearest[index]]))
                    chains[index].velocity = _velocity(rows[-_MEMORY:], points, stamps)
                    is_free[nearest[index]] = len(rows) <= _MEMORY  # a short chain may be chance
        # An object's speed is unknown at first, so a chain begins with the nearest of late.
        seeds, free = seeds[frames[seeds] >= oldest], scan[is_free]
        if len(seeds) and len(free):
            nearest = cKDTree(points[seeds]).query(points[free])[1]
            pairs = [[int(a), int(b)] for a, b in zip(seeds[nearest], free, strict=True)]
            chains += [_Chain(rows, _velocity(rows, points, stamps)) for rows in pairs]
        seeds = np.concatenate([seeds, free])
    return [np.array(chain.rows) for chain in (*ended, *chains) if len(chain.rows) >= _FEWEST]


def _velocity(rows: list[int], points: Floats, stamps: Ints) -> Floats:
    return np.asarray((points[rows[-1]] - points[rows[0]]) / (stamps[rows[-1]] - stamps[rows[0]]))
