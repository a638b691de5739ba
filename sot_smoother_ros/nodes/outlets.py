"""The nodes' publishers. A message is built only if someone listens."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..config import Config
from ..data.limits import MAX_STAMP
from ..data.stamps import format_time
from ..data.trajectories import TrajectorySet, Update
from ..errors import InputError
from ..formats import messages
from ..formats.markers import MARKER_ARRAY, MarkerPainter
from ..formats.messages.autoware_output import AutowareObjects
from ..formats.messages.trajectories import SEQUENCE, STREAM_ID
from .gaps import RECEIPT_TYPE, RECEIPTS, Receipt, new_stream_id
from .interfaces import encode, make, prepare

REVISABLE_DEPTH = 10
DISCOVERY = 3.5  # s for which DDS may miss a subscriber; Fast DDS announces a node every three
_DRAWING_SHARE = 0.2  # of the worker's time, at most


class Outlet:
    """A reliable publisher, with the conversion that builds its messages.

    `fixed` are the last arguments of that conversion.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        type_name: str,
        build: Callable[..., Any],
        depth: int,
        *fixed: Any,
    ) -> None:
        self.publisher = node.create_publisher(prepare(type_name), topic, depth)
        self._type_name, self._build, self._fixed = type_name, build, fixed

    @property
    def listeners(self) -> int:
        return int(self.publisher.get_subscription_count())

    def send(self, *arguments: Any) -> None:
        if self.listeners:
            self.publisher.publish(encode(self._type_name, self._build, *arguments, *self._fixed))


class ReceiptOutlet:
    """Says how far the smoother has come. The last receipt is kept for a filter that restarts."""

    def __init__(self, node: Node, topic: str, stream_id: int) -> None:
        kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(prepare(RECEIPT_TYPE), topic, kept)
        self._node, self._stream_id = node, stream_id
        self._receipt: Receipt | None = None

    def took(self, stamp: int) -> None:
        if self._receipt is None:
            text = f"the first frame is at {format_time(stamp)} s; this run settles nothing earlier"
            self._node.get_logger().info(text)
            self._send(Receipt(self._node.get_fully_qualified_name(), self._stream_id, stamp))

    def settled(self, states: TrajectorySet) -> None:
        """Call it once they are published, so that a kill in between hides no loss."""
        if self._receipt is not None and len(states.frame_stamps):
            self._send(self._receipt._replace(settled=int(states.frame_stamps[-1])))

    def _send(self, receipt: Receipt) -> None:
        self._receipt = receipt
        self._publisher.publish(make(RECEIPT_TYPE, data=str(receipt)))


def _boxes(node: Node, topic: str, config: Config, in_image: bool) -> list[Outlet]:
    """Return the outlet for vision_msgs, if there is to be one."""
    if in_image:
        kind, build = messages.DETECTION2D_ARRAY, messages.tracked_image_boxes_message
    else:
        kind, build = messages.DETECTION3D_ARRAY, messages.tracked_boxes_message
    is_wanted = config.node.publish_detections or in_image
    return [Outlet(node, topic, kind, build, config.node.depth)] if is_wanted else []


def _late_boxes(node: Node, topic: str, config: Config) -> list[Outlet]:
    """Return the outlet for boxes in an image, unless its topic has another type already."""
    return [] if config.node.publish_detections else _boxes(node, topic, config, True)


class CurrentOutlets:
    """Publishes each frame's current states, in every form that is asked for."""

    def __init__(self, node: Node, config: Config, in_image: bool, stream_id: int) -> None:
        depth = config.node.depth
        own = messages.TRAJECTORY_SET, messages.trajectory_set_message
        self.all = [Outlet(node, "~/current", *own, depth, {STREAM_ID: stream_id})]
        self.all += _boxes(node, "~/current_detections", config, in_image)
        if config.node.publish_tracked_objects:
            if in_image:
                raise InputError("node.publish_tracked_objects needs metres, not boxes in an image")
            build = AutowareObjects(config.node.autoware_classes, stream_id).message
            self.all += [Outlet(node, "~/current_objects", messages.TRACKED_OBJECTS, build, depth)]
        self.restart()

    def turn_to_images(self, node: Node, config: Config) -> None:
        self.all = [self.all[0], *_late_boxes(node, "~/current_detections", config)]

    def restart(self) -> None:
        self.newest: TrajectorySet | None = None  # as last sent
        self._final = self._sent = -MAX_STAMP  # stamps

    def publish(self, states: TrajectorySet, *, is_early: bool = False) -> None:
        """Send the states, unless early ones of their time or a later one have gone out."""
        stamp = int(states.frame_stamps[0])
        if not is_early:
            if stamp <= self._final:  # time has started again
                self.restart()
            self._final = stamp
        if stamp > self._sent:
            self.newest, self._sent = states, stamp
            own, *foreign = self.all
            own.send(states, stamp)
            for outlet in foreign:  # which have one number for both
                outlet.send(replace(states, confidence=states.existence * states.confidence), stamp)


class SmootherOutlets:
    """Publishes each update of the smoother, and draws the newest at a rate of its own."""

    def __init__(self, node: Node, config: Config, in_image: bool, input_topic: str) -> None:
        self._painter = MarkerPainter(config.markers)
        sets = (messages.TRAJECTORY_SET, messages.trajectory_set_message)
        samples = (messages.TRAJECTORY_SAMPLES, messages.trajectory_samples_message)
        self._settled = Outlet(node, "~/settled", *sets, config.node.depth)
        self._window = Outlet(node, "~/trajectories", *sets, REVISABLE_DEPTH, {})
        self._samples = Outlet(node, "~/samples", *samples, REVISABLE_DEPTH)
        self._markers = Outlet(node, "~/markers", MARKER_ARRAY, self._painter.draw, 1)
        self._boxes = _boxes(node, "~/settled_detections", config, in_image)
        self.all = [self._settled, self._window, self._samples, self._markers, *self._boxes]
        self.stream_id = new_stream_id()
        self.receipts = ReceiptOutlet(node, input_topic + RECEIPTS, self.stream_id)
        self._sequence = 0  # counts the messages that nobody heard too
        self._unsent: deque[tuple[TrajectorySet, int]] = deque()  # settled states, and the time
        self._patience: float | None = None  # its end, by the monotonic clock
        self._newest: Update | None = None
        self._current: TrajectorySet | None = None
        self._drawn_for = 0  # listeners that have seen the newest of both
        self._next_drawing = 0.0

    def turn_to_images(self, node: Node, config: Config) -> None:
        others = [outlet for outlet in self.all if outlet not in self._boxes]
        self._boxes = _late_boxes(node, "~/settled_detections", config)
        self.all = others + self._boxes

    def reconfigure(self, config: Config) -> None:
        if config.markers != self._painter.settings:
            self._painter.settings, self._drawn_for = config.markers, 0

    def is_drawing(self) -> bool:
        return bool(self._painter.settings.rate > 0 and self._markers.listeners)

    def wants_samples(self) -> bool:
        return bool(self._samples.listeners) or (
            self._painter.settings.samples and self.is_drawing()
        )

    def publish(self, update: Update) -> None:
        if len(update.settled.frame_stamps) or len(update.settled.ended_ids):
            self._patience = self._patience or time.monotonic() + DISCOVERY
            self._unsent.append((update.settled, update.stamp))
        self.send_settled()
        # A preview or a flush may follow a pass with no new frame, and stamps must increase.
        if self._newest is None or update.stamp != self._newest.stamp:
            self._window.send(update.window, update.stamp)
            if update.samples:
                self._samples.send(update.samples, update.stamp)
        self._painter.add(update.settled)
        self._newest, self._drawn_for = update, 0

    def send_settled(self, *, at_once: bool = False) -> None:
        """Send what has settled. The first states wait for a subscriber that DDS has not found."""
        if not self._unsent:
            return
        is_heard = any(outlet.listeners for outlet in (self._settled, *self._boxes))
        if at_once or is_heard or time.monotonic() > (self._patience or 0.0):
            while self._unsent:
                self._publish_settled(*self._unsent.popleft())

    def draw(self, current: TrajectorySet | None, *, at_once: bool = False) -> None:
        """Publish markers if there is something new to show, and it is time."""
        if current is not self._current:
            self._current, self._drawn_for = current, 0
        start, rate = time.monotonic(), self._painter.settings.rate
        if self._newest is None or rate == 0 or (start < self._next_drawing and not at_once):
            return
        listeners = self._markers.listeners
        if listeners > self._drawn_for:
            window = self._newest.window
            samples = self._newest.samples if len(window.frame_stamps) else ()
            self._markers.send(window, samples, current)
            cost = time.monotonic() - start
            self._next_drawing = start + max(1 / rate, cost / _DRAWING_SHARE)
        self._drawn_for = listeners

    def _publish_settled(self, settled: TrajectorySet, now: int) -> None:
        stamps = settled.frame_stamps.tolist()
        extras = {STREAM_ID: self.stream_id, SEQUENCE: self._sequence}
        self._sequence += 1
        # A flush may only end trajectories, when `now` has gone out already.
        self._settled.send(settled, stamps[-1] if stamps else now + 1, extras)
        for outlet in self._boxes:
            for stamp in stamps:
                outlet.send(settled, stamp)
        self.receipts.settled(settled)
