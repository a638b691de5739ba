"""Warnings about input that is valid, but most likely does not mean what it says."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from itertools import accumulate
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats
from ..data.attributes import YAW
from ..data.frames import NANOSECONDS, DetectionFrame, Fault, Frame
from ..data.stamps import describe
from .counters import Counters

_MOST_RADIANS = 2.5 * math.pi
_PLACEHOLDER = 9.9e4  # m²; drivers write 99999 or more for "unknown"
_SCANS, _REST = 48, 500  # that are judged together, and that pass before the next ones are
_PROBES, _MOST_POINTS = 4, 500  # of a scan
_REACH = 16  # scans, in which a slower detector's turn must come again
_APART, _TURNS = 8.0, 5


class _Scan(NamedTuple):
    stamp: int
    points: Floats


class Plausibility:
    """Looks at checked frames, and says each thing once."""

    def __init__(self, monitor: Counters) -> None:
        self._monitor = monitor
        self._said: set[str] = set()
        self._scans: dict[str, deque[_Scan]] = defaultdict(lambda: deque(maxlen=_SCANS))
        self._counts: dict[str, int] = {}

    def observe(self, frame: Frame) -> None:
        assert frame.attributes is not None
        yaws = frame.attributes.values[:, YAW]
        heading = next(iter(yaws[np.abs(yaws) > _MOST_RADIANS]), 0.0)
        if isinstance(frame, DetectionFrame):
            if frame.pose is not None and abs(frame.pose.yaw) > _MOST_RADIANS:
                heading = frame.pose.yaw
            if not frame.in_image and len(frame):
                self._observe_scan(frame)
        if heading:
            text = (
                f"a heading of {heading:g} is taken as radians, but looks like degrees. "
                "Convert it, or name a CSV column yaw_deg or sensor_yaw_deg"
            )
            self._say("degrees", frame, text)

    def _observe_scan(self, scan: DetectionFrame) -> None:
        if (
            scan.covariances is not None
            and (most := scan.covariances[:, 0, 0].max()) > _PLACEHOLDER
        ):
            text = (
                f"a position's variance of {most:g} m² says that the object may be anywhere, so it "
                "may not be tracked. If that stands for unknown, send zeros"
            )
            self._say("huge_variance", scan, text)
        count = self._counts[scan.sensor] = self._counts.get(scan.sensor, 0) + 1
        if (count - 1) % _REST >= _SCANS or len(scan) > _MOST_POINTS:
            return
        scans = self._scans[scan.sensor]
        scans.append(_Scan(scan.stamp, scan.positions))
        if count == _SCANS // 4 or count % _REST == _SCANS:
            self._judge(scan, list(scans))

    def _judge(self, scan: DetectionFrame, scans: list[_Scan]) -> None:
        if len(scans) < _SCANS // 4:
            return
        distances = _distances_back(scans, _REACH if len(scans) == _SCANS else 1)
        if _are_degrees(scans, distances):
            text = (
                "x and y are taken as metres, but look like longitude and latitude. Project them "
                "to metres, as UTM does"
            )
            self._say("geographic", scan, text)
        elif len(scans) == _SCANS and not scan.is_tracked and _take_turns(distances):
            text = (
                "frames hold different objects in turn, so each counts as a miss for the others' "
                "objects, which may be lost. Give each detector a sensor name or a topic of its "
                "own; if these are parts of one scan, set input.scan_time"
            )
            self._say("mixed_sensors", scan, text)

    def _say(self, reason: str, frame: Frame, text: str) -> None:
        if reason not in self._said:
            self._said.add(reason)
            self._monitor.notice(Fault(reason, f"{describe(frame)}: {text}"))


def _distances_back(scans: list[_Scan], reach: int) -> Floats:
    """Return the distance from each scan's typical detection to the earlier scans, last first.

    The typical distance is the median of those of a few points.
    """
    distances = np.full((len(scans) - 1, reach), math.inf)
    for row, scan in enumerate(scans[1:]):
        probes = scan.points[:: len(scan.points) // _PROBES + 1]
        earlier = [each.points for each in scans[row::-1][:reach]]
        starts = [0, *accumulate(map(len, earlier[:-1]))]
        nearest = np.minimum.reduceat(cdist(probes, np.concatenate(earlier)), starts, axis=1)
        distances[row, : len(earlier)] = np.sort(nearest, axis=0)[(len(probes) - 1) // 2]
    return distances


def _are_degrees(scans: list[_Scan], distances: Floats) -> bool:
    """In metres, this would be a tiny scene far from the origin, in which all moves slowly."""
    step = median(distances[:, 0].tolist())
    span = (scans[-1].stamp - scans[0].stamp) / NANOSECONDS
    if not (step < 0.02 and step * len(scans) < 0.005 * span):
        return False
    points = np.concatenate([scan.points[:, :2] for scan in scans])
    extent, reach = np.ptp(points, axis=0).max(), np.sort(np.abs(points).max(axis=0))
    is_on_earth = len(reach) == 2 and reach[0] <= 90 and 3 * extent < reach[1] <= 360
    return bool(is_on_earth and 0 < 8 * step < extent)


def _take_turns(distances: Floats) -> bool:
    """Tell whether, at a steady beat, two scans in a row are unlike, but each has been seen."""
    distances = distances[_REACH // 2 :]
    both_alike = np.maximum(distances[1:].min(axis=1), distances[:-1].min(axis=1))
    turns = np.flatnonzero(_APART * both_alike < distances[1:, 0])
    if len(turns) < _TURNS:
        return False
    if len(turns) > 0.7 * len(both_alike):
        return True
    pauses = np.diff(turns)[np.diff(turns) > 1]
    if len(pauses) < 2 or turns[-1] - turns[0] < 0.6 * len(both_alike):
        return False
    # A detector that merely flickers has no beat, and seldom returns after a single scan.
    beat = np.median(pauses)
    is_brief = len(turns) <= 2 * (len(pauses) + 1) or beat == 2
    return bool(is_brief and np.mean(np.abs(pauses - beat) <= 0.12 * beat) > 0.75)
