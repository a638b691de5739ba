"""What the source node plays: the messages of a scenario, a file or a bag."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..config.node import Source
from ..data.frames import DetectionFrame, Frame
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..evaluation.scenarios import stream
from ..formats import messages, read_frames
from ..formats.bags.reader import Bag, Topic
from ..formats.bags.sensors import sensor_topics
from ..formats.kinds import bag_at
from .feeds import input_topic, input_type
from .interfaces import encode

_BUILDERS: dict[str, Callable[..., Any]] = {
    messages.POSE_ARRAY: messages.pose_array_message,
    messages.DETECTION3D_ARRAY: messages.detection3d_array_message,
    messages.DETECTION2D_ARRAY: messages.detection2d_array_message,
    messages.DETECTED_OBJECTS: messages.detected_objects_message,
    messages.MULTI_BERNOULLI: messages.multi_bernoulli_message,
    messages.TRACKED_OBJECTS: messages.tracked_objects_message,
}


class Cue(NamedTuple):
    """One message to publish."""

    time: int  # ns
    topic: str
    message: Any  # or its bytes


class Playlist(NamedTuple):
    """A recording that can be played any number of times."""

    input_topic: str  # one with frames
    topics: dict[str, str]  # each topic's type
    cues: Callable[[], Iterator[Cue]]


def open_playlist(source: Source, config: Config, warn: Callable[[str], None]) -> Playlist:
    """Frames go out in the type that the nodes expect by `config`; a bag's, as recorded."""
    if not source.file:
        if stream(source.scenario, config.seed)[0].sensor_names:
            raise InputError(
                f"the scenario {source.scenario} has several sensors; write it to a bag with "
                "sot-smoother simulate, and play that with its config.yaml"
            )
        return _of_frames(lambda: stream(source.scenario, config.seed)[1], config, None)
    if bag_at(Path(source.file)) is None:
        return _of_frames(lambda: read_frames(source.file, config, monitor=Monitor()), config, warn)
    return _of_bag(source.file, config)


def _topic_for(type_name: str, config: Config) -> str:
    unfiltered = *messages.DENSITY_TYPES, messages.full_name(config.node.smoother_input)
    return "multi_bernoulli" if type_name in unfiltered else "detections"


def _of_frames(
    frames: Callable[[], Iterator[Frame]], config: Config, warn: Callable[[str], None] | None
) -> Playlist:
    first = next(frames(), None)
    if first is None:
        raise InputError("there is no frame to play")
    type_name = messages.full_name(config.node.smoother_input)
    if not isinstance(first, DetectionFrame):
        if type_name not in messages.DENSITY_TYPES:
            raise InputError("multi-Bernoulli frames need another node.smoother_input")
    elif first.in_image:
        type_name = messages.DETECTION2D_ARRAY
    elif type_name in messages.DENSITY_TYPES:
        type_name = input_type(config, "")
    if type_name not in _BUILDERS:
        raise InputError(f"only a bag can be played as {type_name}; choose another type of input")
    if warn and type_name == messages.POSE_ARRAY and _has_scores(first):
        warn("a PoseArray has no scores or sizes; set node.filter_input to detection3d_array")
    topic, build = _topic_for(type_name, config), _BUILDERS[type_name]
    frame_id = config.fixed_frame or "map"

    def cues() -> Iterator[Cue]:
        for frame in frames():
            named = replace(frame, frame_id=frame.frame_id or frame_id)
            yield Cue(frame.stamp, topic, encode(type_name, build, named))

    return Playlist(topic, {topic: type_name}, cues)


def _has_scores(frame: Frame) -> bool:
    return frame.attributes is not None and bool(np.isfinite(frame.attributes["score"]).any())


def _of_bag(path: str, config: Config) -> Playlist:
    with Bag(path) as bag:
        names = _inputs(bag, config)
        last = list(names.values())[-1]
        for own in list(names):
            names |= {t: "/tf_static" if t.is_static else "/tf" for t in bag.transform_topics(own)}
        for sensor in config.sensor_names:
            if wanted := config.feed_of(sensor).camera_info:
                names[bag.choose([messages.CAMERA_INFO], wanted)] = wanted

    def cues() -> Iterator[Cue]:
        with Bag(path) as bag:
            for topic, time, data in bag.messages(list(names)):
                yield Cue(time, names[topic], bytes(data))

    return Playlist(last, {name: topic.type_name for topic, name in names.items()}, cues)


def _inputs(bag: Bag, config: Config) -> dict[Topic, str]:
    """Return the topics with frames, and where the nodes expect each."""
    found = sensor_topics(bag, config, Monitor())
    if config.sensor_names and found.keys() <= {*config.sensor_names}:
        return {topic: input_topic(config, sensor) for sensor, topic in found.items()}
    chosen = bag.only(list(found.values()))
    return {chosen: _topic_for(chosen.type_name, config)}
