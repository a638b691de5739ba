"""Subscriptions that lose as little as DDS allows, and waiting for delivery."""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.utilities import get_rmw_implementation_identifier

from ..data.frames import Fault
from .interfaces import message_class

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MIDDLEWARE = get_rmw_implementation_identifier()
# Cyclone DDS gives 0 or the time of the take for the arrival, so there the sender's clock orders.
_ARRIVAL = "source_timestamp" if "cyclonedds" in _MIDDLEWARE else "received_timestamp"
# Zenoh says at once that all is acknowledged, so there messages only get some time.
_UNCONFIRMED_WAIT = 0.5 if "zenoh" in _MIDDLEWARE else 0.0  # s


@dataclass
class Inlet:
    """One subscribed topic. `deliver` gets each message as it was serialized."""

    topic: str
    type_name: str
    qos: QoSProfile
    deliver: Callable[[bytes], None]
    adapts: bool = False  # turns best-effort when such a publisher appears
    follows: bool = False  # its type is its publisher's, until the first message
    lost: int = 0  # messages that DDS knows to have been lost on the way
    subscription: Any = None

    @classmethod
    def of(
        cls, topic: str, type_name: str, reliability: str, depth: int, deliver: Callable[..., None]
    ) -> Inlet:
        """Build one from the values of `node.reliability` and `node.depth`."""
        qos = _best_effort(depth) if reliability == "best_effort" else QoSProfile(depth=depth)
        return cls(topic, type_name, qos, deliver, adapts=reliability == "auto")


class Receiver:
    """Hands over the messages of several topics in the order in which they arrived.

    The executor takes one message from each topic in turn, which in a burst would let frames run
    ahead of their transforms.
    """

    def __init__(self, node: Node, report: Callable[[Fault], None]) -> None:
        self._node = node
        self._report = report
        self._inlets: list[Inlet] = []

    def open(self, inlet: Inlet) -> None:
        self._inlets.append(inlet)
        self._connect(inlet)

    def retype(self, inlet: Inlet, type_name: str) -> None:
        """Call it outside any callback: DDS takes a new type only once the old one is gone."""
        inlet.type_name = type_name
        if inlet.subscription is not None:
            self._node.destroy_subscription(inlet.subscription)
            inlet.subscription = None
            self._connect(inlet)

    def offered_types(self, inlet: Inlet) -> list[str]:
        return sorted({publisher.topic_type for publisher in self._publishers(inlet)})

    def drain(self) -> None:
        """Deliver all that DDS holds."""
        batches = [_take_all(inlet) for inlet in self._inlets]
        for _, inlet, data in heapq.merge(*batches, key=lambda taken: taken[0]):
            inlet.deliver(data)

    def check_publishers(self) -> None:
        """Adapt to, or report, each publisher that cannot be heard."""
        for inlet in self._inlets:
            self._adapt(inlet)
            for publisher in self._publishers(inlet):
                if (fault := _mismatch(inlet, publisher)) is not None:
                    self._report(fault)

    def senders(self, inlet: Inlet) -> list[str]:
        """Return the names of the nodes that publish to an inlet."""
        return [publisher.node_name for publisher in self._publishers(inlet)]

    def _connect(self, inlet: Inlet) -> None:
        self._adapt(inlet)
        if inlet.subscription is None:
            self._subscribe(inlet)

    def _subscribe(self, inlet: Inlet) -> None:
        events = SubscriptionEventCallbacks(
            incompatible_qos=partial(self._on_incompatible, inlet),
            message_lost=partial(self._on_lost, inlet),
        )
        inlet.subscription = self._node.create_subscription(
            message_class(inlet.type_name),
            inlet.topic,
            lambda data: self._on_message(inlet, data),
            inlet.qos,
            event_callbacks=events,
            raw=True,
        )

    def _on_message(self, inlet: Inlet, data: bytes) -> None:
        inlet.deliver(data)
        self.drain()

    def _on_lost(self, inlet: Inlet, event: Any) -> None:
        inlet.lost += event.total_count_change
        message = (
            f"DDS lost messages on {inlet.subscription.topic_name}; publish reliably with a "
            "deeper history, or enlarge the system's socket buffers"
        )
        self._report(Fault("lost_in_transport", message))

    def _on_incompatible(self, inlet: Inlet, event: Any) -> None:
        # The event can come before the graph shows the publisher, so it is taken at its word.
        if inlet.adapts and event.last_policy_kind == QoSPolicyKind.RELIABILITY:
            self._turn_best_effort(inlet)

    def _adapt(self, inlet: Inlet) -> None:
        offers = (publisher.qos_profile for publisher in self._publishers(inlet))
        if inlet.adapts and any(map(_is_best_effort, offers)):
            self._turn_best_effort(inlet)

    def _turn_best_effort(self, inlet: Inlet) -> None:
        if inlet.subscription is not None:
            self.drain()
            self._node.destroy_subscription(inlet.subscription)
        inlet.adapts, inlet.qos = False, _best_effort(inlet.qos.depth)
        self._subscribe(inlet)
        self._node.get_logger().info(
            f"{inlet.subscription.topic_name} has a best-effort publisher: listening best-effort"
        )

    def _publishers(self, inlet: Inlet) -> list[Any]:
        topic = self._node.resolve_topic_name(inlet.topic)
        return list(self._node.get_publishers_info_by_topic(topic))


def wait_for_delivery(publishers: Iterable[Any], timeout: float) -> bool:
    """Wait until reliable subscribers have all that was published. Return whether they do."""
    deadline = time.monotonic() + timeout
    for publisher in publishers:
        # Polled, since rclpy holds the GIL while it waits.
        while not publisher.wait_for_all_acked(Duration(nanoseconds=1000)):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    time.sleep(min(_UNCONFIRMED_WAIT, timeout))
    return True


def _take_all(inlet: Inlet) -> list[tuple[int, Inlet, bytes]]:
    """Return time of arrival, inlet and data of the waiting messages."""
    subscription = inlet.subscription
    taken: list[tuple[int, Inlet, bytes]] = []
    if subscription is None:
        return taken
    with subscription.handle:
        while len(taken) < inlet.qos.depth:
            message = subscription.handle.take_message(subscription.msg_type, True)
            if message is None:
                break
            taken.append((message[1][_ARRIVAL], inlet, message[0]))
    return taken


def _best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def _is_best_effort(qos: QoSProfile) -> bool:
    return bool(qos.reliability == ReliabilityPolicy.BEST_EFFORT)


def _mismatch(inlet: Inlet, publisher: Any) -> Fault | None:
    who = f"a publisher on {inlet.subscription.topic_name} cannot be heard"
    if publisher.topic_type != inlet.type_name:
        if inlet.follows:
            return None
        return Fault(
            "type_mismatch",
            f"{who}: it sends {publisher.topic_type}, not {inlet.type_name}; "
            "set node.filter_input, sensors.NAME.type or node.smoother_input to its type",
        )
    offered = publisher.qos_profile
    if inlet.qos.durability == DurabilityPolicy.TRANSIENT_LOCAL:
        if _is_best_effort(offered) or offered.durability != inlet.qos.durability:
            return Fault("qos_mismatch", f"{who}: make its QoS reliable and transient local")
    elif _is_best_effort(offered) and not inlet.adapts and not _is_best_effort(inlet.qos):
        return Fault(
            "qos_mismatch",
            f"{who}: incompatible QoS, since its reliability is best effort and ours reliable; "
            "set node.reliability to auto or best_effort",
        )
    return None
