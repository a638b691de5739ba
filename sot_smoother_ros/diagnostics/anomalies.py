"""What often means that a result is wrong, found without truth.

`scale` is the distance within which two states are one object: see `scale.length_scale`.
Each finder returns what concerns the most states first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..data.trajectories import TrajectorySet
from ..models.features import says_nothing
from .scale import SPREADS, by_frame, frames_of, horizon_of, reaches, room_of, spreads, tree_of

_DRIFT = 0.3  # of the way across a gap, by which an object may leave a straight line
_UNSURE_ENDS = 3.0  # scales
_TOGETHER = 0.8  # of the frames that two trajectories share
_OVERLAPPING, _ABREAST = 0.5, 2.0  # in reaches: too near for two objects; near enough for one
_RIGID = 0.2  # in reaches: what noise explains of an offset's changes; real neighbours sway more
_FEWEST_SHARED, _MOST_NEIGHBOURS = 5, 3


class Break(NamedTuple):
    """One trajectory ends, and another begins where its object would be."""

    end: int  # the row of the first one's last state
    start: int  # that of the other's first state


def breaks(result: TrajectorySet, scale: float) -> list[Break]:
    """Pair each end with at most one start. Who leaves where another comes in is no break."""
    if len(result) < 2:
        return []
    points, stamps, horizon = result.positions, result.stamps, horizon_of(result)
    first, last, reach = result.bounds[:-1], result.bounds[1:] - 1, reaches(result, scale)
    # A model that breaks trajectories is too sure of their ends; look further if there is room.
    reach = np.maximum(reach, min(_UNSURE_ENDS * scale, room_of(result)))
    order = np.argsort(stamps[first], kind="stable")
    lows, highs = (
        np.searchsorted(stamps[first][order], stamps[last] + shift, "right")
        for shift in (-horizon // 2, horizon)
    )
    leaving, entering = _end_velocities(result, horizon // 2)
    classes, candidates = _classes(result), []
    for old, end in enumerate(last.tolist()):
        new = order[lows[old] : highs[old]]
        new = new[(stamps[first[new]] > stamps[first[old]]) & (stamps[last[new]] > stamps[end])]
        if not len(new):
            continue
        gaps = (stamps[first[new]] - stamps[end])[:, None]
        way = (leaving[old] + entering[new]) / 2 * gaps
        near = np.maximum(reach[end], reach[first[new]])
        misses = _lengths(points[first[new]] - points[end] - way) / (near + _DRIFT * _lengths(way))
        turns_back = (entering[new] @ leaving[old] < 0) & (
            _lengths(entering[new] - leaving[old]) * horizon / 2 > near
        )
        fits = (misses < 1) & ~turns_back & _may_be_one(classes[old], classes[new])
        candidates += [(miss, old, k) for miss, k in zip(misses[fits], new[fits], strict=True)]
    follower: dict[int, int] = {}
    taken: set[int] = set()
    for _, old, chosen in sorted(candidates):
        if old not in follower and chosen not in taken:
            follower[old] = chosen
            taken.add(chosen)
    counts = np.diff(result.bounds)
    pairs = sorted(follower.items(), key=lambda pair: -counts[list(pair)].min())
    return [Break(int(last[old]), int(first[new])) for old, new in pairs]


def duplicates(result: TrajectorySet, scale: float) -> list[Ints]:
    """Find pairs that overlap, or travel at a fixed offset, for most of the time they share.

    Each is the (k, 2) rows of both in the frames in which they do.
    """
    if len(result) < 2:
        return []
    points, stamps, reach = result.positions, result.stamps, _sure_reaches(result, scale)
    pairs = _neighbours(result, _ABREAST * float(reach.max()))
    owners = np.searchsorted(result.bounds, pairs, "right") - 1
    order = np.lexsort((pairs[:, 0], owners[:, 1], owners[:, 0]))
    pairs, owners = pairs[order], owners[order]
    starts = np.flatnonzero(np.diff(owners, axis=0, prepend=-1).any(axis=1))
    stops = np.append(starts[1:], len(pairs))[: len(starts)]
    lasting = stops - starts >= _FEWEST_SHARED
    classes, horizon, found = _classes(result), horizon_of(result), []
    for start, stop in zip(starts[lasting], stops[lasting], strict=True):
        rows, couple = pairs[start:stop], owners[start]
        if np.ptp(stamps[rows[:, 0]]) < horizon // 2 or not _may_be_one(*classes[couple]):
            continue
        own, other = (stamps[result.bounds[k] : result.bounds[k + 1]] for k in couple)
        fewest = _TOGETHER * len(np.intersect1d(own, other, assume_unique=True))
        if len(rows) < fewest:
            continue
        offsets, near = points[rows[:, 1]] - points[rows[:, 0]], reach[rows].min(axis=1)
        apart = _lengths(offsets)
        is_one = apart < _OVERLAPPING * near
        if _lengths(np.ptp(points[rows[:, 0]], axis=0)) > 2 * _ABREAST * near.max():
            is_rigid = _lengths(offsets - np.median(offsets, axis=0)) < _RIGID * near
            is_one |= is_rigid & (apart < _ABREAST * near)
        if is_one.sum() >= fewest:
            found.append(rows[is_one])
    return sorted(found, key=lambda rows: -len(rows))


def overlap(result: TrajectorySet, pairs: Ints, scale: float) -> Bools:
    """Tell which of (k, 2) rows are too near to each other for two objects."""
    apart = _lengths(np.diff(result.positions[pairs], axis=1)[:, 0])
    # The scale may be that of a coarser sensor's objects elsewhere.
    own = np.fmax(result.attributes["length"], result.attributes["width"]) / 2
    own = np.maximum(np.nan_to_num(own), SPREADS * spreads(result))
    reach = np.fmin(_sure_reaches(result, scale), own)
    return np.asarray(apart < _OVERLAPPING * reach[pairs].min(axis=1))


def _sure_reaches(result: TrajectorySet, scale: float) -> Floats:
    """An unsure state may be near anything, which says nothing about it."""
    reach = reaches(result, scale)
    return np.asarray(np.minimum(reach, np.quantile(reach, 0.9)))


def _neighbours(result: TrajectorySet, radius: float) -> Ints:
    """Pair each row with its nearest few in the frame; all within the radius could be too many."""
    frames, count = np.searchsorted(frames_of(result), result.stamps), len(result.ids)
    places = by_frame(result.positions, frames, radius)
    nearest = tree_of(places).query(places, _MOST_NEIGHBOURS + 1, distance_upper_bound=radius)[1]
    rows, columns = np.nonzero((nearest < count) & (nearest != np.arange(count)[:, None]))
    others = nearest[rows, columns]
    keys = np.unique(np.minimum(rows, others) * count + np.maximum(rows, others))
    return np.column_stack(np.divmod(keys, count))


def _end_velocities(result: TrajectorySet, duration: int) -> tuple[Floats, Floats]:
    """Return each trajectory's mean velocity per nanosecond over its end, and over its start."""
    points, stamps = result.positions, result.stamps
    first, last = result.bounds[:-1], result.bounds[1:] - 1
    counts = np.diff(result.bounds)

    def count(is_near: Bools) -> Ints:
        near = np.add.reduceat(is_near.astype(np.int64), first)
        return np.asarray(np.minimum(np.maximum(near - 1, 1), counts - 1))

    def velocity(start: Ints, stop: Ints) -> Floats:
        durations = np.maximum(stamps[stop] - stamps[start], 1)
        return np.asarray((points[stop] - points[start]) / durations[:, None])

    return (
        velocity(last - count(stamps >= stamps[last].repeat(counts) - duration), last),
        velocity(first, first + count(stamps <= stamps[first].repeat(counts) + duration)),
    )


def _classes(result: TrajectorySet) -> Ints:
    """Number each trajectory's class, with -1 for none."""
    labels = result.attributes.labels
    names = [""] * len(result) if labels is None else labels[result.bounds[1:] - 1].tolist()
    numbers = {name: k for k, name in enumerate(set(names)) if not says_nothing(name)}
    return np.array([numbers.get(name, -1) for name in names], np.int64)


def _may_be_one(own: Ints, other: Ints) -> Bools:
    return np.asarray((own == other) | (own < 0) | (other < 0))


def _lengths(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=-1))
