"""A line of "states": the rows of a set of trajectories in one frame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Ints
from ...data.trajectories import TrajectorySet
from ...diagnostics.monitor import Monitor
from ..gaussians import stack, state_size
from ..slices import PROBABILITIES, by_frame
from .records import ATTRIBUTE_KEYS, Item, Record, format_line, given, with_attributes


def read_pieces(records: Iterable[Record], monitor: Monitor) -> Iterator[TrajectorySet]:
    """Yield a set for each line."""
    for record in records:
        line = record.content
        if "bernoullis" in line or "detections" in line:
            raise record.error("these are frames, not trajectories; smooth them first")
        record.required(line, "states")
        record.required(line, "state_names")
        record.expect_keys([line], ("time", "frame_id", "state_names", "states", "ended"))
        yield _piece(record, record.stamp("auto"), monitor)


def _piece(record: Record, stamp: int, monitor: Monitor) -> TrajectorySet:
    names = record.names("state_names")
    size = state_size(names, [], 0, record.place)
    items = record.items("states", ("id", "mean", "covariance", *PROBABILITIES, *ATTRIBUTE_KEYS))
    unknown = np.full(size * size, np.nan)
    found = stack(
        [record.vector(item, "mean", True) for item in items],
        [record.vector(item, "covariance") if "covariance" in item else unknown for item in items],
        size,
        f"{record.place}: state",
    )
    for fault in found.skipped:
        monitor.drop_object(fault)
    items = [items[row] for row in found.rows]
    existence, link_probability, confidence = (record.column(items, key) for key in PROBABILITIES)
    return TrajectorySet(
        names,
        _ids(record, [record.required(item, "id") for item in items]),
        np.full(len(items), stamp),
        found.means,
        found.covariances,
        existence,
        link_probability,
        confidence,
        record.attributes(items),
        np.array([stamp]),
        _ids(record, record.content.get("ended") or []),
        record.text(record.content, "frame_id"),
    )


def _ids(record: Record, ids: Any) -> Ints:
    if not isinstance(ids, list) or not all(map(_is_whole, ids)):
        raise record.error("ids must be whole numbers")
    return np.array(ids, np.int64)


def _is_whole(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 2**63 and value == int(value)


def write_trajectories(path: Path, pieces: Iterable[TrajectorySet]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        stamp = 0  # a piece that only ends some ids has no frame of its own
        for frame in (frame for piece in pieces for frame in by_frame(piece)):
            stamp = int(frame.frame_stamps[0]) if len(frame.frame_stamps) else stamp
            content = {
                **given({"frame_id": frame.frame_id}),
                "state_names": list(frame.state_names),
                "states": with_attributes(_items(frame), frame.attributes),
                **given({"ended": frame.ended_ids.tolist()}),
            }
            file.write(format_line(stamp, content))


def _items(frame: TrajectorySet) -> list[Item]:
    items = []
    for row, identity in enumerate(frame.ids.tolist()):
        item = {"id": identity, "mean": frame.states[row].tolist()}
        if not np.isnan(frame.covariances[row]).all():
            item["covariance"] = frame.covariances[row].tolist()
        items.append(item | given({k: float(getattr(frame, k)[row]) for k in PROBABILITIES}))
    return items
