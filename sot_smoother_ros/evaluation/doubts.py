"""The links that are really in doubt, and what the smoother's samples put in their place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..config import Config
from ..data.frames import Frame
from ..data.trajectories import TrajectorySet
from ..diagnostics.monitor import Monitor
from ..diagnostics.scale import by_frame, horizon_of, length_scale, reaches
from .scope import planar

DOUBTFUL = 0.9  # a link is listed if it is less probable
_MOST_EXAMINED, _MOST_LISTED = 40, 20
_SAMPLES = 50
_MARGIN = 3  # horizons that are sampled on each side, so that the filter has settled


class Alternative(NamedTuple):
    """The samples that agree on where the object after a link was before it."""

    origin: int | None  # the id that it had; None if it is new, or was none of the result's
    paths: list[Floats]  # each (k, 2)


class Doubt(NamedTuple):
    """A link has one probability, which is the result's own. Samples only show what else fits."""

    row: int  # of the state after the link
    alternatives: Sequence[Alternative] = ()  # the likeliest first


def doubts_of(result: TrajectorySet) -> list[Doubt]:
    """List the doubtful links of finished tracks, the weakest first."""
    return [Doubt(row) for row in _weakest(result, _MOST_LISTED)]


def sampled_doubts(result: TrajectorySet, frames: Sequence[Frame], config: Config) -> list[Doubt]:
    """Sample the frames around each weak link, and list it if its object's past is in doubt.

    Samples that differ only over which of two detections it was, or for a moment, agree.
    """
    from ..pipeline import sample

    horizon, scale, found = horizon_of(result), length_scale(result), []
    waiting = sorted(_weakest(result, _MOST_EXAMINED), key=lambda r: result.stamps[r])
    config, margin = config.replace(particles=_SAMPLES), _MARGIN * horizon
    while waiting:
        last = result.stamps[waiting[0]] + 2 * margin
        rows = [row for row in waiting if result.stamps[row] <= last]
        waiting = waiting[len(rows) :]
        start = min(result.stamps[row - 1] for row in rows) - margin
        stop = result.stamps[rows[-1]] + margin
        excerpt = sorted((f for f in frames if start <= f.stamp <= stop), key=lambda f: f.stamp)
        draws = list(sample(excerpt, config, monitor=Monitor(lambda fault: None)))
        during = result.take((result.stamps >= start) & (result.stamps <= stop))
        owners = _owners(during, draws, scale)
        found += [_examined(result, row, draws, owners, horizon) for row in rows]
    listed: list[Doubt] = []
    for doubt in sorted(found, key=lambda each: result.link_probability[each.row]):
        if not _is_agreed(result, doubt) and not any(
            _is_mirror(result, doubt, other, horizon) for other in listed
        ):
            listed.append(doubt)
    return listed[:_MOST_LISTED]


def _weakest(result: TrajectorySet, most: int) -> list[int]:
    """Return rows, the weakest first, and no two close together on one trajectory.

    A weak link at either end of a trajectory is a doubt about when it lived, not about who it is.
    """
    weak, horizon = np.flatnonzero(result.link_probability < DOUBTFUL), horizon_of(result)
    after = np.searchsorted(result.bounds, weak, "right")
    first, last = result.bounds[after - 1], result.bounds[after] - 1
    past = result.stamps[np.maximum(weak - 1, first)] - result.stamps[first]
    weak = weak[np.minimum(past, result.stamps[last] - result.stamps[weak]) >= horizon // 4]
    weak = weak[np.argsort(result.link_probability[weak], kind="stable")]
    rows: list[int] = []
    while len(weak) and len(rows) < most:
        rows.append(row := int(weak[0]))
        near = np.abs(result.stamps[weak] - result.stamps[row]) < horizon
        weak = weak[~near | (result.ids[weak] != result.ids[row])]
    return rows


def _owners(result: TrajectorySet, draws: Sequence[TrajectorySet], scale: float) -> list[Ints]:
    """Give each drawn state the id of the result's, if they are each other's nearest, or -1."""
    reach = np.append(reaches(result, scale), 0.0)
    apart = float(reach.max()) or 1.0
    stamps = np.unique(np.concatenate([each.stamps for each in (result, *draws)]))

    def points(table: TrajectorySet) -> Floats:
        return by_frame(planar(table.positions), np.searchsorted(stamps, table.stamps), apart)

    known, owners = points(result), []
    tree = cKDTree(known)
    for drawn in map(points, draws):
        distances, nearest = tree.query(drawn, distance_upper_bound=apart)
        back = np.append(cKDTree(drawn).query(known, distance_upper_bound=apart)[1], -1)
        is_same = (back[nearest] == np.arange(len(drawn))) & (distances <= reach[nearest])
        owners.append(np.where(is_same, np.append(result.ids, -1)[nearest], -1))
    return owners


def _examined(
    result: TrajectorySet,
    row: int,
    draws: Sequence[TrajectorySet],
    owners: Sequence[Ints],
    horizon: int,
) -> Doubt:
    identity, before, after = int(result.ids[row]), result.stamps[row - 1], result.stamps[row]
    paths: dict[int, list[Floats]] = {}
    for draw, owner in zip(draws, owners, strict=True):
        near = (draw.stamps >= before - horizon) & (draw.stamps <= after + horizon)
        carriers = draw.ids[near & (draw.stamps >= after) & (owner == identity)]
        if not len(carriers):  # a link's probability is given that the object is there
            continue
        path = near & (draw.ids == _commonest(carriers))
        earlier = owner[path & (draw.stamps <= before) & (owner >= 0)]
        origin = _commonest(earlier) if len(earlier) else -1
        paths.setdefault(origin, []).append(planar(draw.positions[path]))
    alternatives = [Alternative(None if key < 0 else key, each) for key, each in paths.items()]
    return Doubt(row, sorted(alternatives, key=lambda each: -len(each.paths)))


def _is_agreed(result: TrajectorySet, doubt: Doubt) -> bool:
    """Tell whether nearly all samples give the object the past that the result gives it."""
    counts = {each.origin: len(each.paths) for each in doubt.alternatives}
    return counts.get(int(result.ids[doubt.row]), -1) >= DOUBTFUL * sum(counts.values())


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _is_mirror(result: TrajectorySet, doubt: Doubt, other: Doubt, horizon: int) -> bool:
    """Two objects that may have been exchanged are one doubt."""
    return bool(abs(result.stamps[doubt.row] - result.stamps[other.row]) < horizon) and all(
        result.ids[first.row] in [each.origin for each in second.alternatives]
        for first, second in ((doubt, other), (other, doubt))
    )
