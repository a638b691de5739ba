"""Frames and trajectories from a bag."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple

from ...config import Config
from ...data.frames import DetectionFrame, Frame
from ...data.stamps import to_nanoseconds
from ...data.trajectories import TrajectorySet
from ...diagnostics.monitor import Monitor
from ...errors import InputError
from .. import messages
from ..fixed_frame import FixedFrameQueue
from ..identities import tracks_of
from ..messages.layouts import KNOWN
from .notes import notes_of, with_note
from .reader import Bag, Topic
from .recorded_transforms import RecordedTransforms
from .sensors import decoder_for
from .streams import Piece, as_one_stream

_TYPES_WITH_IDS = [name for name, layout in KNOWN.items() if "id" in layout.paths]


class _Recorded(NamedTuple):
    time: int
    frame: Frame


def read_frames(
    bag: Bag, topics: Mapping[str, Topic], config: Config, monitor: Monitor, transform: bool
) -> Iterator[Frame]:
    """Yield the sensors' frames: in the fixed frame, or without `transform` each in its own."""
    transforms = RecordedTransforms(config.time.jump_threshold)
    found = dict.fromkeys(each for own in topics.values() for each in bag.transform_topics(own))
    for _ in bag.timed(list(found), lambda t, time, m: transforms.record(m, t.is_static, time)):
        pass
    queue = FixedFrameQueue(config, monitor, transforms)
    for sensor in topics if transform else ():
        if wanted := config.feed_of(sensor).camera_info:
            info = bag.first(bag.choose([messages.CAMERA_INFO], wanted))
            queue.add_camera_info(sensor, info)
    streams = [_scans(bag, sensor, topic, config, monitor) for sensor, topic in topics.items()]

    def released() -> Iterator[Frame]:
        for time, frame in _by_stamp(streams, to_nanoseconds(config.time.jump_threshold)):
            transforms.seek(frame.stamp, time)
            yield from queue.push(frame) if transform else queue.in_own_frame(frame)
        yield from queue.flush()

    yield from queue.unless_all_dropped(released(), str(bag.path))


def _scans(
    bag: Bag, sensor: str, topic: Topic, config: Config, monitor: Monitor
) -> Iterator[_Recorded]:
    decoder = decoder_for(bag, topic, config, monitor, sensor)
    noted = notes_of(bag, topic)
    decoder.marks_headings = noted is not None
    notes = bag.decoded([noted], lambda _, note: note) if noted else iter(())

    times: list[int] = []  # of the messages whose frames have not come yet
    for time, frames in bag.timed([topic], lambda _, time, m: (time, decoder.frames(m))):
        times.append(time)
        for frame, recorded in zip(frames, times[-len(frames) :] if frames else (), strict=True):
            if (note := next(notes, None)) is not None and isinstance(frame, DetectionFrame):
                frame = with_note(frame, note, config.motion.dimensions)
            yield _Recorded(recorded, frame)
        if frames:
            times.clear()


def _by_stamp(streams: list[Iterator[_Recorded]], threshold: int) -> Iterable[_Recorded]:
    """Merge by the stamps, since a sensor may be late, or have been added to the bag afterwards."""
    if len(streams) == 1:
        return streams[0]
    keyed = (_keyed(stream, threshold) for stream in streams)
    return (item for _, item in heapq.merge(*keyed, key=lambda pair: pair[0]))


def _keyed(
    stream: Iterator[_Recorded], threshold: int
) -> Iterator[tuple[tuple[int, int], _Recorded]]:
    """Add the number of the loop, and a stamp that one wrong one does not move."""
    loop, before = 0, None
    for item, following in pairwise(chain(stream, [None])):
        assert item is not None
        own, after = item.frame.stamp, (following or item).frame.stamp
        stamp = min(own, after) if before is None else sorted((before, own, after))[1]
        loop += before is not None and stamp < before - threshold
        before = stamp
        yield (loop, stamp), item


def trajectory_topic(bag: Bag, wanted: str) -> Topic:
    """Choose among our own topics, ~/settled first, and then among other trackers'."""
    own = bag.usable([messages.TRAJECTORY_SET])
    settled = [topic for topic in own if topic.name.endswith("/settled")]
    if wanted:
        return bag.named(wanted)
    if not own:
        general = [name for name in _TYPES_WITH_IDS if name not in messages.DRIVER_TYPES]
        types = general if bag.usable(general) else _TYPES_WITH_IDS
        return bag.choose([messages.TRAJECTORY_SET, *types])
    others = [t for t in own if not t.name.endswith(("/settled", "/trajectories", "/current"))]
    if len(settled) == 1 and not others:
        return settled[0]
    return bag.choose([messages.TRAJECTORY_SET])


def read_pieces(
    bag: Bag, topic: Topic, frames: Callable[[], Iterator[Frame]], monitor: Monitor
) -> Iterator[TrajectorySet]:
    """Yield a set for each of our messages, or one for another tracker's `frames()`."""
    place = f"{bag.path}, {topic.name}"
    if topic.type_name != messages.TRAJECTORY_SET:
        yield tracks_of(list(frames()), place)
        return

    def convert(_: Topic, message: Any) -> Piece:
        try:
            extras = {each.name: each.value for each in message.extras}
            return Piece(messages.trajectories_from_message(message), extras)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    yield from as_one_stream(list(bag.decoded([topic], convert)), monitor, place)
