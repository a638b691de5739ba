"""Frames and trajectories from a bag."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from ...config import Config
from ...errors import InputError
from ...model.frames import Frame
from ...model.monitor import Monitor
from ...model.trajectories import TrajectorySet
from .. import messages
from ..fixed_frame import FixedFrameQueue
from ..identities import tracks_of
from .reader import Bag, Topic

FRAME_TYPES = (*messages.MULTI_BERNOULLI_TYPES.values(), *messages.DETECTION_TYPES.values())
_TYPES_WITH_IDS = (messages.TRACKED_OBJECTS, messages.DETECTION3D_ARRAY)


def read_frames(
    bag: Bag, topic: Topic, config: Config, monitor: Monitor, queue: FixedFrameQueue | None
) -> Iterator[Frame]:
    """Yield a topic's frames: through `queue` with the bag's transforms, or else as they are."""
    decode = messages.FrameDecoder(topic.type_name, config, monitor, f"{bag.path}, {topic.name}")
    if queue is None:
        yield from bag.decoded([topic], lambda _, message: decode(message))
        return

    def take(source: Topic, message: Any) -> list[Frame]:
        if source is topic:
            return queue.push(decode(message))
        return queue.add_transforms(message, source.is_static)

    transforms = bag.transform_topics(topic)
    # A recorder may hear the static transforms only after the first frames.
    for _ in bag.decoded([each for each in transforms if each.is_static], take):
        pass
    for ready in bag.decoded([topic, *transforms], take):
        yield from ready
    yield from queue.flush()


def trajectory_topic(bag: Bag, wanted: str) -> Topic:
    """Choose among our own topics, ~/settled first, and then among other trackers'."""
    own = bag.usable([messages.TRAJECTORY_SET])
    settled = [topic for topic in own if topic.name.endswith("/settled")]
    if wanted or not own:
        return bag.choose([messages.TRAJECTORY_SET, *_TYPES_WITH_IDS], wanted)
    others = [t for t in own if not t.name.endswith(("/settled", "/trajectories"))]
    if len(settled) == 1 and not others:
        return settled[0]
    return bag.choose([messages.TRAJECTORY_SET])


def read_pieces(
    bag: Bag, topic: Topic, frames: Callable[[], Iterator[Frame]]
) -> Iterator[TrajectorySet]:
    """Yield a set for each of our messages, or one for another tracker's `frames()`."""
    place = f"{bag.path}, {topic.name}"
    if topic.type_name != messages.TRAJECTORY_SET:
        yield tracks_of(list(frames()), place)
        return

    def convert(_: Topic, message: Any) -> TrajectorySet:
        try:
            return messages.trajectories_from_message(message)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    yield from bag.decoded([topic], convert)
