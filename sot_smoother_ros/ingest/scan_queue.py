"""Puts the scans of all sensors into the order of their stamps."""

from __future__ import annotations

from bisect import insort
from collections.abc import Callable
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ..config import Config
from ..data.frames import DetectionFrame, Fault, Frame
from ..data.stamps import describe, to_nanoseconds
from .cadence import GRACE, Cadence

Scans = tuple[DetectionFrame, ...]  # two or more of one stamp, by the names of their sensors

_MOST_WAITING = 10_000  # frames, whatever their stamps
_ORDER = attrgetter("stamp", "sensor")


class _Waiting(NamedTuple):
    stamp: int
    sensor: str
    frame: Frame
    since: int  # on the queue's clock


class ScanQueue:
    """Holds a scan while another sensor may still deliver an earlier or an equal stamp.

    No wall clock is read. The queue's own clock is message time without its gaps, so that a pause
    of all sensors makes none of them silent.
    """

    def __init__(self, config: Config, drop: Callable[[Frame, Fault], None]) -> None:
        self._config, self._drop = config, drop
        self._delay = to_nanoseconds(config.time.reorder_delay)
        self.cadences = {name: Cadence(config.feed_of(name)) for name in config.sensor_names}
        self.is_recording = False
        self.newest: int | None = None
        self.clock = 0
        self._waiting: list[_Waiting] = []
        self._released: tuple[int, set[str]] | None = None  # the newest scans' stamp and sensors

    def cadence(self, sensor: str) -> Cadence:
        """Return a sensor's cadence, without making the sensor one that is waited for."""
        return self.cadences.get(sensor) or Cadence(self._config.feed_of(sensor))

    def is_silent(self, sensor: str) -> bool:
        cadence = self.cadence(sensor)
        return self.clock - cadence.heard_at > cadence.patience

    def held_up(self) -> list[Scans]:
        """Return the scans, by stamp, that wait for no sensor but those that are late."""
        scans = (entry.frame for entry in self._waiting if isinstance(entry.frame, DetectionFrame))
        groups = [tuple(group) for _, group in groupby(scans, key=lambda scan: scan.stamp)]
        is_incomplete = groups and any(
            not cadence.latency and cadence.may_deliver(groups[-1][0].stamp)
            for name, cadence in self.cadences.items()
            if not self.is_silent(name)
        )
        return groups[:-1] if is_incomplete else groups

    def add(self, frame: Frame) -> None:
        """Take a frame whose stamp is credible."""
        sensor, stamp = sensor_of(frame), frame.stamp
        cadence = self.cadences[sensor] = self.cadence(sensor)
        step = 0 if self.newest is None else stamp - self.newest
        if self.newest is None or step > 0:
            self.newest = stamp
            self.clock += min(step, 2 * (cadence.interval or GRACE))
        cadence.observe(stamp, max(-step, 0))
        cadence.heard_at = self.clock
        if self._waiting and any(entry[:2] == (stamp, sensor) for entry in self._waiting):
            self._drop(frame, late(frame, True, ""))
        elif isinstance(frame, DetectionFrame) and self._released and stamp <= self._released[0]:
            repeated = stamp == self._released[0] and sensor in self._released[1]
            self._drop(frame, late(frame, repeated, self._remedy(frame)))
        else:
            insort(self._waiting, _Waiting(stamp, sensor, frame, self.clock), key=_ORDER)

    def release(self) -> list[Frame | Scans]:
        """Return what need wait no longer."""
        released: list[Frame | Scans] = []
        while self._waiting and not self._must_wait(self._waiting[0]):
            released.append(self._next())
        return released

    def flush(self) -> list[Frame | Scans]:
        """Return all that waits, and start afresh. The sensors stay known."""
        released: list[Frame | Scans] = []
        while self._waiting:
            released.append(self._next())
        self.newest = self._released = None
        for cadence in self.cadences.values():
            cadence.restart()
            cadence.heard_at = self.clock
        return released

    def _must_wait(self, entry: _Waiting) -> bool:
        assert self.newest is not None
        if len(self._waiting) > _MOST_WAITING:
            return False
        if entry.stamp > self.newest - self._delay:
            return True
        if not isinstance(entry.frame, DetectionFrame):
            return False
        if entry.stamp == self.newest and self._may_meet_newcomer(entry.sensor):
            return True
        return len(self.cadences) > 1 and any(
            self.clock - entry.since <= cadence.latency + (0 if self.is_silent(name) else GRACE)
            for name, cadence in self.cadences.items()
            if name != entry.sensor and cadence.may_deliver(entry.stamp)
        )

    def _may_meet_newcomer(self, sensor: str) -> bool:
        """A sensor needs no entry in the config, so the first one may not be the only one."""
        if not sensor:
            return False
        is_first = self._released is None and sensor not in self._config.sensor_names
        return self.is_recording or is_first

    def _next(self) -> Frame | Scans:
        first = self._waiting.pop(0).frame
        if not isinstance(first, DetectionFrame):
            return first
        scans = [first]
        while self._waiting and self._waiting[0].stamp == first.stamp:
            scan = self._waiting.pop(0).frame
            assert isinstance(scan, DetectionFrame)  # a density has no sensor, and so comes first
            scans.append(scan)
        self._released = first.stamp, {scan.sensor for scan in scans}
        return tuple(scans) if len(scans) > 1 else first

    def _remedy(self, scan: DetectionFrame) -> str:
        is_in_order = scan.stamp == self.cadences[scan.sensor].newest
        if is_in_order and scan.sensor:
            return f"sensors.{scan.sensor}.latency makes the other sensors wait for it"
        return "time.reorder_delay makes frames wait for such stragglers"


def sensor_of(frame: Frame) -> str:
    """Return the name of a frame's sensor. A density has none."""
    return frame.sensor if isinstance(frame, DetectionFrame) else ""


def late(frame: Frame, repeated: bool, remedy: str) -> Fault:
    """Describe a frame for which its consumer has no place."""
    if repeated:
        advice = "send one message for each scan" if frame.stamp else "set header.stamp"
        text = f"dropped, since a frame with this stamp came before; {advice}"
        return Fault("repeated_stamp", f"{describe(frame)}: {text}")
    return Fault("late", f"{describe(frame)}: dropped, since it came too late; {remedy}")
