"""What a key under `input.fields` reads: one column of numbers or texts for a list of objects."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ..identities import plain_id
from .paths import Path, PathError, resolve
from .structure import Structure

Column = Callable[[Sequence[Any]], Any]
_SPHERE, _CYLINDER, _CONE = 2, 3, 4  # of a shape_msgs/SolidPrimitive
_POLYGON = 2  # of Autoware's Shape


class _Quantity(NamedTuple):
    counts: Collection[int]  # how many numbers may give it
    convert: Callable[[Floats], Floats]  # from (n, count) to its one form
    blank: Any  # for an object that does not give it
    members: tuple[str, ...] = ()  # the ways in which a message names those numbers
    within: tuple[str, ...] = ()  # the fields in which a larger message holds it


def _spatial(rows: Floats) -> Floats:
    return rows if rows.shape[1] == 3 else np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


def _quaternions(rows: Floats) -> Floats:
    if rows.shape[1] == 4:
        return rows
    with np.errstate(all="ignore"):
        return np.hstack([np.zeros((len(rows), 2)), np.sin(rows / 2), np.cos(rows / 2)])


def _covariances(rows: Floats) -> Floats:
    """Take variances, an upper triangle, or a whole matrix that begins with the axes."""
    count, matrices = rows.shape[1], np.zeros((len(rows), 3, 3))
    if count <= 3:
        axes = np.arange(3 if count == 1 else count)
        matrices[:, axes, axes] = rows
    elif count == 6:
        i, j = np.triu_indices(3)
        matrices[:, i, j] = matrices[:, j, i] = rows
    else:
        side = round(count**0.5)
        matrices[:, :side, :side] = rows.reshape(-1, side, side)[:, :3, :3]
    return matrices


def _as_given(rows: Floats) -> Floats:
    return rows


_XYZ, _UNKNOWN = ("x y z", "x y"), np.full(3, np.nan)
_NUMBER = _Quantity((1,), _as_given, [np.nan])
_VELOCITY = _Quantity((2, 3), _spatial, _UNKNOWN, _XYZ, ("twist", "linear", "vector"))
_COVARIANCE = _Quantity((1, 2, 3, 4, 6, 9, 36), _covariances, np.zeros((3, 3)), (), ("covariance",))
_QUANTITIES = {
    "position": _Quantity(
        (2, 3), _spatial, _UNKNOWN, _XYZ, ("pose", "center", "position", "point")
    ),
    "orientation": _Quantity(
        (1, 4), _quaternions, np.zeros(4), ("x y z w",), ("pose", "center", "orientation", "theta")
    ),
    "size": _Quantity(
        (2, 3), _spatial, np.zeros(3), (*_XYZ, "length width height"), ("size", "dimensions")
    ),
    "covariance": _COVARIANCE,
    **dict.fromkeys(("velocity", "relative_velocity", "body_velocity"), _VELOCITY),
    "velocity_covariance": _COVARIANCE,
    "score": _NUMBER,
    "box_center": _Quantity((2,), _as_given, _UNKNOWN[:2], ("x y",), ("center", "position")),
    "box_corner": _Quantity((2,), _as_given, _UNKNOWN[:2], ("x y", "x_offset y_offset")),
    "box_size": _Quantity(
        (2,), _as_given, _UNKNOWN[:2], ("width height", "size_x size_y", "x y"), ("size",)
    ),
    "box_edges": _Quantity((4,), _as_given, np.full(4, np.nan), ("xmin ymin xmax ymax",)),
    "box_angle": _Quantity((1,), _as_given, [0.0]),
}


def blank_of(key: str) -> Any:
    """Return what stands in a key's column for an object that gives nothing."""
    return _QUANTITIES[key].blank if key in _QUANTITIES else ""


def column_reader(key: str, text: str, item: Structure, score: str = "") -> Column:
    """Return what reads a key from objects of the type `item`. Raises PathError.

    `text` is one path, or one for each number.
    """
    paths = [resolve(item, part, score) for part in re.findall(r"[^,\s]+", text)]
    if key not in _QUANTITIES:
        if len(paths) != 1:
            raise PathError("it takes one path")
        return _text_reader(paths[0])
    quantity = _QUANTITIES[key]
    if key == "size" and len(paths) == 1 and (shape := _shape_reader(paths[0])):
        return shape
    parts = [_numbers_in(path, quantity) for path in paths]
    count = sum(part.structure.length or 1 for part in parts)
    varies = any(part.structure.length == 0 for part in parts)
    if not varies and count not in quantity.counts:
        raise PathError(f"it takes {' or '.join(map(str, quantity.counts))} numbers, not {count}")

    def read(items: Sequence[Any]) -> Floats:
        columns = [part.values(items) for part in parts]
        if len(parts) == 1 and parts[0].structure.is_list:
            return _stacked(columns[0], quantity)
        if count == 1:
            return _stacked([None if cell is None else (cell,) for cell in columns[0]], quantity)
        return _stacked([_joined(cells) for cells in zip(*columns, strict=True)], quantity)

    return read


def _numbers_in(path: Path, quantity: _Quantity) -> Path:
    """Go on from a message to its numbers: from a Pose to the x, y and z of its position, say."""
    here = path.structure
    if here.type_name in ("byte", "octet"):  # rclpy gives these as bytes
        raise PathError(f"{here} holds no numbers")
    if here.is_number:
        return path
    if not here.is_list:
        for names in map(str.split, quantity.members):
            parts = [here.members.get(name) for name in names]
            if all(part and part.is_number and not part.is_list for part in parts):
                numbers = Structure("float64", length=len(names))
                return Path((*path.steps, attrgetter(*names)), numbers)
        for name in here.members if len(here.members) == 1 else quantity.within:
            if here.has(name):
                return _numbers_in(path.member(name), quantity)
    inner = f"; name its numbers among {', '.join(here.members)}" if here.members else ""
    raise PathError(f"it cannot be read from a {here}{inner}")


def _joined(cells: Sequence[Any]) -> list[float] | None:
    numbers: list[float] = []
    for cell in cells:
        if cell is None:
            return None
        numbers.extend(cell if hasattr(cell, "__len__") else [cell])
    return numbers


def _stacked(rows: Sequence[Any], quantity: _Quantity) -> Floats:
    """Rows of a length that means nothing become NaN, so that their objects are counted as bad."""
    counts = [0 if row is None else len(row) for row in rows]
    distinct = set(counts)
    if len(distinct) == 1 and counts[0] in quantity.counts:
        return quantity.convert(np.array(rows, float))
    result = np.empty((len(rows), *np.shape(quantity.blank)))
    for count in distinct:
        places = [place for place, own in enumerate(counts) if own == count]
        if count in quantity.counts:
            result[places] = quantity.convert(np.array([rows[p] for p in places], float))
        else:
            result[places] = np.nan if count else quantity.blank
    return result


def _shape_reader(path: Path) -> Column | None:
    """Return what reads the two kinds of shape whose dimensions depend on their `type`."""
    here = path.structure
    if here.type_name == "shape_msgs/msg/SolidPrimitive":
        measure = _primitive_size
    elif here.type_name.startswith("autoware") and here.has("type", "footprint", "dimensions"):
        measure = _autoware_size
    else:
        return None
    if here.is_list:
        raise PathError(f"it cannot be read from a {here}; add an index, such as .0")
    return lambda items: _stacked(
        [shape and measure(shape) for shape in path.values(items)], _QUANTITIES["size"]
    )


def _primitive_size(shape: Any) -> Sequence[float]:
    first, second, third = [*shape.dimensions, 0.0, 0.0, 0.0][:3]
    if shape.type == _SPHERE:
        return [2 * first] * 3
    if shape.type in (_CYLINDER, _CONE):  # a height and a radius
        return 2 * second, 2 * second, first
    return (first, second, third) if len(shape.dimensions) == 3 else ()


def _autoware_size(shape: Any) -> Sequence[float]:
    box = shape.dimensions
    if shape.type != _POLYGON or not len(shape.footprint.points):
        return box.x, box.y, box.z
    xs, ys = [p.x for p in shape.footprint.points], [p.y for p in shape.footprint.points]
    return max(xs) - min(xs), max(ys) - min(ys), box.z


def _text_reader(path: Path) -> Column:
    while len(path.structure.members) == 1 and not path.structure.is_list:  # a UUID, say
        path = path.member(*path.structure.members)
    here = path.structure
    if here.type_name == "uint8" and here.is_list:
        return lambda items: np.array([_hex(value) for value in path.values(items)], object)
    if here.is_list or here.members:
        raise PathError(f"it takes a text or a number, not a {here}")
    return lambda items: np.array([_text(value) for value in path.values(items)], object)


def _hex(value: Any) -> str:
    return "" if value is None else bytes(value).hex()


def _text(value: Any) -> str:
    """Some C++ senders assign a class's number to a string, which makes it one raw byte."""
    if isinstance(value, str):
        return str(ord(value)) if len(value) == 1 and not value.isprintable() else value
    if isinstance(value, bytes):
        return str(ord(value))
    return "" if value is None or value != value else plain_id(str(value))
