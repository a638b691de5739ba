"""Message classes by name, and the quick way between messages and their bytes.

rclpy's message objects are slow to build and to take apart: at 1,000 objects a frame they would
cost more than the tracking. So bytes go in and out of DDS, and rosbags does the rest.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

from rosbags.interfaces import Nodetype

from ..config import Config
from ..data.frames import Frame
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..formats import definitions
from ..formats.messages import MULTI_BERNOULLI, TRAJECTORY_SET, FrameDecoder, full_name
from ..formats.messages.structure import Structure
from .wire import read_multi_bernoulli, write_multi_bernoulli
from .wire_states import write_states

_NUMBERS = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}
_WRITERS: dict[str, Callable[..., bytes | None]] = {
    MULTI_BERNOULLI: write_multi_bernoulli,
    TRAJECTORY_SET: write_states,
}


@cache
def message_class(type_name: str) -> Any:
    """Import a type such as "geometry_msgs/msg/PoseArray", so only those in use need be there."""
    package, name = type_name.partition("/")[0], type_name.rpartition("/")[2]
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError, ValueError):
        raise InputError(
            f"the message type {type_name} is not installed; install the ROS package {package}"
        ) from None


def make(type_name: str, /, **fields: Any) -> Any:
    """Build an rclpy message: a factory for the conversions in `formats`."""
    return message_class(type_name)(**fields)


def encode(type_name: str, build: Callable[..., Any], *arguments: Any) -> Any:
    """Return `build(factory, *arguments)` in a form that a publisher takes."""
    if not _has_known_layout(type_name):
        return build(make, *arguments)
    if type_name in _WRITERS and (data := _WRITERS[type_name](*arguments)) is not None:
        return data
    message = build(definitions.make, *arguments)
    return bytes(definitions.typestore().serialize_cdr(message, type_name))


def decode(type_name: str, data: bytes) -> Any:
    """Return the message of a raw subscription, or raise an InputError."""
    from rclpy.serialization import deserialize_message

    if _has_known_layout(type_name):
        # rclpy has the last word: rosbags refuses the spare bytes that some senders append.
        with suppress(Exception):
            return definitions.typestore().deserialize_cdr(data, type_name)
    try:
        return deserialize_message(data, message_class(type_name))
    except (RuntimeError, ValueError, MemoryError):
        raise InputError(
            f"it is not a valid {type_name}; build its publisher with this version of the message"
        ) from None


class FrameReader:
    """Turns a topic's bytes into frames. Raises InputError for a type or bytes that it cannot."""

    def __init__(
        self, type_name: str, config: Config, monitor: Monitor, topic: str, sensor: str = ""
    ) -> None:
        prepare(type_name)
        self._type_name, self._topic = type_name, topic
        self._decoder = FrameDecoder(_installed(type_name), config, monitor, topic, sensor)
        self.names_frames = self._decoder.names_frames

    def __call__(self, data: bytes) -> list[Frame]:
        is_density = self._type_name == MULTI_BERNOULLI
        frame = read_multi_bernoulli(data, self._topic) if is_density else None
        return self._decoder.frames(decode(self._type_name, data)) if frame is None else [frame]


def _installed(text: str) -> Structure:
    """Describe a type as rclpy spells it: "double[3]" or "sequence<geometry_msgs/Point>", say."""
    if listed := re.fullmatch(r"sequence<(.+?)(?:, \d+)?>|(.+)\[(\d+)\]", text):
        return replace(_installed(listed[1] or listed[2]), length=int(listed[3] or 0))
    if "/" not in text:
        return Structure(_NUMBERS.get(text, text.partition("<")[0]))
    members = message_class(full_name(text)).get_fields_and_field_types()
    return Structure(full_name(text), {name: _installed(own) for name, own in members.items()})


def prepare(type_name: str) -> Any:
    """Do the work that a type's first message would wait for, and return its class."""
    if _has_known_layout(type_name):
        definitions.typestore().get_msgdef(type_name)
    return message_class(type_name)


@cache
def _has_known_layout(type_name: str) -> bool:
    """Whether the installed type has the fields of our definition. Versions of ROS differ."""
    if type_name not in definitions.typestore().fielddefs:
        return False
    fields = definitions.typestore().fielddefs[type_name][1]
    installed = message_class(type_name).get_fields_and_field_types()
    return list(installed) == [name for name, _ in fields] and all(
        map(_has_known_layout, _nested_types(fields))
    )


def _nested_types(fields: Any) -> Iterator[str]:
    for _, (kind, detail) in fields:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            kind, detail = detail[0]
        if kind == Nodetype.NAME:
            yield detail
