"""The nodes' publishers. A message is built only if someone listens."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ..config import Config
from ..formats import messages
from ..formats.markers import MARKER_ARRAY, MarkerPainter
from ..model.trajectories import TrajectorySet, Update
from .interfaces import encode, prepare

_REVISABLE_DEPTH = 10
_DRAWING_SHARE = 0.2  # of the worker's time, at most


class Outlet:
    """A reliable publisher, with the conversion that builds its messages."""

    def __init__(
        self, node: Node, topic: str, type_name: str, build: Callable[..., Any], depth: int
    ) -> None:
        self.publisher = node.create_publisher(prepare(type_name), topic, depth)
        self._type_name, self._build = type_name, build

    @property
    def listeners(self) -> int:
        return int(self.publisher.get_subscription_count())

    def send(self, *arguments: Any) -> None:
        if self.listeners:
            self.publisher.publish(encode(self._type_name, self._build, *arguments))


class SmootherOutlets:
    """Publishes each update of the smoother, and draws the newest at a rate of its own."""

    def __init__(self, node: Node, config: Config) -> None:
        self._painter = MarkerPainter(config.markers)
        sets = (messages.TRAJECTORY_SET, messages.trajectory_set_message)
        samples = (messages.TRAJECTORY_SAMPLES, messages.trajectory_samples_message)
        self._settled = Outlet(node, "~/settled", *sets, config.node.depth)
        self._window = Outlet(node, "~/trajectories", *sets, _REVISABLE_DEPTH)
        self._samples = Outlet(node, "~/samples", *samples, _REVISABLE_DEPTH)
        self._markers = Outlet(node, "~/markers", MARKER_ARRAY, self._painter.draw, 1)
        self._boxes: list[Outlet] = []
        if config.node.publish_detections:
            boxes = (messages.DETECTION3D_ARRAY, messages.tracked_boxes_message)
            self._boxes.append(Outlet(node, "~/settled_detections", *boxes, config.node.depth))
        self.all = [self._settled, self._window, self._samples, self._markers, *self._boxes]
        self._stream_id = secrets.randbits(52)  # exact in a float64, and not from `seed`
        self._sequence = 0  # counts the messages that nobody heard too
        self._newest: Update | None = None
        self._drawn_for = 0  # listeners that have seen the newest update
        self._next_drawing = 0.0

    def reconfigure(self, config: Config) -> None:
        if config.markers != self._painter.settings:
            self._painter.settings, self._drawn_for = config.markers, 0

    def wants_samples(self) -> bool:
        settings = self._painter.settings
        drawn = settings.samples and settings.rate > 0 and self._markers.listeners
        return bool(drawn or self._samples.listeners)

    def publish(self, update: Update) -> None:
        self._publish_settled(update.settled, update.stamp)
        # A preview or a flush may follow a pass with no new frame, and stamps must increase.
        if self._newest is None or update.stamp != self._newest.stamp:
            self._window.send(update.window, update.stamp)
            if update.samples:
                self._samples.send(update.samples, update.stamp)
        self._painter.add(update.settled)
        self._newest, self._drawn_for = update, 0

    def draw(self, *, at_once: bool = False) -> None:
        """Publish markers if there is something new to show, and it is time."""
        start, rate = time.monotonic(), self._painter.settings.rate
        if self._newest is None or rate == 0 or (start < self._next_drawing and not at_once):
            return
        listeners = self._markers.listeners
        if listeners > self._drawn_for:
            window = self._newest.window
            self._markers.send(window, self._newest.samples if len(window.frame_stamps) else ())
            cost = time.monotonic() - start
            self._next_drawing = start + max(1 / rate, cost / _DRAWING_SHARE)
        self._drawn_for = listeners

    def _publish_settled(self, settled: TrajectorySet, now: int) -> None:
        stamps = settled.frame_stamps.tolist()
        if stamps or len(settled.ended_ids):
            # A flush may only end trajectories, when `now` has gone out already.
            extras = {"stream_id": self._stream_id, "sequence": self._sequence}
            self._sequence += 1
            self._settled.send(settled, stamps[-1] if stamps else now + 1, extras)
        for outlet in self._boxes:
            for stamp in stamps:
                outlet.send(settled, stamp)
