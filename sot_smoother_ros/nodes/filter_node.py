"""The forward filter as a node: detections in, multi-Bernoulli frames out."""

from __future__ import annotations

from ..formats.messages import DETECTION_TYPES, MULTI_BERNOULLI, multi_bernoulli_message
from ..model.frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame
from ..pipeline import StreamFilter, warm_up
from .diagnostics import Values
from .outlets import Outlet
from .stream_node import FILTER, StreamNode


class FilterNode(StreamNode):
    """Publishes one frame for each that it accepts, under the input's stamp."""

    def __init__(self) -> None:
        super().__init__(FILTER)
        self._filter = StreamFilter(self.config, monitor=self.monitor)
        self.listen_to("detections", DETECTION_TYPES[self.config.node.filter_input])
        self._outlet = Outlet(
            self,
            "multi_bernoulli",
            MULTI_BERNOULLI,
            multi_bernoulli_message,
            self.config.node.depth,
        )
        self.outputs.append(self._outlet.publisher)
        self._unheard = 0

    def compile(self) -> None:
        warm_up(self.config, smoothing=False)

    def process(self, frame: Frame, late: bool) -> None:
        assert isinstance(frame, DetectionFrame)
        self.fit.offer(len(frame))
        with self.stopwatch.timing("tracking"):
            densities = self._filter.push(frame)
        self._publish(densities)
        if late:
            message = (
                "overloaded: the filter is behind its input; "
                "lower the input's rate or number of detections"
            )
            self.faults.report(Fault("overload", message))

    def flush(self) -> None:
        self._publish(self._filter.flush())

    def held_up_by(self) -> str:
        wanted = self.config.node.filter_subscribers
        if self._outlet.listeners >= wanted:
            return ""
        return f"waiting for {wanted} to subscribe to {self._outlet.publisher.topic_name}"

    def own_values(self) -> Values:
        return {"frames_unheard": self._unheard}

    def _publish(self, densities: list[MultiBernoulliFrame]) -> None:
        for density in densities:
            self.fit.judge(1, int((density.existence > 0.5).sum()))
            with self.stopwatch.timing("publishing"):
                is_heard = self._outlet.send(density)
            if not (is_heard or self._unheard):
                self.get_logger().warning(
                    f"frames are lost while nothing subscribes to "
                    f"{self._outlet.publisher.topic_name}; node.filter_subscribers: 1 makes the "
                    "filter wait for the smoother at start"
                )
            self._unheard += not is_heard
