"""What a result bag may hold beside the result, so that it can be looked at by itself."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...config import Config
from ...data.frames import DetectionFrame, Fault, Frame
from ...data.limits import MAX_VALUE
from ...data.trajectories import TrajectorySet
from ...diagnostics.monitor import Monitor
from ...errors import InputError
from ..definitions import make
from ..kinds import bag_at
from ..markers import MARKER_ARRAY
from ..messages.fields import header, stamp_of
from ..reading import read_frames
from .reader import Bag, Topic
from .sensors import sensor_topics
from .writing import CURRENT, MARKERS, SETTLED, BagWriter, write_frames, write_trajectories

TRUTH, TRUTH_MARKERS, INPUT_MARKERS = "/truth", "/truth/markers", "/input/markers"
_CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
_FRAME = "map"  # of markers, where the data names none
_SPHERE_LIST = 7
_CLOCK_SAMPLES = 25  # messages that show how far the recorder's clock is from the stamps


class Companions(NamedTuple):
    """A recording, with its transforms, and its truth. Either may be missing."""

    recording: Path | None
    truth: TrajectorySet | None
    monitor: Monitor

    def write(self, bag: BagWriter, config: Config) -> None:
        """Add both, and markers for each, since RViz shows few other types without a plug-in."""
        frame_id = config.fixed_frame or _FRAME
        if self.recording is not None:
            if source := bag_at(self.recording):
                _copy(source, bag, config)
            else:
                self._convert(self._frames(config), bag)
            for frame in self._frames(config):
                frame_id = frame.frame_id
                bag.write(INPUT_MARKERS, frame.stamp, _dots(frame, config))
        if self.truth is not None:
            truth = replace(self.truth, frame_id=self.truth.frame_id or frame_id)
            write_trajectories(bag, [truth], config, TRUTH, TRUTH_MARKERS, in_grey=True)

    def _frames(self, config: Config) -> Iterator[Frame]:
        assert self.recording is not None
        # The run that made the result has reported their faults.
        for frame in read_frames(self.recording, config, monitor=Monitor(lambda fault: None)):
            yield replace(frame, frame_id=frame.frame_id or _FRAME)

    def _convert(self, frames: Iterable[Frame], bag: BagWriter) -> None:
        try:
            write_frames(bag, frames)
        except InputError as error:
            text = f"the result has the input only on {INPUT_MARKERS}: {error}"
            self.monitor.notice(Fault("input_as_markers", text))


def _copy(source: Path, target: BagWriter, config: Config) -> None:
    """Copy messages unchanged. They are recorded on the stamps' clock, as the result is."""
    with Bag(source) as bag:
        inputs = list(sensor_topics(bag, config, Monitor(lambda fault: None)).values())
        others = [*bag.transform_topics(), *bag.usable([_CAMERA_INFO])]
        for topic in (*inputs, *others):
            if topic.name in (SETTLED, CURRENT, MARKERS, TRUTH, TRUTH_MARKERS, INPUT_MARKERS):
                raise InputError(f"{source}: the result has a topic {topic.name} of its own")
            target.declare_like(topic)
        ahead = _clock_difference(bag, inputs)
        for topic, time, data in bag.messages([*inputs, *others]):
            target.write_bytes(topic.name, time - ahead, data)


def _clock_difference(bag: Bag, topics: list[Topic]) -> int:
    stamps = bag.decoded(topics, lambda _, message: stamp_of(message.header))
    both = islice(zip(bag.messages(topics), stamps, strict=True), _CLOCK_SAMPLES)
    delays = sorted(time - stamp for (_, time, _), stamp in both)
    return int(delays[len(delays) // 2]) if delays else 0


def _dots(frame: Frame, config: Config) -> Any:
    """Draw the detections, or the Bernoullis that are more likely there than not."""
    if isinstance(frame, DetectionFrame):
        given = frame.positions
    else:
        names = frame.state_names or "xyz"[: config.motion.dimensions]
        axes = [names.index(axis) for axis in "xyz" if axis in names]
        given = frame.means[frame.existence >= 0.5][:, axes] if len(frame) else np.empty((0, 3))
    points = np.pad(given, ((0, 0), (0, 3)))[:, :3]
    points[np.isnan(points[:, 2]), 2] = 0.0
    points = points[(np.abs(points) < MAX_VALUE).all(axis=1)]
    size = 2 * config.markers.line_width
    marker = make(
        "visualization_msgs/msg/Marker",
        header=header(make, frame.stamp, frame.frame_id),
        ns=f"input {frame.sensor}".strip() if isinstance(frame, DetectionFrame) else "input",
        type=_SPHERE_LIST,
        scale=make("geometry_msgs/msg/Vector3", x=size, y=size, z=size),
        color=make("std_msgs/msg/ColorRGBA", r=1.0, g=1.0, b=1.0, a=1.0),
        points=[make("geometry_msgs/msg/Point", x=x, y=y, z=z) for x, y, z in points.tolist()],
    )
    return make(MARKER_ARRAY, markers=[marker])
