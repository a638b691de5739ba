"""Detections: a row for each, and a row without a position for an empty scan."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Ints
from ...config import Config
from ...data.columns import attribute_columns, covariance_columns
from ...data.frames import DetectionFrame, Fault, Origin, SensorPose
from ...data.limits import MAX_SENSORS, MAX_STAMP
from ...data.stamps import format_time
from ...diagnostics.monitor import Monitor
from ...errors import InputError
from ..gaussians import check_count
from ..identities import plain_ids
from ..image_boxes import IMAGE_AXES
from ..posed import in_poses_frame
from ..spool import Spool, peek
from ..sweeps import scan_stamps, whole_scans
from . import columns, gaps
from .header import POSE
from .table import Rows, Table


def read_detections(
    table: Table, config: Config, monitor: Monitor, announce: Callable[[int], None]
) -> Iterator[DetectionFrame]:
    """Yield the frames in time order. The whole file is checked before the first is yielded."""
    layout, place = _Layout(table, config), table.name
    columns.report_unused(table, layout.names, monitor)
    with Spool[Rows]() as spool:
        survey = _Survey(place, monitor)
        for rows in table.blocks(layout.names, config.input.time_unit):
            spool.append(rows)
            survey.add(rows)
        stamps = survey.stamps()
        blocks: Iterable[Rows] = spool
        if not survey.is_sorted:
            rows = Rows.concatenate(list(spool))
            blocks = [rows.take(np.argsort(rows.stamps, kind="stable"))]
        frames: Iterable[DetectionFrame] = (
            layout.frame(scan, sensor)
            for rows in _by_stamp(blocks, place)
            for sensor, scan in _by_sensor(rows)
            if sensor in stamps
        )
        frames, durations = whole_scans(in_poses_frame(frames, config), config, monitor)
        stamps = {name: scan_stamps(own, durations.get(name, 0)) for name, own in stamps.items()}
        announce(sum(map(len, stamps.values())))
        for sensor, own in stamps.items():
            where = f"{place}, sensor {sensor!r}" if sensor else place
            if config.input.time_unit == "auto":
                gaps.report_long_steps(own, where, monitor)
            if config.input.gaps != "empty" and not survey.sensors[sensor].lists_empty_scans:
                gaps.report_gaps(own, where, monitor)
        if config.input.gaps == "empty":
            frames = gaps.with_empty_frames(frames, stamps)
        yield from frames


@dataclass
class _SensorRows:
    runs: list[Ints] = field(default_factory=list)  # its stamps, without immediate repeats
    lists_empty_scans: bool = False
    has_detections: bool = False


class _Survey:
    """What only the whole file tells about each sensor."""

    def __init__(self, place: str, monitor: Monitor) -> None:
        self.sensors: dict[str, _SensorRows] = {}
        self.is_sorted = True
        self._place, self._monitor, self._latest = place, monitor, -MAX_STAMP

    def add(self, block: Rows) -> None:
        if not len(block):
            return
        self.is_sorted &= not (np.diff(block.stamps, prepend=self._latest) < 0).any()
        self._latest = int(block.stamps[-1])
        for name, rows in _by_sensor(block):
            own = self.sensors.setdefault(name, _SensorRows())
            if len(self.sensors) > MAX_SENSORS:
                cause = f"the column 'sensor' has more than {MAX_SENSORS} names"
                raise InputError(f"{self._place}, line {rows.lines[0]}: {cause}")
            before = own.runs[-1][-1] if own.runs else -MAX_STAMP
            for line in rows.lines[np.diff(rows.stamps, prepend=before) < 0][:1]:
                if "unsorted_rows" not in self._monitor.notices:
                    text = "time goes back, so the rows were sorted by time"
                    self._monitor.notice(
                        Fault("unsorted_rows", f"{self._place}, line {line}: {text}")
                    )
            own.runs.append(rows.stamps[_starts(rows.stamps)])
            own.lists_empty_scans |= bool(rows.is_blank.any())
            own.has_detections |= not rows.is_blank.all()

    def stamps(self) -> dict[str, Ints]:
        """Return the stamps of each sensor's scans."""
        found = {name: np.unique(np.concatenate(own.runs)) for name, own in self.sensors.items()}
        if len(found) > 1 and "" in found and not self.sensors[""].has_detections:
            del found[""]
            text = "rows with a time but no sensor are not used; name the sensor that saw nothing"
            self._monitor.notice(Fault("unnamed_scans", f"{self._place}: {text}"))
        return found


class _Layout:
    """Which columns a table has, and how its rows become a frame."""

    def __init__(self, table: Table, config: Config) -> None:
        if "y" not in table.names and config.motion.dimensions > 1:
            raise table.error("there is no column 'y'; on a line, set motion.dimensions to 1")
        self._place = table.name
        self._axes = [axis for axis in "xyz" if axis in table.names][: 1 + 2 * ("y" in table.names)]
        self._in_image = all(name in table.names for name in IMAGE_AXES)
        self._axes = list(IMAGE_AXES) if self._in_image else self._axes
        pose = [name for name in POSE if name in table.names]
        for name in POSE[: len(self._axes[:2])] if pose else ():
            if name not in pose:
                raise table.error(f"there is a column {pose[0]!r}, so the pose needs {name!r} too")
        speeds = [] if self._in_image else [f"v{axis}" for axis in self._axes]
        self._speeds = speeds if all(name in table.names for name in speeds[:2]) else []
        self._score = "confidence" in table.names and "score" not in table.names
        self._has_ids = "id" in table.names
        self.names = [
            *["id"] * self._has_ids,
            *self._axes,
            *(name for name in self._speeds if name in table.names),
            *columns.present_covariances(table, self._axes),
            *columns.present_covariances(table, self._speeds),
            *columns.attribute_names(table, self._axes),
            *["confidence"] * self._score,
            *["sensor"] * ("sensor" in table.names),
            *pose,
        ]

    def frame(self, rows: Rows, sensor: str) -> DetectionFrame:
        stamp, frame_ids = int(rows.stamps[0]), set(rows.columns.get("frame_id", ())) - {""}
        if len(frame_ids) > 1:
            cause = f"the rows at {format_time(stamp)} s have more than one frame_id"
            raise InputError(f"{self._place}, line {rows.lines[0]}: {cause}")
        pose, rows = _pose(rows), rows.take(~rows.is_blank)
        if self._score:
            rows.columns["score"] = rows.columns["confidence"]
        if self._has_ids:
            rows.columns["source_id"] = plain_ids(rows.columns["id"])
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
            sensor,
            pose,
            self._in_image,
        )


def _pose(rows: Rows) -> SensorPose | None:
    """Return the first pose that a scan's rows give."""
    if "sensor_x" not in rows.columns:
        return None
    unknown = np.full(len(rows), np.nan)
    poses = np.column_stack([rows.columns.get(name, unknown) for name in POSE])
    poses = poses[~np.isnan(poses).all(axis=1)]
    if "sensor_y" not in rows.columns:  # on a line
        poses[:, 1] = 0.0
    return SensorPose(*poses[0].tolist()) if len(poses) else None


def _zero_where_blank(matrices: Any) -> Any:
    if matrices is not None:
        matrices[np.isnan(matrices) & ~np.eye(matrices.shape[1], dtype=bool)] = 0.0
        matrices[(np.isnan(matrices) | (matrices == 0)).all(axis=(1, 2))] = 0.0
    return matrices


def _starts(stamps: Ints) -> Ints:
    """Return the rows at which a new stamp begins."""
    return np.flatnonzero(np.diff(stamps, prepend=stamps[:1] - 1))


def _by_sensor(rows: Rows) -> Iterator[tuple[str, Rows]]:
    column = rows.columns.get("sensor")
    if column is None:
        yield "", rows
        return
    for name in dict.fromkeys(column):
        yield name, rows.take(column == name)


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


def write_detections(path: Path, frames: Iterable[DetectionFrame]) -> None:
    """Write frames, of which no sensor has two with one stamp."""
    first, frames = peek(frames)
    size = 2 if first is None else min(first.positions.shape[1], 2)
    columns.write_table(path, _blocks(frames), "xy"[:size])


def _blocks(frames: Iterable[DetectionFrame]) -> Iterator[columns.Block]:
    seen = set()
    for frame in frames:
        if (frame.stamp, frame.sensor) in seen:
            raise InputError(
                f"two frames have the time {format_time(frame.stamp)} s, and a CSV file would "
                "merge them; write JSON Lines or a bag"
            )
        seen.add((frame.stamp, frame.sensor))
        count = len(frame) or 1
        found = _columns(frame) if len(frame) else _blank_columns(frame)
        if frame.is_tracked:
            found["id"] = found.pop("source_id")
        found["sensor"] = np.full(count, frame.sensor, object)
        if frame.pose is not None:
            found |= dict(zip(POSE, np.tile(frame.pose, (count, 1)).T.astype(float), strict=True))
        yield np.full(count, frame.stamp), found


def _blank_columns(frame: DetectionFrame) -> dict[str, Any]:
    """Name the usual columns too, so that they keep their order in the file."""
    blank = {axis: np.full(1, np.nan) for axis in "xyz"}
    return blank | attribute_columns(None, frame.frame_id, 1)


def _columns(frame: DetectionFrame) -> dict[str, Any]:
    axes = IMAGE_AXES if frame.in_image else "xyz"[: frame.positions.shape[1]]
    speeds = [f"v{axis}" for axis in axes]
    positions = dict(zip(axes, frame.positions.T, strict=True))
    found = positions | attribute_columns(frame.attributes, frame.frame_id, len(frame))
    found |= positions
    if frame.velocities is not None:
        found |= dict(zip(speeds, frame.velocities.T, strict=True))
    for matrices, names in ((frame.covariances, axes), (frame.velocity_covariances, speeds)):
        if matrices is not None and matrices.any():
            found |= covariance_columns(matrices, names)
    return found
