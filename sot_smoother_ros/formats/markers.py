"""RViz markers of trajectories, for the node and for bags."""

from __future__ import annotations

import colorsys
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..config.node import Markers
from ..data.attributes import HEIGHT, LENGTH, YAW, Z
from ..data.frames import NANOSECONDS
from ..data.trajectories import Trajectory, TrajectorySet
from .messages import Make, header

MARKER_ARRAY = "visualization_msgs/msg/MarkerArray"
NAMESPACES = ("settled", "unsettled", "labels", "shapes", "samples", "current")
CUBE, CYLINDER, LINE_STRIP, LINE_LIST, TEXT = 1, 3, 4, 5, 9
ADD, DELETE_ALL = 0, 3

_LARGEST = 1e30  # RViz keeps float32
_SMALLEST_SIZE = 0.02  # m; RViz refuses a scale of zero
_DIAMETER_95 = 2 * math.sqrt(-2 * math.log(0.05))  # of a planar Gaussian, in standard deviations
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2

Colour = tuple[float, float, float]


def colour_of(identity: int) -> Colour:
    """Return an id's red, green and blue. Consecutive ids get hues that are far apart."""
    return colorsys.hsv_to_rgb(identity % 2**32 * _GOLDEN_RATIO % 1.0, 0.75, 0.95)


class _Past(NamedTuple):
    """What is kept of a settled piece."""

    ids: Ints
    stamps: Ints
    points: Floats  # (n, 3)


class _Head(NamedTuple):
    """The newest part of a trajectory."""

    track: Trajectory
    dimensions: int
    centre: Floats  # (3,) of its last state
    unsettled: Floats  # (k, 3)


class MarkerPainter:
    """Draws the trajectories that are still going on, with their recent settled past.

    Each array replaces the one before it, so a finished trajectory disappears.
    """

    def __init__(self, settings: Markers) -> None:
        self.settings = settings
        self._past: deque[_Past] = deque()
        self._newest = TrajectorySet.of(("x", "y"), [], [], [])
        self._stamp = 0

    def add(self, settled: TrajectorySet) -> None:
        """Remember the next settled piece. This is cheap: only `draw` builds messages."""
        stamps = settled.frame_stamps if len(settled.frame_stamps) else settled.stamps
        if len(stamps):
            if stamps.max() < self._stamp:
                self._past.clear()
            self._stamp = int(stamps.max())
            self._past.append(_Past(settled.ids, settled.stamps, _points(settled)))
            self._newest = settled.take(settled.stamps == self._stamp)
        self._newest = self._newest.take(~np.isin(self._newest.ids, settled.ended_ids))
        while self._past and not (self._past[0].stamps >= self._horizon()).any():
            self._past.popleft()

    def draw(
        self,
        make: Make,
        window: TrajectorySet | None = None,
        samples: Sequence[TrajectorySet] = (),
        current: TrajectorySet | None = None,
    ) -> Any:
        """Return a MarkerArray of the past, the unsettled `window`, the samples and the present."""
        window = self._newest.take(slice(0)) if window is None else window
        stamp = int(window.frame_stamps.max()) if len(window.frame_stamps) else self._stamp
        pen = _Pen(make, stamp, window.frame_id or self._newest.frame_id or "map")
        # One for each namespace, since newer versions of RViz clear only the one that is named.
        markers = [pen.marker(name, -1, action=DELETE_ALL) for name in NAMESPACES]
        heads = _heads(self._newest, unsettled=False) | _heads(window, unsettled=True)
        past = self._past_by_id()
        now = {} if current is None else _heads(current, unsettled=False)
        ids_fit = all(0 <= identity < 2**31 for identity in heads | now)
        numbers = {each: each if ids_fit else rank for rank, each in enumerate(heads | now)}
        for identity, head in heads.items():
            number, before = numbers[identity], past.get(identity, np.empty((0, 3)))
            ahead = np.vstack([before[-1:], head.unsettled])
            markers += self._lines(pen, number, colour_of(identity), before, ahead)
            if head.track.stamps[-1] == stamp and _drawable(head.centre):
                markers.append(_body(pen, "shapes", number, head, as_box=True))
                markers += () if identity in now else self._label(pen, number, head)
        for identity, head in now.items():
            if _drawable(head.centre):
                markers.append(_body(pen, "current", numbers[identity], head, as_box=False))
                markers += self._label(pen, numbers[identity], head)
        if self.settings.samples:
            markers += self._faint_lines(pen, samples)
        return make(MARKER_ARRAY, markers=markers)

    def _horizon(self) -> int:
        return self._stamp - round(self.settings.history * NANOSECONDS)

    def _past_by_id(self) -> dict[int, Floats]:
        if not self._past:
            return {}
        ids, stamps, points = (np.concatenate(column) for column in zip(*self._past, strict=True))
        rows = np.flatnonzero(stamps >= self._horizon())
        rows = rows[np.argsort(ids[rows], kind="stable")]
        names, starts = np.unique(ids[rows], return_index=True)
        return dict(zip(names.tolist(), np.split(points[rows], starts[1:]), strict=False))

    def _lines(
        self, pen: _Pen, number: int, colour: Colour, settled: Floats, unsettled: Floats
    ) -> Iterator[Any]:
        for name, points, weight in (("settled", settled, 1.0), ("unsettled", unsettled, 0.5)):
            line = points[_drawable(points)]
            if len(line) > 1:
                width = (weight * self.settings.line_width,) * 3
                yield pen.marker(name, number, LINE_STRIP, (*colour, weight), width, points=line)

    def _label(self, pen: _Pen, number: int, head: _Head) -> Iterator[Any]:
        track, colour = head.track, colour_of(head.track.id)
        if self.settings.text_height > 0:
            height = max(self.settings.text_height, _SMALLEST_SIZE)
            top = min(max(0.0, float(track.size[2])), _LARGEST) / 2  # 0 if it is not given
            above = head.centre + np.array([0.0, 0.0, top + height])
            text = f"{track.id} {track.label}".strip()
            yield pen.marker(
                "labels", number, TEXT, (*colour, 1.0), (height,) * 3, above, text=text
            )

    def _faint_lines(self, pen: _Pen, samples: Sequence[TrajectorySet]) -> Iterator[Any]:
        width = (self.settings.line_width / 4,) * 3
        for number, sample in enumerate(samples):
            points = _points(sample)
            good = _drawable(points)
            starts = np.flatnonzero((sample.ids[1:] == sample.ids[:-1]) & good[1:] & good[:-1])
            if len(starts):
                pairs = points[np.column_stack([starts, starts + 1]).ravel()]
                grey = (0.7, 0.7, 0.7, 0.25)
                yield pen.marker("samples", number, LINE_LIST, grey, width, points=pairs)


class _Pen:
    """Builds the markers of one array."""

    def __init__(self, make: Make, stamp: int, frame_id: str) -> None:
        self._make = make
        self._header = header(make, stamp, frame_id)

    def marker(
        self,
        namespace: str,
        number: int,
        kind: int = CUBE,
        colour: Sequence[float] = (1.0, 1.0, 1.0, 1.0),
        scale: Sequence[float] = (1.0, 1.0, 1.0),
        centre: Floats | None = None,
        yaw: float = 0.0,
        *,
        points: Floats | None = None,
        text: str = "",
        action: int = ADD,
    ) -> Any:
        make = self._make
        turn = make("geometry_msgs/msg/Quaternion", z=math.sin(yaw / 2), w=math.cos(yaw / 2))
        position = self._points(np.zeros((1, 3)) if centre is None else centre[None])[0]
        return make(
            "visualization_msgs/msg/Marker",
            header=self._header,
            ns=namespace,
            id=number,
            type=kind,
            action=action,
            pose=make("geometry_msgs/msg/Pose", position=position, orientation=turn),
            scale=make("geometry_msgs/msg/Vector3", x=scale[0], y=scale[1], z=scale[2]),
            color=make("std_msgs/msg/ColorRGBA", **dict(zip("rgba", colour, strict=True))),
            points=[] if points is None else self._points(points),
            text=text,
        )

    def _points(self, points: Floats) -> list[Any]:
        return [self._make("geometry_msgs/msg/Point", x=x, y=y, z=z) for x, y, z in points.tolist()]


def _heads(trajectories: TrajectorySet, *, unsettled: bool) -> dict[int, _Head]:
    lines = np.split(_points(trajectories), trajectories.bounds[1:-1])
    dimensions = trajectories.positions.shape[1]
    return {
        track.id: _Head(track, dimensions, line[-1], line if unsettled else line[:0])
        for track, line in zip(trajectories, lines, strict=False)
    }


def _body(pen: _Pen, namespace: str, number: int, head: _Head, *, as_box: bool) -> Any:
    """Return the newest box or, without one, the 95% ellipse."""
    track = head.track
    values = track.attributes.values[-1]
    if as_box and (values[LENGTH:HEIGHT] > 0).all():
        kind, size, yaw = CUBE, values[LENGTH : HEIGHT + 1], float(values[YAW])
    else:
        kind, (size, yaw) = CYLINDER, _ellipse(track.covariances[-1], head.dimensions)
    size = np.clip(np.nan_to_num(size), _SMALLEST_SIZE, _LARGEST)
    colour, yaw = (*colour_of(track.id), 0.4), yaw if math.isfinite(yaw) else 0.0
    return pen.marker(namespace, number, kind, colour, size.tolist(), head.centre, yaw)


def _ellipse(covariance: Floats, dimensions: int) -> tuple[Floats, float]:
    planar = np.zeros((2, 2))
    axes = min(dimensions, 2)
    planar[:axes, :axes] = np.clip(np.nan_to_num(covariance[:axes, :axes]), -_LARGEST, _LARGEST)
    variances, directions = np.linalg.eigh(planar)
    diameters = _DIAMETER_95 * np.sqrt(np.maximum([variances[1], variances[0], 0.0], 0.0))
    return diameters, math.atan2(directions[1, 1], directions[0, 1])


def _points(trajectories: TrajectorySet) -> Floats:
    """Return every row's x, y and z."""
    positions = trajectories.positions
    points = np.zeros((len(positions), 3))
    points[:, 2] = np.nan_to_num(trajectories.attributes.values[:, Z])
    points[:, : positions.shape[1]] = positions
    return points


def _drawable(points: Floats) -> Any:
    return (np.abs(points) < _LARGEST).all(axis=-1)
