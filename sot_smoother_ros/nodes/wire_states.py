"""A TrajectorySet with one state for each id, straight from arrays to its bytes in CDR.

~/current is sent for every frame, and the general conversion would double its delay.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..data.frames import NANOSECONDS
from ..data.trajectories import TrajectorySet
from ..formats.messages.fields import text_list
from ..formats.messages.trajectories import summaries
from .wire import Writer

_ATTRIBUTES = ("z", "yaw", "score", "detected")


def write_states(table: TrajectorySet, stamp: int, extras: Mapping[str, float]) -> bytes | None:
    """Return the serialized message, or None if the set is of another kind."""
    if len(table) < len(table.ids) or len(table.ended_ids) or abs(stamp // NANOSECONDS) >= 2**31:
        return None
    out = Writer()
    out.header(stamp, table.frame_id, table.state_names)
    out.count(len(table.frame_stamps))
    if len(table.frame_stamps):
        out.align(8)
        out.data += table.frame_stamps.astype("<i8").tobytes()
    out.count(len(table.ids))
    for trajectory in _trajectories(table) if len(table.ids) else ():
        out.align(8)
        out.data += trajectory
    out.extras(extras)
    return out.message()


def _trajectories(table: TrajectorySet) -> list[bytes]:
    """Fill the numbers into a blank for each pair of texts."""
    attributes, count = table.attributes, len(table.ids)
    optional = [table.covariances, table.existence, table.link_probability]
    optional += [attributes[name] for name in _ATTRIBUTES]
    arrays = [table.states, *(a[..., :0] if np.isnan(a).all() else a for a in _rows(optional))]
    integers = table.ids.astype("<i8"), table.stamps.astype("<i8")
    columns = [integers[0], summaries(table), integers[1], *arrays, *attributes.extras.values()]
    numbers = np.hstack([_bytes(column) for column in _rows(columns)])
    widths = tuple(array.shape[1] for array in arrays)
    source_ids = [None] * count if attributes.source_ids is None else attributes.source_ids.tolist()
    groups = defaultdict(list)
    for row, texts in enumerate(zip(text_list(attributes.labels, count), source_ids, strict=True)):
        groups[texts].append(row)
    packed = np.empty(count, object)
    for texts, rows in groups.items():
        blank, cells = _blank(*texts, widths, tuple(attributes.extras))
        filled = blank.repeat(len(rows), 0)
        filled[:, cells] = numbers[rows]
        packed[rows] = filled.view(f"V{blank.size}")[:, 0].astype(object)
    return list(packed)


def _rows(columns: list[Any]) -> list[Any]:
    return [column.reshape(len(column), column[0].size) for column in columns]


def _bytes(table: Any) -> Any:
    return np.ascontiguousarray(table, "<i8" if table.dtype.kind == "i" else "<f8").view(np.uint8)


@lru_cache(maxsize=4096)
def _blank(
    label: str, source_id: str | None, widths: tuple[int, ...], extras: tuple[str, ...]
) -> tuple[Any, Any]:
    """Return a Trajectory's bytes as one row, and which of them are numbers."""
    out, cells = Writer(), list[int]()

    def numbers(count: int) -> None:
        for _ in range(count):
            out.number(0.0)
            cells.extend(range(len(out.data) - 8, len(out.data)))

    numbers(1)  # the id
    out.data += b"\0"  # not ended
    numbers(4)  # confidence and size
    out.text(label)
    for width in (1, *widths):  # the stamp comes first
        out.count(width)
        numbers(width)
    out.count(source_id is not None)
    if source_id is not None:
        out.text(source_id)
    out.count(len(extras))
    for name in extras:
        out.text(name)
        out.count(1)
        numbers(1)
    return np.frombuffer(bytes(out.data), np.uint8)[None], np.array(cells)
