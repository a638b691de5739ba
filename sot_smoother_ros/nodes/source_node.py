"""A node that plays a scenario, a file or a bag."""

from __future__ import annotations

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ..data.frames import NANOSECONDS
from .interfaces import prepare
from .parameters import declare_config, declare_source
from .playlist import Playlist, open_playlist
from .process import StopRequest
from .transport import LATCHED, wait_for_delivery

_LONGEST_PAUSE = 60 * NANOSECONDS  # a longer one is a wild stamp, or not worth waiting for
_DELIVERY_TIMEOUT = 10.0  # s


class SourceNode(Node):  # type: ignore[misc]
    """Waits for subscribers, plays every message reliably, and ends once they have them all."""

    def __init__(self) -> None:
        super().__init__("sot_source")
        config = declare_config(self, live=False)
        self._settings = declare_source(self)
        self._depth = config.node.depth
        self._playlist: Playlist = open_playlist(self._settings, config, self._warn)
        self._outputs: dict[str, Any] = {
            topic: self.create_publisher(
                prepare(type_name), topic, LATCHED if topic == "/tf_static" else self._depth
            )
            for topic, type_name in self._playlist.topics.items()
        }
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self._frames = 0

    def run(self, stop: StopRequest) -> None:
        topic = self._outputs[self._playlist.input_topic].topic_name
        if not self._is_heard():
            self.get_logger().info(f"waiting for subscribers of {topic}")
        while not (stop.requested or self._is_heard()):
            self._spinner.spin_once(timeout_sec=0.05)
        self._play(stop)
        while self._settings.loop and not stop.requested:
            self._play(stop)
        self._deliver()
        self.get_logger().info(f"played {self._frames} frames on {topic}")
        self._spinner.shutdown()  # left to the garbage collector, it may print a traceback

    def _is_heard(self) -> bool:
        """Whether enough subscribers are there, and all that are known are connected."""
        main = self._outputs[self._playlist.input_topic]
        others = (output for name, output in self._outputs.items() if name != "/tf_static")
        return main.get_subscription_count() >= self._settings.subscribers and all(
            other.get_subscription_count() >= self.count_subscribers(other.topic_name)
            for other in others
            if other is not main
        )

    def _play(self, stop: StopRequest) -> None:
        due, previous, pause = time.monotonic(), None, 0.0
        for count, cue in enumerate(self._playlist.cues(), 1):
            if previous is not None and 0 < cue.time - previous <= _LONGEST_PAUSE:
                pause = (cue.time - previous) / NANOSECONDS / self._settings.speed
                due += pause
            previous = cue.time
            self._wait_until(due, stop)
            if stop.requested:
                return
            self._outputs[cue.topic].publish(cue.message)
            self._frames += cue.topic == self._playlist.input_topic
            if count % max(self._depth // 2, 1) == 0:  # before the history overwrites itself
                self._deliver()
        if self._settings.loop:
            self._wait_until(due + pause, stop)
            self._deliver()

    def _wait_until(self, due: float, stop: StopRequest) -> None:
        while not stop.requested and (left := due - time.monotonic()) > 0:
            self._spinner.spin_once(timeout_sec=min(left, 0.1))

    def _deliver(self) -> None:
        if not wait_for_delivery(self._outputs.values(), _DELIVERY_TIMEOUT):
            self._warn("a subscriber does not acknowledge its messages, and may lose some")

    def _warn(self, text: str) -> None:
        self.get_logger().warning(text)
