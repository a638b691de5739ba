"""The fixed-lag smoother as a node."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace

from ..assignment.problem import LANES
from ..config import Config
from ..data.frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame
from ..data.trajectories import Update
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..formats.image_boxes import IMAGE_AXES
from ..formats.messages import MULTI_BERNOULLI, full_name
from ..pipeline import FixedLagSmoother, warm_up
from ..pipeline.current import CurrentStream
from .diagnostics import Values
from .gaps import FilterWatch
from .interfaces import FrameReader
from .outlets import CurrentOutlets, SmootherOutlets
from .stream_node import EARLY, StreamNode


def _as_tracks(frame: Frame) -> Frame:
    return replace(frame, is_tracked=True) if isinstance(frame, DetectionFrame) else frame


class SmootherNode(StreamNode):
    """Owns the window, which only the worker thread touches.

    Now is the stamp of the newest accepted frame. No clock settles anything, so the same frames
    give the same result at any speed, as long as no pass is skipped.

    One cycle: the reader brings a frame into the fixed frame and publishes ~/current, from a
    stream of its own, so that no pass delays it. The worker adds the frame to the window.
    If `period` has passed since the last pass, it runs one, and publishes the frames older than
    `lag` on ~/settled and the rest on ~/trajectories. Markers are drawn when no frame is waiting.

    Overrun: frames wait, and a burst is worked off in full. Once one has waited `node.max_delay`,
    work is shed in this order, and each step is reported:
      1. markers and samples;
      2. passes, until the node has caught up; the next pass settles their frames too;
      3. particles, halved after a forced pass if the delay is still too long, down to 50;
      4. frames, only when `node.queue_megabytes` is full.

    Silence: after `node.stale_after` the tail goes out on ~/trajectories, and stays unsettled.

    Reset (~/reset, a confirmed jump back in time, shutdown): the frames that came before it are
    all settled, every trajectory ends, and the next frame starts afresh. No id is used again.

    Restart: the window dies with the node. Our filter logs the span, from this node's receipts.
    """

    core: FixedLagSmoother

    def __init__(self) -> None:
        super().__init__("sot_smoother")
        type_name = full_name(self.config.node.smoother_input)
        self.listen_to("multi_bernoulli", type_name)
        self._unheard = Monitor(lambda fault: None)  # the smoother reports the same faults
        if type_name == MULTI_BERNOULLI:
            early = self.inputs[""].name + EARLY
            self._read_early = FrameReader(MULTI_BERNOULLI, self.config, self._unheard, early)
            self.also_listen_to(early, MULTI_BERNOULLI, self._look_early)
        self._build_core()
        in_image = IMAGE_AXES[-1] in self.core.state_names
        self._outlets = SmootherOutlets(self, self.config, in_image, self.inputs[""].name)
        self._current = CurrentOutlets(self, self.config, in_image, self._outlets.stream_id)
        self.outputs = [outlet.publisher for outlet in self._outlets.all + self._current.all]
        self._filter = FilterWatch()
        self._pass_time = self._longest_pass = 0.0
        self._trajectories = 0
        self._waited_at_pass = math.inf

    def _build_core(self) -> None:
        self.core = FixedLagSmoother(self.config, monitor=self.monitor)
        self._stream = CurrentStream(self.config)
        self.core.on_correction = self._stream.tracks.hear

    def turn_to_images(self) -> None:
        self._build_core()
        self._outlets.turn_to_images(self, self.config)
        self._current.turn_to_images(self, self.config)
        self.outputs = [outlet.publisher for outlet in self._outlets.all + self._current.all]
        if self.config.node.publish_detections or self.config.node.publish_tracked_objects:
            self.get_logger().warning(
                "node.publish_detections and node.publish_tracked_objects are for metres, and "
                "their topics stay silent; for boxes in an image, start camera.launch.py"
            )

    def compile(self) -> None:
        warm_up(self.config, filtering=False)

    def look(self, frame: Frame | None) -> None:
        with self.stopwatch.timing("current"):
            is_wanted = self._wants_current()
            if frame is None:
                states = self._stream.flush(is_wanted=is_wanted)
            else:
                states = self._stream.push(_as_tracks(frame), is_wanted=is_wanted)
            for each in states:
                self._current.publish(each)
            if frame is None or not is_wanted:
                self._current.restart()

    def look_with(self, config: Config) -> None:
        self._stream.reconfigure(config)

    def _wants_current(self) -> bool:
        return self._outlets.is_drawing() or any(each.listeners for each in self._current.all)

    def _look_early(self, data: bytes) -> None:
        if not self._wants_current():
            return
        with self.stopwatch.timing("current"), suppress(InputError):  # its final frame will tell
            (density,) = self._read_early(data)
            assert isinstance(density, MultiBernoulliFrame)
            if (states := self._stream.peek(density)) is not None:
                self._current.publish(states, is_early=True)

    def process(self, frame: Frame, late: bool) -> None:
        self._outlets.receipts.took(frame.stamp)
        self.report_gap(self._filter.gap_before(frame))
        if not self.overload.active(time.monotonic()):
            self._use_particles(self.config.particles)
        self._ask_for_samples()
        skipped = self.monitor.passes_skipped
        with self.stopwatch.timing("tracking"):
            updates = self.core.push(_as_tracks(frame), skip_pass=late)
        if self.monitor.passes_skipped > skipped:
            self.overload.prolong(time.monotonic(), self.config.node.max_delay)
        if updates:
            self._pass_time = self.stopwatch.last["tracking"]
            self._longest_pass = max(self._longest_pass, self._pass_time)
            self._shed_particles(late)
        self._publish(updates)
        if late:
            message = (
                "overloaded: skipping markers, samples and passes, but no frames (a pass with "
                f"{self.core.config.particles} particles takes {self._pass_time:.3f} s); "
                "lower particles or lag, or raise period"
            )
            self.faults.report(Fault("overload", message))

    def flush(self) -> None:
        self._ask_for_samples()
        self._publish(self.core.flush())
        self._outlets.send_settled(at_once=True)
        self._outlets.draw(None, at_once=True)

    def reconfigure(self, config: Config) -> None:
        super().reconfigure(config)
        self._outlets.reconfigure(config)

    def on_stale(self) -> None:
        self._ask_for_samples()
        if (update := self.core.preview()) is not None:
            self._publish([update])

    def on_idle(self) -> None:
        self._outlets.send_settled()
        if not self.overload.active(time.monotonic()):
            self._use_particles(self.config.particles)
            with self.stopwatch.timing("drawing"):
                self._outlets.draw(self._current.newest)

    def own_values(self) -> Values:
        return {
            "frames_settled": self.monitor.frames_settled,
            "window_frames": len(self.core.window),
            "window_trajectories": self._trajectories,
            "particles": self.core.config.particles,
            "passes": self.monitor.passes,
            "passes_skipped": self.monitor.passes_skipped,
            "pass_time_s": self._pass_time,
            "pass_time_max_s": self._longest_pass,
            "stranded_samples": self.monitor.stranded,
        }

    def _shed_particles(self, late: bool) -> None:
        """After a pass that could not be skipped, see whether skipping the others was enough."""
        growing = self.waited > max(self._waited_at_pass, self.config.node.max_delay)
        if late and (growing or self._pass_time > self.config.node.max_delay):
            batches = max(self.core.config.particles // (2 * LANES), 1)  # only whole ones save time
            count = min(batches * LANES, self.config.particles)
            self._use_particles(count)
            message = f"overloaded: drawing only {count} particles; lower particles or lag"
            self.faults.report(Fault("fewer_particles", message))
        self._waited_at_pass = self.waited if late else math.inf

    def _use_particles(self, count: int) -> None:
        if count != self.core.config.particles:
            self.core.reconfigure(self.config.replace(particles=count))

    def _ask_for_samples(self) -> None:
        wanted = not self.overload.active(time.monotonic()) and self._outlets.wants_samples()
        self.core.keep_samples = self.config.node.samples if wanted else 0

    def _publish(self, updates: list[Update]) -> None:
        for update in updates:
            self._trajectories = len(update.window)
            with self.stopwatch.timing("publishing"):
                self._outlets.publish(update)
