"""The topics and messages of a bag."""

from __future__ import annotations

import struct
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.interfaces import MessageDefinition
from rosbags.rosbag2 import Reader
from rosbags.serde import SerdeError
from rosbags.typesys.store import Typestore

from ...errors import InputError
from ..messages import TF_MESSAGE, TRAJECTORY_SET
from ..messages.structure import Structure, structure_of
from ..scratch import scratch_folder
from . import storage, unindexed
from .types import store_for
from .undefined import new_reader


class Topic(NamedTuple):
    name: str
    type_name: str
    message_count: int
    definition: MessageDefinition

    @property
    def is_static(self) -> bool:
        return self.name.rpartition("/")[2] == "tf_static"

    @property
    def store(self) -> Typestore:
        return store_for(self.type_name, self.definition)

    @property
    def structure(self) -> Structure | None:
        """None if the type is defined nowhere."""
        definitions = self.store.fielddefs
        return structure_of(self.type_name, definitions) if self.type_name in definitions else None

    def __str__(self) -> str:
        return f"{self.name} ({self.type_name}, {self.message_count} messages)"


class Bag:
    """A folder, with or without metadata.yaml, or one .mcap or .db3 file. Use it in `with`."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.topics: list[Topic] = []
        self._readers: list[tuple[Path, Reader]] = []

    def __enter__(self) -> Bag:
        with ExitStack() as stack:
            scratch = stack.enter_context(scratch_folder())
            with storage.blaming(self.path):
                files, expected = storage.contents(self.path)
            for number, file in enumerate(files):
                with storage.blaming(file):
                    free = scratch / str(number)
                    reader = new_reader(storage.readable(file, free), free)
                    self._readers.append((file, stack.enter_context(reader)))
                    unindexed.count_messages(reader)
            self._order_parts()
            self.topics = self._gather_topics()
            found = sum(topic.message_count for topic in self.topics)
            if expected is not None and found < expected:
                raise InputError(
                    f"{self.path}: the bag is cut short: it has {found} of its {expected} "
                    "messages. To use those, run `ros2 bag reindex` or remove metadata.yaml"
                )
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def _order_parts(self) -> None:
        """Go by the parts' times, unless they overlap, as when the recorder's clock restarts."""
        parts = sorted(self._readers, key=lambda part: part[1].end_time)
        filled = [reader for _, reader in parts if reader.message_count]
        if all(
            later.start_time > (earlier.start_time + earlier.end_time) // 2
            for earlier, later in pairwise(filled)
        ):
            self._readers = parts

    def _gather_topics(self) -> list[Topic]:
        topics: dict[tuple[str, str], Topic] = {}
        for _, reader in self._readers:
            for each in reader.connections:
                key = each.topic, each.msgtype
                topic = topics.get(key, Topic(*key, 0, each.msgdef))
                topics[key] = topic._replace(message_count=topic.message_count + each.msgcount)
        return [topics[key] for key in sorted(topics)]

    def usable(self, type_names: Collection[str]) -> list[Topic]:
        """Return the topics of these types that have messages."""
        return [t for t in self.topics if t.type_name in type_names and t.message_count]

    def choose(self, type_names: Collection[str], wanted: str = "") -> Topic:
        """Return the topic that is wanted or, without a wish, the only one that fits."""
        usable, types = self.usable(type_names), ", ".join(type_names)
        everything = "; ".join(map(str, self.topics)) or "no topics"
        if wanted:
            named = [topic for topic in self.topics if topic.name.strip("/") == wanted.strip("/")]
            if not named:
                raise InputError(f"{self.path}: there is no topic {wanted}. It has: {everything}")
            usable = [topic for topic in named if topic in usable]
            if not usable:
                raise InputError(f"{self.path}: {named[0]} has no messages of the types {types}")
        if not usable:
            raise InputError(f"{self.path}: no topic has messages of {types}. It has: {everything}")
        return self.only(usable)

    def only(self, usable: Sequence[Topic]) -> Topic:
        """Return the one topic that fits, or refuse to choose among several."""
        if len(usable) > 1:
            choices = "; ".join(map(str, usable))
            if all(topic.type_name == TRAJECTORY_SET for topic in usable):
                advice = "The truth's topic is chosen with --truth-topic"
            else:
                advice = "To fuse the detections of several sensors, list their topics with commas"
            raise InputError(
                f"{self.path}: several topics fit; choose with --topic: {choices}. {advice}"
            )
        return usable[0]

    def named(self, wanted: str) -> Topic:
        """Return a topic of any type."""
        return self.choose(dict.fromkeys(topic.type_name for topic in self.topics), wanted)

    def transform_topics(self, near: Topic | None = None) -> list[Topic]:
        """Return /tf and /tf_static; with several robots in a bag, those of `near`'s namespace."""
        found = [t for t in self.usable([TF_MESSAGE]) if t.is_static or t.name.endswith("/tf")]
        own = [t for t in found if near and near.name.startswith(t.name.rpartition("/")[0] + "/")]
        return own or found

    def messages(self, topics: Sequence[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        """Yield each message's topic, time of recording and CDR bytes, in that time's order."""
        wanted = {(topic.name, topic.type_name): topic for topic in topics}
        for file, reader in self._readers:
            connections = [c for c in reader.connections if (c.topic, c.msgtype) in wanted]
            missing = sum(connection.msgcount for connection in connections)
            with storage.blaming(file):
                found = unindexed.messages_in_order(reader, connections) if connections else ()
                for source, time, data in found:
                    missing -= 1
                    yield wanted[source.topic, source.msgtype], time, storage.unpacked(data)
                if missing > 0:
                    raise ValueError(f"{missing} messages are not in its index")

    def decoded(
        self, topics: Sequence[Topic], convert: Callable[[Topic, Any], Any]
    ) -> Iterator[Any]:
        """Yield `convert(topic, message)` for each message."""
        return self.timed(topics, lambda topic, _, message: convert(topic, message))

    def first(self, topic: Topic) -> Any:
        """Return a topic's first message."""
        with closing(self.timed([topic], lambda _, __, message: message)) as found:
            return next(found)

    def timed(
        self, topics: Sequence[Topic], convert: Callable[[Topic, int, Any], Any]
    ) -> Generator[Any, None, None]:
        """Yield `convert(topic, time of recording, message)` for each message."""
        decoders = {topic.name: _decoder(topic) for topic in topics}
        for number, (topic, time, data) in enumerate(self.messages(topics), 1):
            try:
                result = convert(topic, time, decoders[topic.name](data))
            except (SerdeError, struct.error, AttributeError, UnicodeDecodeError) as error:
                raise InputError(
                    f"{self.path}: message {number}, on {topic.name}, is damaged or has another "
                    f"layout of {topic.type_name} than the supported one ({error})"
                ) from None
            yield result


def _decoder(topic: Topic) -> Callable[[bytes], Any]:
    store = topic.store
    if topic.type_name.startswith("sot_smoother_ros/"):
        return partial(_decode_own, store, topic.type_name)
    return partial(store.deserialize_cdr, typename=topic.type_name)


def _decode_own(store: Typestore, type_name: str, data: bytes) -> Any:
    """Allow bytes after the end: rclpy's serialize_message leaves some for each empty array."""
    if data[:2] != b"\x00\x01":
        return store.deserialize_cdr(data, type_name)
    layout = store.get_msgdef(type_name)
    try:
        return layout.deserialize_cdr_le(data[4:], 0, layout.cls, store)[0]
    except ValueError as error:
        raise SerdeError(str(error)) from None
