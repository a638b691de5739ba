"""Bags with their message definitions inside."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ...config import Config
from ...data.frames import NANOSECONDS, DetectionFrame, Frame
from ...data.trajectories import TrajectorySet
from ...errors import InputError
from .. import messages
from ..definitions import make, typestore
from ..kinds import OUR_MARK
from ..markers import MARKER_ARRAY, MarkerPainter
from ..messages.detections import attributes_of
from ..scratch import scratch_folder
from ..slices import by_period
from ..spool import Spool, peek
from .notes import SUFFIX, note_message
from .reader import Topic
from .sensors import topic_of

SETTLED, CURRENT = "/sot_smoother/settled", "/sot_smoother/current"
MARKERS = "/sot_smoother/markers"
_VERSION: Final = 8  # of the metadata: the older of the two that rosbags writes
_BUILDERS = {
    messages.POSE_ARRAY: messages.pose_array_message,
    messages.DETECTION3D_ARRAY: messages.detection3d_array_message,
    messages.DETECTION2D_ARRAY: messages.detection2d_array_message,
}
_GREY = 0.65
# Or a viewer that starts after the player would never hear the static transforms.
_LATCHED = Qos(
    QosHistory.KEEP_ALL,
    0,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    QosTime(0, 0),
    QosTime(0, 0),
    QosLiveliness.AUTOMATIC,
    QosTime(0, 0),
    False,
)


class BagWriter:
    """Writes rosbags messages. Each topic's times of recording increase, whatever the stamps do."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Connection] = {}
        self._times: dict[str, int] = {}

    def declare(self, topic: str, type_name: str) -> None:
        if topic not in self._connections:
            connection = self._writer.add_connection(topic, type_name, typestore=typestore())
            self._connections[topic] = connection

    def declare_like(self, topic: Topic) -> None:
        """Declare another bag's topic with its own definition, for `write_bytes`."""
        self._connections[topic.name] = self._writer.add_connection(
            topic.name,
            topic.type_name,
            typestore=_types_of(topic),
            offered_qos_profiles=[_LATCHED] if topic.is_static else [],
        )

    def write(self, topic: str, stamp: int, message: Any) -> None:
        self.declare(topic, message.__msgtype__)
        self.write_bytes(topic, stamp, typestore().serialize_cdr(message, message.__msgtype__))

    def write_bytes(self, topic: str, stamp: int, data: bytes | memoryview) -> None:
        self._times[topic] = max(int(stamp), self._times.get(topic, -1) + 1)
        self._writer.write(self._connections[topic], self._times[topic], data)


def _types_of(topic: Topic) -> Typestore:
    """Return the topic's own definitions, or those that it is read with where its bag has none."""
    store = get_typestore(Stores.EMPTY)
    try:
        store.register(get_types_from_msg(topic.definition.data, topic.type_name))
        store.hash_rihs01(topic.type_name)
    except (TypesysError, KeyError, SyntaxError):
        return topic.store
    return store if topic.definition.data else topic.store


@contextmanager
def new_bag(path: Path) -> Iterator[BagWriter]:
    """Create a bare .mcap or .db3 file, or under any other name a folder with an MCAP file."""
    suffix = path.suffix.lower()
    # rosbags puts an SQLite file's path into a URI as it is, so that one is made elsewhere.
    with scratch_folder(None if suffix == ".db3" else path.parent) as scratch:
        is_bare = suffix in (".mcap", ".db3")
        folder = Path(scratch, "bag" if is_bare else path.name)
        plugin = StoragePlugin.SQLITE3 if suffix == ".db3" else StoragePlugin.MCAP
        writer = Writer(folder, version=_VERSION, storage_plugin=plugin)
        writer.set_custom_data(OUR_MARK, "yes")
        if plugin == StoragePlugin.MCAP:
            writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        try:
            with writer:
                yield BagWriter(writer)
        except sqlite3.Error as error:
            raise OSError(str(error)) from None
        shutil.move(folder / f"bag{suffix}" if is_bare else folder, path)


def write_frames(bag: BagWriter, frames: Iterable[Frame]) -> None:
    """Write /multi_bernoulli, or a topic for each sensor, of the simplest type that holds all."""
    first, frames = peek(frames)
    if first is not None and not isinstance(first, DetectionFrame):
        for frame in frames:
            assert not isinstance(frame, DetectionFrame)
            bag.write(
                "/multi_bernoulli", frame.stamp, messages.multi_bernoulli_message(make, frame)
            )
        return
    with Spool[DetectionFrame]() as spool:
        types: dict[str, str] = {}
        for frame in frames:
            assert isinstance(frame, DetectionFrame)
            _refuse_loss(frame)
            types[frame.sensor] = _type_for(frame, types.get(frame.sensor))
            spool.append(frame)
        topics = {sensor: topic_of(sensor) for sensor in types}
        if len(set(topics.values())) < len(topics):
            raise InputError(f"the sensors {sorted(topics)} differ only in what no topic can hold")
        if not types:
            bag.declare(topic_of(""), messages.POSE_ARRAY)
        for frame in spool:
            topic = topics[frame.sensor]
            bag.write(topic, frame.stamp, _BUILDERS[types[frame.sensor]](make, frame))
            bag.write(topic + SUFFIX, frame.stamp, note_message(make, frame))


def _type_for(frame: DetectionFrame, so_far: str | None) -> str:
    if so_far and frame.in_image != (so_far == messages.DETECTION2D_ARRAY):
        raise InputError("one sensor cannot have both boxes in an image and positions")
    if frame.in_image:
        return messages.DETECTION2D_ARRAY
    return messages.DETECTION3D_ARRAY if _needs_boxes(frame) else so_far or messages.POSE_ARRAY


def _refuse_loss(frame: DetectionFrame) -> None:
    attributes = attributes_of(frame)
    unwritable = {"velocity": frame.velocities, "detected": attributes["detected"]}
    if frame.in_image:
        unwritable |= {name: attributes[name] for name in ("z", "length", "height", "yaw")}
        has_covariances = frame.covariances is not None and frame.covariances.any()
        unwritable["covariance"] = frame.covariances if has_covariances else None
    for name, column in {**unwritable, **attributes.extras}.items():
        if column is not None and not np.isnan(column).all():
            raise InputError(
                f"vision_msgs has no field for the detections' {name}, which would be "
                "lost; write CSV or JSON Lines"
            )


def _needs_boxes(frame: DetectionFrame) -> bool:
    attributes = attributes_of(frame)
    numbers = [attributes[name] for name in ("length", "width", "height", "score")]
    return bool(
        not np.isnan(numbers).all()
        or attributes.labels is not None
        or attributes.source_ids is not None
        or (frame.covariances is not None and frame.covariances.any())
    )


def write_trajectories(
    bag: BagWriter,
    pieces: Iterable[TrajectorySet],
    config: Config,
    topic: str = SETTLED,
    marker_topic: str | None = MARKERS,
    *,
    in_grey: bool = False,
) -> None:
    """Write about one message for each `period`, as the node would, and markers with each."""
    painter, stamp = MarkerPainter(config.markers), 0
    bag.declare(topic, messages.TRAJECTORY_SET)
    if marker_topic:
        bag.declare(marker_topic, MARKER_ARRAY)
    for piece in pieces:
        for part in by_period(piece, round(config.period * NANOSECONDS)):
            stamp = int(part.frame_stamps[-1]) if len(part.frame_stamps) else stamp
            bag.write(topic, stamp, messages.trajectory_set_message(make, part, stamp))
            if marker_topic:
                # What ends in this message is drawn once more, to its end.
                painter.add(replace(part, ended_ids=np.setdiff1d(part.ended_ids, part.ids)))
                drawn = painter.draw(make)
                for marker in drawn.markers if in_grey else ():
                    marker.color = replace(marker.color, r=_GREY, g=_GREY, b=_GREY)
                bag.write(marker_topic, stamp, drawn)
