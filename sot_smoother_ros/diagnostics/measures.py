"""The value of each check over one block of frames."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..data.attributes import DETECTED
from ..data.trajectories import TrajectorySet
from ..models.model import Model
from .anomalies import breaks, duplicates, overlap
from .checks import SURE_LINK
from .disagreement import disagreements
from .inputs import Inputs
from .scale import length_scale
from .scatter import Paths
from .untracked import is_steady, untracked

_BRIEF, _LASTING = 2.5, 5  # detections: too few for an object; too many for an accident
_FEWEST_FRAMES = 20  # give trajectories the time to last
_COMPANIONS = 1 / 3  # two that only keep their distance may be two objects, and count this much,
_COUPLES = 2  # and nothing if there are only so many such pairs


class Place(NamedTuple):
    """Where and when to look."""

    stamp: int
    position: tuple[float, ...]
    ids: tuple[int, ...] = ()

    @classmethod
    def of(cls, table: TrajectorySet, row: int, ids: Ints | None = None) -> Place:
        position = tuple(table.take(np.array([row])).positions[0].tolist())
        return cls(int(table.stamps[row]), position, () if ids is None else tuple(ids.tolist()))


class Measure(NamedTuple):
    """Those of one check and the same sensors add up over blocks, as a weighted mean."""

    check: str
    value: float
    weight: float
    place: Place | None = None
    sensors: tuple[str, ...] = ()
    is_stated: bool = False  # the noise in question came with the input, so no key is the cause


def detections_on(result: TrajectorySet) -> Floats:
    """Return how much of a detection each state has; 1 where that is not given."""
    return np.asarray(np.fmin(result.attributes.values[:, DETECTED], 1.0))


def of_input(inputs: Inputs, model: Model) -> Iterator[Measure]:
    """Measure what the detections and the forward tracks show by themselves."""
    table, names = inputs.table, inputs.sensor_names
    paths = Paths(inputs, model)
    for pair, ratio, rows in disagreements(paths, model):
        yield Measure("disagreement", ratio, len(rows), Place.of(table, rows[0]), pair)
    for sensor, ratio, rows in paths.noise_ratios():
        place, is_stated = Place.of(table, rows[0]), bool(inputs.variances[rows].all())
        yield Measure("noise", ratio, len(rows), place, (names[sensor],), is_stated)
    ratio, rows = paths.motion_ratio()
    if len(rows):
        yield Measure("motion", ratio, len(rows), Place.of(table, rows[0]))


def of_result(result: TrajectorySet, inputs: Inputs | None, offered: float) -> Iterator[Measure]:
    """Measure the settled trajectories. `offered` counts the objects in their frames."""
    scale = length_scale(result)
    if offered and len(result.frame_stamps) >= _FEWEST_FRAMES:
        counts = np.add.reduceat(detections_on(result), result.bounds[:-1])
        yield Measure(
            "unfollowed", 1.0 - float(counts[counts >= _LASTING].sum()) / offered, offered
        )
        if len(result):
            yield _flicker(result, counts)
    if inputs is not None and (reach := scale or length_scale(inputs.table)):
        yield from _untracked(result, inputs, reach)
    if scale:
        yield _duplicates(result, scale)
        found = breaks(result, scale)
        place = Place.of(result, found[0].start, result.ids[list(found[0])]) if found else None
        yield Measure("breaks", len(found) / len(result), len(result), place)
    if len(links := np.flatnonzero(result.link_probability >= 0.0)):
        chances = result.link_probability[links]
        place = Place.of(result, row := links[chances.argmin()], result.ids[[row]])
        yield Measure("doubtful_links", float(np.mean(chances < SURE_LINK)), len(links), place)


def _untracked(result: TrajectorySet, inputs: Inputs, scale: float) -> Iterator[Measure]:
    """The share is of the objects' detections, so that clutter does not dilute it."""
    table, sensors = inputs.table, inputs.sensors
    scans = np.empty(len(sensors), np.int64)  # each sensor counts its own
    for sensor in range(len(inputs.sensor_names)):
        own = sensors == sensor
        scans[own] = np.unique(table.stamps[own], return_inverse=True)[1]
    runs = [
        rows
        for rows in untracked(result, table, scale)
        if is_steady(scans[rows[sensors[rows] == np.bincount(sensors[rows]).argmax()]])
    ]
    missed = sum(map(len, runs))
    if count := missed + float(detections_on(result).sum()):
        place = Place.of(table, runs[0][len(runs[0]) // 2]) if runs else None
        yield Measure("untracked", missed / count, count, place)


def _flicker(result: TrajectorySet, counts: Floats) -> Measure:
    """A trajectory at an end of the block may go on beyond it."""
    first, last = result.bounds[:-1], result.bounds[1:] - 1
    start, stop = result.frame_stamps[[0, -1]]
    is_brief = (counts < _BRIEF) & (result.stamps[first] > start) & (result.stamps[last] < stop)
    place = None
    if len(rows := first[is_brief]):
        place = Place.of(result, row := rows[len(rows) // 2], result.ids[[row]])
    count = len(result.ids)
    return Measure("flicker", float((last + 1 - first) @ is_brief / count), count, place)


def _duplicates(result: TrajectorySet, scale: float) -> Measure:
    shares, place = np.zeros(len(result.ids)), None
    if found := duplicates(result, scale):
        pairs, middle = np.concatenate(found), found[0][len(found[0]) // 2]
        shares[pairs[:, 1]] = _COMPANIONS if len(found) > _COUPLES else 0.0
        shares[pairs[overlap(result, pairs, scale), 1]] = 1.0
        place = Place.of(result, middle[0], result.ids[middle])
    return Measure("duplicates", float(shares.mean()), len(shares), place)
