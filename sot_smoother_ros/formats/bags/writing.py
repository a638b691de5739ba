"""Bags with their message definitions inside."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from ...config import Config
from ...errors import InputError
from ...model.frames import NANOSECONDS, DetectionFrame, Frame
from ...model.trajectories import TrajectorySet
from .. import messages
from ..definitions import make, typestore
from ..kinds import OUR_MARK
from ..markers import MARKER_ARRAY, MarkerPainter
from ..messages.detections import attributes_of
from ..slices import by_period
from ..spool import Spool, peek

SETTLED, MARKERS = "/sot_smoother/settled", "/sot_smoother/markers"
_VERSION: Final = 8  # of the metadata: the older of the two that rosbags writes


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

    def write(self, topic: str, stamp: int, message: Any) -> None:
        self.declare(topic, message.__msgtype__)
        self._times[topic] = max(int(stamp), self._times.get(topic, -1) + 1)
        data = typestore().serialize_cdr(message, message.__msgtype__)
        self._writer.write(self._connections[topic], self._times[topic], data)


@contextmanager
def new_bag(path: Path) -> Iterator[BagWriter]:
    """Create a bare .mcap or .db3 file, or under any other name a folder with an MCAP file."""
    suffix = path.suffix.lower()
    # rosbags puts an SQLite file's path into a URI as it is, so that one is made elsewhere.
    with tempfile.TemporaryDirectory(dir=None if suffix == ".db3" else path.parent) as scratch:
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
    """Write /multi_bernoulli, or /detections: PoseArray if that holds all, or Detection3DArray."""
    first, frames = peek(frames)
    if first is not None and not isinstance(first, DetectionFrame):
        for frame in frames:
            assert not isinstance(frame, DetectionFrame)
            bag.write(
                "/multi_bernoulli", frame.stamp, messages.multi_bernoulli_message(make, frame)
            )
        return
    with Spool[DetectionFrame]() as spool:
        needs_boxes = False
        for frame in frames:
            assert isinstance(frame, DetectionFrame)
            _refuse_loss(frame)
            needs_boxes |= _needs_boxes(frame)
            spool.append(frame)
        build = messages.detection3d_array_message if needs_boxes else messages.pose_array_message
        bag.declare(
            "/detections", messages.DETECTION3D_ARRAY if needs_boxes else messages.POSE_ARRAY
        )
        for frame in spool:
            bag.write("/detections", frame.stamp, build(make, frame))


def _refuse_loss(frame: DetectionFrame) -> None:
    attributes = attributes_of(frame)
    unwritable = {"velocity": frame.velocities, "detected": attributes["detected"]}
    for name, column in {**unwritable, **attributes.extras}.items():
        if column is not None and not np.isnan(column).all():
            raise InputError(
                f"a Detection3DArray has no field for the detections' {name}, which would be "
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
    bag: BagWriter, pieces: Iterable[TrajectorySet], config: Config, topic: str = SETTLED
) -> None:
    """Write about one message for each `period`, as the node would; on ~/settled, markers too."""
    painter, stamp = MarkerPainter(config.markers), 0
    bag.declare(topic, messages.TRAJECTORY_SET)
    if topic == SETTLED:
        bag.declare(MARKERS, MARKER_ARRAY)
    for piece in pieces:
        for part in by_period(piece, round(config.period * NANOSECONDS)):
            stamp = int(part.frame_stamps[-1]) if len(part.frame_stamps) else stamp
            bag.write(topic, stamp, messages.trajectory_set_message(make, part, stamp))
            if topic == SETTLED:
                # What ends in this message is drawn once more, to its end.
                painter.add(replace(part, ended_ids=np.setdiff1d(part.ended_ids, part.ids)))
                bag.write(MARKERS, stamp, painter.draw(make))
