"""The objects of any message, as columns under the keys of `input.fields`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...config import Config
from ...errors import InputError
from ..gaussians import check_count
from . import fields
from .clouds import points_of
from .layouts import BOXES, VELOCITIES, layout_of
from .names import POINT_CLOUD
from .paths import Path, PathError, resolve
from .quantities import Column, blank_of, column_reader
from .structure import Structure
from .suggestions import has_header, refusal

T = TypeVar("T")


class Objects(NamedTuple):
    """What one message holds."""

    stamp: int
    frame_id: str
    items: Sequence[Any]
    columns: dict[str, Any]  # by key, with a row for each item
    place: str


class ObjectReader:
    """Reads one type by its layout. Raises InputError at once for a layout that does not fit."""

    def __init__(self, structure: Structure, config: Config, place: str, sensor: str) -> None:
        self.layout = layout_of(structure, config, sensor)
        self._structure, self._place, self._most = structure, place, config.input.max_points
        is_own = sensor in config.sensor_names
        self._prefix = f"sensors.{sensor}.fields." if is_own else "input.fields."
        keys = self.layout.paths.keys()
        if "objects" not in keys or not keys & {"position", *BOXES} or not has_header(structure):
            raise InputError(f"{place}: {refusal(structure, self._prefix)}")
        if keys & set(BOXES[:2]) and "box_size" not in keys:
            raise InputError(f"{place}: a box needs {self._prefix}box_size too")
        for rivals in (VELOCITIES, BOXES):
            if len(found := sorted(keys & set(rivals))) > 1:
                raise InputError(f"{place}: under {self._prefix}, set only one of {found}")
        self._item: Structure | None = None  # a cloud has its fields only in its messages
        self._columns: dict[str, Column] = {}
        self._list = self._checked("objects", lambda path: resolve(structure, path))
        if structure.type_name != POINT_CLOUD:
            self._expect(self._list.structure.item)

    def __call__(self, message: Any, place: str) -> Objects:
        if self._structure.type_name == POINT_CLOUD:
            item, items = points_of(message, self._most, place)
            if item != self._item and (items or item.members):
                self._expect(item)
        else:
            (found,) = self._list.values([message])
            items = [] if found is None else found if self._list.structure.is_list else [found]
            check_count(len(items), place)
        stamp, frame_id = self._header(message.header, items)
        if "objects" in self.layout.conditions:
            items = [
                i for i, holds in zip(items, self._holds("objects", items), strict=True) if holds
            ]
        columns = {key: read(items) for key, read in self._columns.items()}
        for key in self.layout.conditions.keys() & columns.keys():
            columns[key][~self._holds(key, items)] = blank_of(key)
        if "class" in columns:
            columns["class"][:] = [self.layout.class_name(text) for text in columns["class"]]
        return Objects(stamp, frame_id, items, columns, place)

    def _expect(self, item: Structure) -> None:
        score = self.layout.paths.get("score")
        ranking = score if isinstance(score, str) else ""

        def reader(key: str) -> Column | None:
            return self._checked(
                key, lambda path: column_reader(key, path, item, ranking) if path else None
            )

        def condition(key: str) -> Path:
            return self._checked(key, lambda _: resolve(item, self.layout.conditions[key][0]))

        found = {key: reader(key) for key in self.layout.paths if key != "objects"}
        self._conditions = {key: condition(key) for key in self.layout.conditions}
        self._item, self._columns = item, {key: read for key, read in found.items() if read}

    def _checked(self, key: str, follow: Callable[[str], T]) -> T:
        """Follow the first of a key's paths that fits."""
        given = self.layout.paths[key]
        for path in [given] if isinstance(given, str) else given:
            try:
                return follow(path)
            except PathError as error:
                cause = f"{self._prefix}{key}, {path!r}, does not fit {self._structure}: {error}"
        raise InputError(f"{self._place}: {cause}")

    def _holds(self, key: str, items: Sequence[Any]) -> Any:
        allowed = self.layout.conditions[key][1]
        return np.array([value in allowed for value in self._conditions[key].values(items)], bool)

    def _header(self, header: Any, items: Sequence[Any]) -> tuple[int, str]:
        """What the message's header leaves blank, its first object's may tell."""
        if header.frame_id or not len(items) or not (self._item and has_header(self._item)):
            return fields.stamp_of(header), header.frame_id
        return fields.stamp_of(header) or fields.stamp_of(items[0].header), items[0].header.frame_id
