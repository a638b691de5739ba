"""The forward filter as a node: detections in, multi-Bernoulli frames out."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import replace

from ..data.frames import NANOSECONDS, DetectionFrame, Fault, Frame, MultiBernoulliFrame
from ..errors import InputError
from ..formats.messages import DENSITY_TYPES, MULTI_BERNOULLI, multi_bernoulli_message, setting_for
from ..formats.messages.trajectories import STREAM_ID
from ..pipeline import StreamFilter, warm_up
from .diagnostics import Values
from .feeds import input_topic, input_type, stated_type
from .gaps import RECEIPT_TYPE, RECEIPTS, Receipt, SmootherWatch, new_stream_id
from .interfaces import FrameReader, decode
from .outlets import DISCOVERY, REVISABLE_DEPTH, Outlet
from .stream_node import EARLY, FILTER, StreamNode


class FilterNode(StreamNode):
    """Publishes one frame for each stamp that it accepts, from any number of sensors.

    Frames wait while nothing subscribes, since a smoother that starts at the same moment is ready
    later, and DDS takes a while to find it. What a smoother has missed or lost, its receipts show.

    While scans wait for a late sensor, the density without that sensor goes out on a hidden topic,
    for the smoother's ~/current.
    """

    core: StreamFilter

    def __init__(self) -> None:
        super().__init__(FILTER)
        self.core = StreamFilter(self.config, monitor=self.monitor)
        for sensor in self.config.sensor_names or ("",):
            topic = input_topic(self.config, sensor)
            follows = not stated_type(self.config, sensor)
            self.listen_to(topic, input_type(self.config, sensor), sensor, follows)
            if self.config.feed_of(sensor).camera_info:
                self.listen_to_camera(sensor)
        # The worker replaces these, and the executor reads them.
        self._silences: dict[str, str] = {}
        self._of_sensors: Values = {}
        densities = MULTI_BERNOULLI, multi_bernoulli_message
        self._outlet = Outlet(self, "multi_bernoulli", *densities, self.config.node.depth)
        early = self._outlet.publisher.topic_name + EARLY
        self._early = Outlet(self, early, *densities, REVISABLE_DEPTH)
        self._early_stamp: int | None = None
        self.outputs.append(self._outlet.publisher)
        self._backlog: deque[MultiBernoulliFrame] = deque()
        self._backlog_bytes = self._unheard = self._split_sensors = 0
        self._stream_id, self._smoothers = float(new_stream_id()), SmootherWatch()
        receipts = self._outlet.publisher.topic_name + RECEIPTS
        self.also_listen_to(receipts, RECEIPT_TYPE, self._take_receipt, latched=True)

    def reader_for(self, topic: str, sensor: str, type_name: str) -> FrameReader:
        if type_name in DENSITY_TYPES:
            raise InputError(
                f"it sends {type_name}, which is filtered already; give that to the smoother, with "
                f"node.smoother_input: {setting_for(type_name)}"
            )
        return super().reader_for(topic, sensor, type_name)

    def turn_to_images(self) -> None:
        self.core = StreamFilter(self.config, monitor=self.monitor)

    def compile(self) -> None:
        warm_up(self.config, smoothing=False)

    def look(self, frame: Frame | None) -> None:
        # Until a sensor's parts are known to be parts, they look like one object that leaps about.
        if self.monitor.notices["split_scans"] > self._split_sensors:
            self._split_sensors += 1
            self.in_turn(self._learn_afresh)

    def _learn_afresh(self) -> None:
        self._publish(self.core.flush())  # parts may still wait for other sensors
        self.core.unlearn()

    def _take_receipt(self, data: bytes) -> None:
        try:
            receipt = Receipt.parse(decode(RECEIPT_TYPE, data).data)
        except (InputError, ValueError):
            text = f"ignored a message on {RECEIPTS[1:]}, where only the smoother may publish"
            self.monitor.notice(Fault("unreadable_receipt", text))
            return
        self.in_turn(lambda: self.report_gap(self._smoothers.gap_before(receipt)))

    def process(self, frame: Frame, late: bool) -> None:
        assert isinstance(frame, DetectionFrame)
        with self.stopwatch.timing("tracking"):
            densities = self.core.push(frame)
        self._publish(densities)
        self._watch_sensors()
        if late:
            message = (
                "overloaded: the filter is behind its input; "
                "lower the input's rate or number of detections"
            )
            self.faults.report(Fault("overload", message))

    def flush(self) -> None:
        self._publish(self.core.flush())
        self._watch_sensors()
        deadline = time.monotonic() + DISCOVERY
        while self._backlog and not self._unheard and time.monotonic() < deadline:
            time.sleep(0.02)
            self._publish([])
        while self._backlog:
            self._give_up()

    def on_idle(self) -> None:
        self._publish([])
        held_up = self.core.intake.held_up()
        if held_up and held_up[-1][0].stamp != self._early_stamp and self._early.listeners:
            self._early_stamp = held_up[-1][0].stamp
            with self.stopwatch.timing("current"):
                if (density := self.core.peek()) is not None:
                    self._early.send(density)

    def own_values(self) -> Values:
        return {"frames_unheard": self._unheard, **self._of_sensors}

    def own_warnings(self) -> list[str]:
        return list(self._silences.values())

    def _watch_sensors(self) -> None:
        """Silence is judged in message time, against the other sensors and the sensor's rate."""
        intake = self.core.intake
        silences = {
            sensor: f"sensor {sensor} is silent: nothing usable on {self.inputs[sensor].name}, "
            "while the others go on; check its publisher, which must send empty frames too"
            for sensor in intake.silent_sensors()
        }
        for sensor in silences.keys() - self._silences.keys():
            self.get_logger().warning(silences[sensor])
        for sensor in self._silences.keys() - silences.keys():
            self.get_logger().info(f"sensor {sensor} is no longer silent")
        self._silences = silences
        self._of_sensors = {
            f"sensors.{sensor}.{key}": value
            for sensor, counts in intake.counts.items()
            if sensor
            for key, value in (
                ("frames_accepted", counts.released),
                ("latency_s", intake.latency_of(sensor) / NANOSECONDS),
                ("silent", int(sensor in silences)),
            )
        }

    def _publish(self, densities: list[MultiBernoulliFrame]) -> None:
        for density in densities:
            self._smoothers.note(density.stamp)
            extras = {**density.extras, STREAM_ID: self._stream_id}
            self._backlog.append(replace(density, extras=extras))
            self._backlog_bytes += _size(density)
        while self._backlog and self._outlet.listeners:
            with self.stopwatch.timing("publishing"):
                self._outlet.send(self._next())
        limits = self.config.node
        while (
            len(self._backlog) > limits.depth or self._backlog_bytes > limits.queue_megabytes * 1e6
        ):
            self._give_up()

    def _next(self) -> MultiBernoulliFrame:
        self._backlog_bytes -= _size(self._backlog[0])
        return self._backlog.popleft()

    def _give_up(self) -> None:
        self._next()
        self._unheard += 1
        if self._unheard == 1:
            topic = self._outlet.publisher.topic_name
            self.get_logger().warning(f"frames are lost, since nothing subscribes to {topic}")


def _size(density: MultiBernoulliFrame) -> int:
    """Return about how many bytes a frame holds: twice those of its covariances."""
    parts = [density, density.undetected]
    return sum(2 * part.covariances.nbytes for part in parts if part is not None)
