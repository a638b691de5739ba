"""The fields that a message type declares. A path can reach these, and nothing else."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rosbags.interfaces import Nodetype


@dataclass(frozen=True)
class Structure:
    """A field's type: a number, a text or a message, or a list of such."""

    type_name: str  # such as "float64" or "geometry_msgs/msg/Point"
    members: Mapping[str, Structure] = field(default_factory=dict)
    length: int | None = None  # of a list; 0 if that varies

    @property
    def is_list(self) -> bool:
        return self.length is not None

    @property
    def is_text(self) -> bool:
        return self.type_name.endswith("string")

    @property
    def is_number(self) -> bool:
        return not (self.is_text or "/" in self.type_name)

    @property
    def item(self) -> Structure:
        """One entry of a list."""
        return replace(self, length=None)

    def has(self, *names: str) -> bool:
        return all(name in self.members for name in names)

    def walk(self, prefix: str = "") -> Iterator[tuple[str, Structure]]:
        """Yield the path and type of every field, each before its own members."""
        for name, member in self.members.items():
            yield prefix + name, member
            yield from member.walk(f"{prefix}{name}.")

    def __str__(self) -> str:
        brackets = f"[{self.length or ''}]" if self.is_list else ""
        return self.type_name.replace("/msg/", "/") + brackets


def structure_of(type_name: str, definitions: Mapping[str, Any]) -> Structure:
    """Describe a type, given the `fielddefs` of a rosbags type store."""

    def describe(kind: Nodetype, detail: Any) -> Structure:
        if kind == Nodetype.BASE:
            return Structure(detail[0])
        if kind == Nodetype.NAME:
            return structure_of(detail, definitions)
        return replace(describe(*detail[0]), length=detail[1] if kind == Nodetype.ARRAY else 0)

    return Structure(type_name, {name: describe(*own) for name, own in definitions[type_name][1]})
