"""A sensor_msgs/PointCloud2 as a list of objects, one for each point."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...errors import InputError
from .paths import attribute_for
from .structure import Structure

_TYPES = (
    "int8",
    "uint8",
    "int16",
    "uint16",
    "int32",
    "uint32",
    "float32",
    "float64",
    "int64",
    "uint64",
)


def points_of(message: Any, most: int, place: str) -> tuple[Structure, list[Any]]:
    """Return the type of a cloud's points, and those. A scan is refused before it is unpacked."""
    count = int(message.height) * int(message.width)
    if count > most:
        raise InputError(
            f"{place}: a cloud of {count} points is a dense scan, not detections. Run a detector "
            "or clustering on it first. If each point is an object, raise input.max_points, which "
            f"is {most}"
        )
    fields = {f.name: f for f in message.fields if 0 < f.datatype <= len(_TYPES)}
    members = {
        name: Structure(_TYPES[f.datatype - 1], length=f.count if f.count > 1 else None)
        for name, f in fields.items()
    }
    # Many senders of one row leave row_step at 0.
    steps = max(message.row_step, message.width * message.point_step), message.point_step
    columns = {}
    for name, member in members.items() if count else ():
        kind = np.dtype(member.type_name).newbyteorder(">" if message.is_bigendian else "<")
        end = fields[name].offset + kind.itemsize * (member.length or 1)
        if end > steps[1] or (message.height - 1) * steps[0] + message.width * steps[1] > len(
            message.data
        ):
            raise InputError(f"{place}: the cloud's data is too short for its points and fields")
        shape = message.height, message.width, member.length or 1
        values: Any = np.ndarray(
            shape, kind, message.data, fields[name].offset, (*steps, kind.itemsize)
        )
        columns[attribute_for(name)] = values.reshape(
            (count, -1) if member.is_list else count
        ).tolist()
    points = [SimpleNamespace(**{n: c[row] for n, c in columns.items()}) for row in range(count)]
    return Structure("sensor_msgs/msg/PointCloud2 point", members), points
