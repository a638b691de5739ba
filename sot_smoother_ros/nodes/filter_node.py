"""The forward filter as a node: detections in, multi-Bernoulli frames out."""

from __future__ import annotations

from ..formats.messages import DETECTION_TYPES, MULTI_BERNOULLI, multi_bernoulli_message
from ..model.frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame
from ..pipeline import StreamFilter, warm_up
from .outlets import Outlet
from .stream_node import StreamNode


class FilterNode(StreamNode):
    """Publishes one frame for each that it accepts, under the input's stamp."""

    def __init__(self) -> None:
        super().__init__("sot_filter")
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

    def _publish(self, densities: list[MultiBernoulliFrame]) -> None:
        for density in densities:
            self.fit.judge(1, int((density.existence > 0.5).sum()))
            with self.stopwatch.timing("publishing"):
                self._outlet.send(density)
