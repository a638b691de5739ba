"""Scans that come in parts with stamps of their own, as from a spinning lidar."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import TypeVar, cast

import numpy as np

from ..arrays import Ints
from ..config import Config
from ..data.frames import NANOSECONDS, DetectionFrame, Fault, Frame
from ..data.limits import MAX_OBJECTS
from ..data.stamps import to_nanoseconds
from ..diagnostics.monitor import Monitor
from .raw_scans import joined
from .spool import FIRST_FRAMES, FIRST_OBJECTS, first_frames

F = TypeVar("F", bound=Frame)

_PROBES = 48  # detections whose return is looked for
_APART = 2.5  # how much nearer a detection's return must be than anything in the next part
_REGULAR = 0.6  # share of the returns that must come after the usual time
_LONGEST = 2 * NANOSECONDS  # turn
_BRIEF, _LEAP = 0.03, 100.0  # s and m/s; frames that follow so soon and so far seem to be parts
_FIRST_PARTS = 4  # with detections, among which such a leap is looked for


class ScanJoiner:
    """Joins one live sensor's parts. A scan goes on when the next begins, under its first stamp.

    Without `input.scan_time`, the first frames show whether they are parts. If they start as parts
    would, they wait for that, or each would leave a false trajectory. Others go on at once.
    """

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._monitor = monitor
        self._duration = to_nanoseconds(config.input.scan_time)
        self._seen: list[DetectionFrame] | None = None if self._duration else []
        self._objects = 0
        self._held: list[DetectionFrame] = []
        self._parts: list[DetectionFrame] = []

    def push(self, frame: Frame) -> list[Frame]:
        if not isinstance(frame, DetectionFrame):
            return [frame]
        if (seen := self._seen) is None:
            return self._join(frame)
        seen.append(frame)
        self._objects += len(frame)
        is_long = frame.stamp - seen[0].stamp > _LONGEST and len(seen) > _PROBES
        if is_long or len(seen) >= FIRST_FRAMES or self._objects >= FIRST_OBJECTS:
            self._held.append(frame)
            return self._decide(seen)
        if self._held or _leaps(seen):
            self._held.append(frame)
            return []
        return [frame]

    def flush(self) -> list[Frame]:
        scans = self._decide(self._seen) if self._seen and self._held else []
        return scans + self._end_scan()

    def _decide(self, seen: list[DetectionFrame]) -> list[Frame]:
        self._seen, self._duration = None, _scan_time(seen, self._monitor)
        held, self._held = self._held, []
        return [scan for frame in held for scan in self._join(frame)]

    def _join(self, frame: DetectionFrame) -> list[Frame]:
        if not self._duration:
            return [frame]
        scans = [] if _belongs(frame, self._parts, self._duration) else self._end_scan()
        self._parts.append(frame)
        return scans

    def _end_scan(self) -> list[Frame]:
        parts, self._parts = self._parts, []
        # The scan goes on as one frame; its other parts must not seem to wait for ever.
        self._monitor.frames_received += len(parts[1:])
        self._monitor.frames_accepted += len(parts[1:])
        return [joined(parts)] if parts else []


def _leaps(seen: Sequence[DetectionFrame]) -> bool:
    """Tell whether the newest is one of the first frames, and has nothing of the one before."""
    first = list(islice(filter(len, seen), _FIRST_PARTS))
    if len(first) < 2 or first[-1] is not seen[-1] or first[-1].in_image:
        return False
    before, after = (frame.positions[:_PROBES, :2] for frame in first[-2:])
    step = (first[-1].stamp - first[-2].stamp) / NANOSECONDS
    if not 0 < step < _BRIEF or before.shape[1] != after.shape[1]:
        return False
    with np.errstate(all="ignore"):
        return bool(np.linalg.norm(before[:, None] - after, axis=2).min() > _LEAP * step)


def whole_scans(
    frames: Iterable[F], config: Config, monitor: Monitor
) -> tuple[Iterator[F], dict[str, int]]:
    """Join the parts in a recording. Also return the nanoseconds that each sensor's scans take."""
    frames = iter(frames)
    first = first_frames(frames)
    given = to_nanoseconds(config.input.scan_time)
    parts: dict[str, list[DetectionFrame]] = {}
    for frame in first:
        if isinstance(frame, DetectionFrame):
            parts.setdefault(frame.sensor, []).append(frame)
    durations = {name: given or _scan_time(own, monitor) for name, own in parts.items()}
    frames = chain(first, frames)
    if any(durations.values()):
        frames = cast(Iterator[F], _joined(frames, durations, given))
    return frames, durations


def scan_stamps(stamps: Ints, duration: int) -> Ints:
    """Return those of a sensor's rising stamps at which a scan begins."""
    starts: list[int] = []
    for stamp in stamps.tolist():
        if not starts or stamp - starts[-1] >= duration:
            starts.append(stamp)
    return np.array(starts, np.int64)


def _joined(frames: Iterable[Frame], durations: Mapping[str, int], usual: int) -> Iterator[Frame]:
    """Scans go on in the order in which they began."""
    begun: deque[list[DetectionFrame]] = deque()
    latest: dict[str, list[DetectionFrame]] = {}

    def is_open(parts: list[DetectionFrame], stamp: int) -> bool:
        sensor = parts[0].sensor
        return latest[sensor] is parts and 0 <= stamp - parts[0].stamp < durations.get(
            sensor, usual
        )

    for frame in frames:
        assert isinstance(frame, DetectionFrame)  # a recording holds one kind
        if _belongs(frame, latest.get(frame.sensor, []), durations.get(frame.sensor, usual)):
            latest[frame.sensor].append(frame)
        else:
            latest[frame.sensor] = [frame]
            begun.append(latest[frame.sensor])
        while begun and not is_open(begun[0], frame.stamp):
            parts = begun.popleft()
            yield joined(parts)
            parts.clear()
    yield from map(joined, begun)


def _belongs(frame: DetectionFrame, parts: Sequence[DetectionFrame], duration: int) -> bool:
    if not parts or len(parts) >= MAX_OBJECTS or frame.frame_id != parts[0].frame_id:
        return False
    is_alike = frame.positions.shape[1] == parts[0].positions.shape[1]
    return is_alike and 0 <= frame.stamp - parts[0].stamp < duration


def _scan_time(parts: Sequence[DetectionFrame], monitor: Monitor) -> int:
    """Return how long a scan takes; 0 if each frame is a whole one.

    In parts of scans, a detection has no like in the next part, but one after a regular time.
    """
    parts = [p for p in parts if len(p) and p.positions.shape[1] == parts[-1].positions.shape[1]]
    times = np.array([part.stamp - parts[0].stamp for part in parts], float)
    if len(parts) < 12 or (np.diff(times) < 0).any():
        return 0
    points = np.concatenate([part.positions for part in parts])
    part_of = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    probes = np.unique(
        np.linspace(0, np.searchsorted(part_of, len(parts) // 2) - 1, _PROBES).astype(int)
    )
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(points[probes, None] - points, axis=2)
    ahead = part_of - part_of[probes, None]
    distances[(ahead <= 0) | np.isnan(distances)] = np.inf
    to_next = np.median(np.where(ahead == 1, distances, np.inf).min(axis=1))
    to_any = np.median(distances.min(axis=1))
    if not _APART * to_any < to_next < np.inf:
        return 0
    is_return = distances < max(np.sqrt(to_any) * np.sqrt(to_next), 0.2 * to_next)
    delays = times[part_of[is_return.argmax(axis=1)]] - times[part_of[probes]]
    period = float(np.median(delays[is_return.any(axis=1)]))
    is_regular = is_return.any(axis=1) & (np.abs(delays - period) < 0.15 * period)
    turns = times[-1] / max(period, 1.0)
    if (
        is_regular.mean() < _REGULAR
        or not 0 < period <= _LONGEST
        or not 2 <= turns < len(parts) / 1.5
    ):
        return 0
    # A scan ends in the middle of the longest pause in each turn.
    firsts = np.unique(times[:-1] // period, return_index=True)[1]
    pause = np.quantile(np.maximum.reduceat(np.diff(times), firsts), 0.25)  # misses lengthen some
    duration = round(period - min(pause, period) / 2)
    text = (
        f"{parts[0].origin.place}: objects come one after another, each every "
        f"{period / NANOSECONDS:.3g} s, so those within {duration / NANOSECONDS:.3g} s are taken "
        "as one scan. input.scan_time can say otherwise"
    )
    monitor.notice(Fault("split_scans", text))
    return duration
