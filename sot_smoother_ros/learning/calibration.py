"""Each sensor's offsets and field of view, from the tracks of several sensors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..models.model import Model
from ..models.offset import Offset, as_complex
from ..models.polygons import outline
from ..models.sensor import sensor_key
from .matching import Match, Matcher
from .pairs import CLOCK, Pairs, aligned
from .steps import Steps
from .table import DetectionTable
from .tracklets import Tracklets

OFFSET_KEYS = ("offset", "offset_centre", "clock_offset")
_ROUNDS = 3
_MOVED = 2.0  # standard deviations between partners: offsets that change by more were wrong
_FAR = 10.0  # widths of a scene; a yaw about a centre further away is of another place


class Shared(NamedTuple):
    """Rows of the table that two sensors gave of one object."""

    first: Ints
    second: Ints
    apart: Floats  # (n, d) how far they remain


class Calibration(NamedTuple):
    table: DetectionTable  # without the offsets
    values: dict[str, Any]  # for the keys that the data shows
    shared: list[Shared]  # for each two sensors that overlap
    has_moved: bool = False  # a sensor's offsets are not what was known before


def calibrate(
    table: DetectionTable, owners: Ints, model: Model, earlier: Mapping[str, Any]
) -> Steps[Calibration]:
    """`model` made the tracks. What the data leaves open stays as in the `earlier` values."""
    names = table.sensor_names
    used = [model.sensor(name).offset for name in names]
    if not len(owners) or (len(names) == 1 and not any(used[0][:4])):
        return Calibration(table, {}, [])
    keys = ("offset",) * CLOCK + ("clock_offset",)
    is_open = np.array([[_learns(model, name, key) for key in keys] for name in names])
    known = [_known(table, sensor, model, earlier) for sensor in range(len(names))]
    prior, centres = np.array([k[:4] for k in known]), np.array([k.centre for k in known])
    tracklets = Tracklets(table, owners, centres)
    yield 4.0 * table.cost
    start = np.where(
        is_open, [each.about(c)[:4] for each, c in zip(used, centres, strict=True)], prior
    )
    matches = yield from _matches(tracklets, start, prior)

    shared, is_shown = [], np.zeros_like(is_open)
    for pairs, offsets, *_ in matches:
        two, shows_clocks = list(pairs.sensors), pairs.shows_clocks(tracklets, offsets)
        is_shown[two] |= np.array([True, True, True, shows_clocks])
        usual = prior[two], (prior * ~is_open)[two]
        shared.append(pairs.doubting(tracklets, offsets, usual))
    is_open, offsets = is_open & is_shown, prior
    for _ in range(_ROUNDS if is_open.any() else 0):
        offsets = aligned(tracklets, shared, offsets, prior, is_open)
        yield table.cost

    places = tracklets.places(slice(None), offsets[table.sensors])
    values = _views(tracklets, places, model) if len(names) > 1 else {}
    for sensor, name in enumerate(names):
        if is_open[sensor, 0]:
            values[sensor_key(name, "offset")] = tuple(offsets[sensor, :CLOCK].tolist())
            if not table.scans.has_pose[table.scans.sensors == sensor].all():
                centre = centres[sensor]
                values[sensor_key(name, "offset_centre")] = centre.real, centre.imag
        if is_open[sensor, CLOCK]:
            values[sensor_key(name, "clock_offset")] = offsets[sensor, CLOCK]
    places = places + offsets[table.sensors, CLOCK] * tracklets.velocities(places)
    table = table._replace(positions=_with_plane(table.positions, places))
    return Calibration(
        table,
        values,
        [_shared(table, tracklets, pairs, offsets) for pairs in shared],
        any(_has_moved(tracklets, match, offsets, prior) for match in matches),
    )


def _learns(model: Model, name: str, key: str) -> bool:
    """The keys of scans that name no sensor hold for all sensors, so those are a reference."""
    return bool(name) and model.config.learn and model.learns(sensor_key(name, key))


def _known(table: DetectionTable, sensor: int, model: Model, earlier: Mapping[str, Any]) -> Offset:
    """Return the offsets that are set or were learned before, about a centre near the data."""
    name = table.sensor_names[sensor]
    used = model.sensor(name).offset
    offset, centre, clock = (earlier.get(sensor_key(name, key)) for key in OFFSET_KEYS)
    is_open, may_move, learns_clock = (_learns(model, name, key) for key in OFFSET_KEYS)
    known = Offset(*offset or ()) if is_open else used
    known = known._replace(
        clock=(clock or 0.0) if learns_clock else used.clock,
        centre=complex(*centre or ()) if is_open and may_move else used.centre,
    )
    own = as_complex(table.positions[(table.sensors == sensor) & ~table.scans.has_pose[table.scan]])
    if not len(own) or (is_open and not may_move):
        return known
    middle = complex(np.median(own.real), np.median(own.imag))
    if not is_open or not centre:
        return known.about(middle)
    is_here = abs(known.centre - middle) <= _FAR * np.abs(own - middle).max()
    return known if is_here else Offset(clock=known.clock, centre=middle)


def _matches(tracklets: Tracklets, start: Floats, prior: Floats) -> Steps[list[Match]]:
    """Offsets that no longer hold may hide the partners, so look without them too."""
    found: dict[tuple[int, int], Match] = {}
    for offsets in (start, 0.0 * start)[: 1 + bool(start.any())]:
        matcher = Matcher(tracklets, offsets)
        yield tracklets.table.cost
        for sensors in matcher.neighbours():
            is_new = sensors not in found and (offsets is start or start[list(sensors)].any())
            if is_new and (match := (yield from matcher.match(sensors, prior))):
                found[sensors] = match
    return list(found.values())


def _views(tracklets: Tracklets, places: Any, model: Model) -> dict[str, Any]:
    """A view is the hull of what a sensor has followed, since a lone detection may be wild."""
    table, views = tracklets.table, {}
    own = (places - table.scans.origins[table.scan]) / tracklets.headings
    for sensor, name in enumerate(table.sensor_names):
        rows = np.flatnonzero((tracklets.sensors == sensor) & (tracklets.lengths > 2))
        if len(rows) and _learns(model, name, "region"):
            points = _with_plane(table.positions[rows, :2], own[rows])
            margin = 2.0 * np.sqrt(np.median(tracklets.noises[rows]))
            views[sensor_key(name, "region")] = outline(points, margin)
    return views


def _shared(table: DetectionTable, tracklets: Tracklets, pairs: Pairs, offsets: Floats) -> Shared:
    residuals = pairs.residuals(tracklets, offsets[list(pairs.sensors)])
    apart = table.positions[pairs.first] - table.positions[pairs.second]
    return Shared(pairs.first, pairs.second, _with_plane(apart, residuals))


def _has_moved(tracklets: Tracklets, match: Match, offsets: Floats, prior: Floats) -> bool:
    two = list(match.pairs.sensors)
    now, before = (match.pairs.residuals(tracklets, each[two]) for each in (offsets, prior))
    return bool(np.median(np.abs(now - before)) > _MOVED * np.median(np.abs(now)))


def _with_plane(positions: Floats, places: Any) -> Floats:
    """Return positions with another x and y."""
    return np.column_stack([places.real, places.imag, positions[:, 2:]])[:, : positions.shape[1]]
