"""Message classes by name, and the quick way between messages and their bytes.

rclpy's message objects are slow to build and to take apart: at 1,000 objects a frame they would
cost more than the tracking. So bytes go in and out of DDS, and rosbags does the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

from rosbags.interfaces import Nodetype

from ..config import Config
from ..errors import InputError
from ..formats import definitions
from ..formats.messages import MULTI_BERNOULLI, TRAJECTORY_SET, FrameDecoder
from ..model.frames import DetectionFrame, Frame
from ..model.monitor import Monitor
from .wire import read_multi_bernoulli, write_multi_bernoulli
from .wire_states import write_states

_WRITERS: dict[str, Callable[..., bytes | None]] = {
    MULTI_BERNOULLI: write_multi_bernoulli,
    TRAJECTORY_SET: write_states,
}


@cache
def message_class(type_name: str) -> Any:
    """Import a type such as "geometry_msgs/msg/PoseArray", so only those in use need be there."""
    package, _, name = type_name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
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


def frame_reader(
    type_name: str, config: Config, monitor: Monitor, topic: str, sensor: str = ""
) -> Callable[[bytes], Frame]:
    """Return the function that turns a topic's bytes into frames, or raises an InputError."""
    prepare(type_name)
    to_frame = FrameDecoder(type_name, config, monitor, topic)

    def read(data: bytes) -> Frame:
        frame = read_multi_bernoulli(data, topic) if type_name == MULTI_BERNOULLI else None
        read = to_frame(decode(type_name, data)) if frame is None else frame
        return replace(read, sensor=sensor) if isinstance(read, DetectionFrame) else read

    return read


def prepare(type_name: str) -> Any:
    """Do the work that a type's first message would wait for, and return its class."""
    if _has_known_layout(type_name):
        definitions.typestore().get_msgdef(type_name)
    return message_class(type_name)


@cache
def _has_known_layout(type_name: str) -> bool:
    """Whether the installed type has the fields of our definition. Versions of ROS differ."""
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
