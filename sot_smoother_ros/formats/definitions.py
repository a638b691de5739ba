"""Message definitions, so that bags open and are written where ROS is not installed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from .foreign_types import FOREIGN as FOREIGN


def own_definitions() -> dict[str, str]:
    """Return the text of msg/*.msg by type name, from the installed copy or the checkout."""
    here = Path(__file__).parent
    files = sorted(here.glob("msg/*.msg")) or sorted(here.parents[1].glob("msg/*.msg"))
    return {f"sot_smoother_ros/msg/{file.stem}": file.read_text("utf-8") for file in files}


@cache
def typestore() -> Typestore:
    """Return Jazzy's standard types together with all that this package reads or writes."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types = {}
    for name, text in {**FOREIGN, **own_definitions()}.items():
        types.update(get_types_from_msg(text, name))
    store.register(types)
    return store


def make(type_name: str, /, **fields: Any) -> Any:
    """Build a rosbags message as rclpy would: fields that are left out take their defaults."""
    kind, defaults, arrays = _layout(type_name)
    for name, dtype in arrays:
        if name in fields:
            fields[name] = np.ascontiguousarray(fields[name], dtype)
    return kind(**{**defaults, **fields})


@cache
def _layout(type_name: str) -> tuple[Callable[..., Any], dict[str, Any], list[tuple[str, Any]]]:
    store = typestore()
    defaults = {name: _default(*field) for name, field in store.fielddefs[type_name][1]}
    if type_name == "geometry_msgs/msg/Quaternion":
        defaults["w"] = 1.0
    arrays = [(name, v.dtype) for name, v in defaults.items() if isinstance(v, np.ndarray)]
    return store.types[type_name], defaults, arrays


def _default(kind: Nodetype, detail: Any) -> Any:
    if kind == Nodetype.NAME:
        return make(detail)
    if kind == Nodetype.BASE:
        return {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}.get(detail[0], 0)
    (item_kind, item), length = detail
    count = length if kind == Nodetype.ARRAY else 0
    if item_kind == Nodetype.BASE and item[0] != "string":
        return np.zeros(count, item[0])
    return [_default(item_kind, item)] * count
