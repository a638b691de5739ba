"""Detections: a row for each, and a row with only a time for an empty frame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Ints
from ...config import Config
from ...errors import InputError
from ...model.frames import DetectionFrame, Fault, Origin
from ...model.monitor import Monitor
from ...model.stamps import format_time
from ..gaussians import check_count
from ..spool import Spool, peek
from . import columns
from .table import Rows, Table

MAX_GAP = 10_000  # intervals; a longer gap is silence, whatever input.gaps says
_SHORTEST_INTERVAL = 2_000_000  # ns between scans; no detector runs at over 500 Hz
_LONGEST_INTERVAL = 10**10  # ns; longer ones are more likely milliseconds


def read_detections(
    table: Table, config: Config, monitor: Monitor, announce: Callable[[int], None]
) -> Iterator[DetectionFrame]:
    """Yield the frames in time order. The whole file is checked before the first is yielded."""
    layout = _Layout(table, config)
    columns.report_unused(table, layout.names, monitor)
    with Spool[Rows]() as spool:
        runs, lists_empty_frames = [], False
        for rows in table.blocks(layout.names, config.input.time_unit):
            spool.append(rows)
            runs.append(rows.stamps[_starts(rows.stamps)])
            lists_empty_frames |= bool(rows.is_blank.any())
        stamps = np.concatenate(runs)
        blocks: Iterable[Rows] = spool
        if (np.diff(stamps) < 0).any():
            blocks = [_sorted(list(spool), table.file.name, monitor)]
        stamps = np.unique(stamps)
        announce(len(stamps))
        if config.input.time_unit == "auto":
            _report_long_steps(stamps, table.file.name, monitor)
        frames: Iterable[DetectionFrame] = map(layout.frame, _by_stamp(blocks, table.file.name))
        if config.input.gaps == "empty":
            frames = _with_empty_frames(frames, _usual_interval(stamps))
        elif not lists_empty_frames:
            _report_gaps(stamps, table.file.name, monitor)
        yield from frames


class _Layout:
    """Which columns a table has, and how its rows become a frame."""

    def __init__(self, table: Table, config: Config) -> None:
        if "y" not in table.names and config.motion.dimensions > 1:
            raise table.error("there is no column 'y'; on a line, set motion.dimensions to 1")
        self._place = table.file.name
        self._axes = [axis for axis in "xyz" if axis in table.names][: 1 + 2 * ("y" in table.names)]
        speeds = [f"v{axis}" for axis in self._axes]
        self._speeds = speeds if all(name in table.names for name in speeds[:2]) else []
        self._score = "confidence" in table.names and "score" not in table.names
        self.names = [
            *self._axes,
            *(name for name in self._speeds if name in table.names),
            *columns.present_covariances(table, self._axes),
            *columns.present_covariances(table, self._speeds),
            *columns.attribute_names(table, self._axes),
            *["confidence"] * self._score,
        ]

    def frame(self, rows: Rows) -> DetectionFrame:
        stamp, frame_ids = int(rows.stamps[0]), set(rows.columns.get("frame_id", ())) - {""}
        if len(frame_ids) > 1:
            cause = f"the rows at {format_time(stamp)} s have more than one frame_id"
            raise InputError(f"{self._place}, line {rows.lines[0]}: {cause}")
        rows = rows.take(~rows.is_blank)
        if self._score:
            rows.columns["score"] = rows.columns["confidence"]
        velocities = None
        if self._speeds:
            rows.columns.setdefault("vz", np.where(np.isnan(rows.columns["vx"]), np.nan, 0.0))
            velocities = rows.numbers(self._speeds)
        return DetectionFrame(
            stamp,
            rows.numbers(self._axes),
            _zero_where_blank(columns.read_covariances(rows, self._axes)),
            velocities,
            _zero_where_blank(columns.read_covariances(rows, self._speeds)),
            columns.read_attributes(rows, self._axes),
            frame_ids.pop() if frame_ids else "",
            Origin(self._place, rows.lines),
        )


def _zero_where_blank(matrices: Any) -> Any:
    if matrices is not None:
        matrices[np.isnan(matrices) & ~np.eye(matrices.shape[1], dtype=bool)] = 0.0
        matrices[(np.isnan(matrices) | (matrices == 0)).all(axis=(1, 2))] = 0.0
    return matrices


def _starts(stamps: Ints) -> Ints:
    """Return the rows at which a new stamp begins."""
    return np.flatnonzero(np.diff(stamps, prepend=stamps[:1] - 1))


def _sorted(blocks: list[Rows], place: str, monitor: Monitor) -> Rows:
    rows = Rows.concatenate(blocks)
    line = rows.lines[1:][np.diff(rows.stamps) < 0][0]
    text = f"{place}, line {line}: time goes back, so the rows were sorted by time"
    monitor.notice(Fault("unsorted_rows", text))
    return rows.take(np.argsort(rows.stamps, kind="stable"))


def _by_stamp(blocks: Iterable[Rows], place: str) -> Iterator[Rows]:
    parts: list[Rows] = []  # of a frame that may go on in the next block
    for block in blocks:
        for start, stop in pairwise([*_starts(block.stamps), len(block)]):
            if parts and parts[0].stamps[0] != block.stamps[start]:
                yield Rows.concatenate(parts) if len(parts) > 1 else parts[0]
                parts = []
            parts.append(block.take(slice(start, stop)))
            check_count(sum(map(len, parts)), f"{place}, line {parts[0].lines[0]}")
    if parts:
        yield Rows.concatenate(parts)


def _usual_interval(stamps: Ints) -> int:
    """Return the median of the steps that skip no frame, which are the shortest tenth or so."""
    steps = np.sort(np.diff(stamps))
    if not len(steps):
        return 1
    single = steps[steps <= 1.5 * steps[len(steps) // 10]]
    return int(single[len(single) // 2])


def _report_long_steps(stamps: Ints, place: str, monitor: Monitor) -> None:
    if len(stamps) > 2 and (step := int(np.diff(stamps).min())) >= _LONGEST_INTERVAL:
        text = (
            f"{place}: the times are taken as seconds, and so frames are {format_time(step)} s or "
            "more apart. If that is wrong, use --set input.time_unit=ms or us"
        )
        monitor.notice(Fault("long_steps", text))


def _report_gaps(stamps: Ints, place: str, monitor: Monitor) -> None:
    interval = _usual_interval(stamps)
    gaps = np.flatnonzero(np.diff(stamps) > 1.75 * interval)
    if len(gaps) and interval < _SHORTEST_INTERVAL:
        text = (
            f"{place}: times only {format_time(interval)} s apart are taken as separate scans, in "
            "each of which the other objects were missed. Give the rows of one scan the same time"
        )
        monitor.notice(Fault("split_scans", text))
    elif len(gaps):
        text = (
            f"{place}: gaps in the times ({len(gaps)}, the first after "
            f"{format_time(stamps[gaps[0]])} s) are taken as silence. If the sensor ran and saw "
            "nothing, use --set input.gaps=empty"
        )
        monitor.notice(Fault("gaps", text))


def _with_empty_frames(frames: Iterable[DetectionFrame], interval: int) -> Iterator[DetectionFrame]:
    previous = None
    for frame in frames:
        gap = 0 if previous is None else frame.stamp - previous
        steps = round(gap / interval)
        for step in range(1, steps if steps <= MAX_GAP else 0):
            yield DetectionFrame(
                frame.stamp - gap + gap * step // steps,
                frame.positions[:0],
                frame_id=frame.frame_id,
                origin=Origin(frame.origin.place),
            )
        yield frame
        previous = frame.stamp


def write_detections(path: Path, frames: Iterable[DetectionFrame]) -> None:
    """Write frames that have distinct stamps."""
    first, frames = peek(frames)
    size = 2 if first is None else min(first.positions.shape[1], 2)
    columns.write_table(path, _blocks(frames), "xy"[:size])


def _blocks(frames: Iterable[DetectionFrame]) -> Iterator[columns.Block]:
    seen = set()
    for frame in frames:
        if frame.stamp in seen:
            raise InputError(
                f"two frames have the time {format_time(frame.stamp)} s, and a CSV file would "
                "merge them; write JSON Lines or a bag"
            )
        seen.add(frame.stamp)
        if len(frame):
            yield np.full(len(frame), frame.stamp), _columns(frame)
        else:
            yield np.array([frame.stamp]), _blank_columns(frame)


def _blank_columns(frame: DetectionFrame) -> dict[str, Any]:
    """Name the usual columns too, so that they keep their order in the file."""
    blank = {axis: np.full(1, np.nan) for axis in "xyz"}
    return blank | columns.attribute_columns(None, frame.frame_id, 1)


def _columns(frame: DetectionFrame) -> dict[str, Any]:
    axes = "xyz"[: frame.positions.shape[1]]
    speeds = [f"v{axis}" for axis in axes]
    positions = dict(zip(axes, frame.positions.T, strict=True))
    found = positions | columns.attribute_columns(frame.attributes, frame.frame_id, len(frame))
    found |= positions
    if frame.velocities is not None:
        found |= dict(zip(speeds, frame.velocities.T, strict=True))
    for matrices, names in ((frame.covariances, axes), (frame.velocity_covariances, speeds)):
        if matrices is not None and matrices.any():
            found |= columns.covariance_columns(matrices, names)
    return found
