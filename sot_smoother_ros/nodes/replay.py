"""The steps of launch/replay.launch.py: what to run for a bag, when to play, and the flush."""

from __future__ import annotations

import re
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..formats.bags.reader import Bag
from ..formats.messages import DETECTION_TYPES, MULTI_BERNOULLI_TYPES

_DISCOVERY = 5.0  # s for a new player to find the nodes; Fast DDS announces them every 3 s
_DELIVERY = 10_000  # ms that the player waits at its end for the nodes to acknowledge


class Plan(NamedTuple):
    """How a bag gets into the nodes."""

    topic: str
    inlet: str  # the first node's own name for that topic
    nodes: tuple[str, ...]  # in the stream's order
    parameters: dict[str, str]
    player: list[str]


def plan(path: Path, output: Path, wanted_topic: str, rate: str) -> Plan:
    """Look into the bag. Raise an InputError for what would fail only after the nodes' start."""
    if output.exists():
        raise InputError(f"output: {output} exists, and ros2 bag record needs a new folder")
    if not re.fullmatch(r"\d*\.?\d+", rate) or not float(rate):
        raise InputError(f"rate: {rate!r} is not a positive number")
    inputs = {**DETECTION_TYPES, **MULTI_BERNOULLI_TYPES}
    with Bag(path) as bag:
        topic = bag.choose(tuple(inputs.values()), wanted_topic)
        transforms = bag.transform_topics(topic)
    remaps = [f"{t.name}:=/{'tf_static' if t.is_static else 'tf'}" for t in transforms]
    (kind,) = [name for name, type_name in inputs.items() if type_name == topic.type_name]
    player = [
        *("ros2", "bag", "play", str(path), "--clock", "--rate", rate),
        *("--delay", str(_DISCOVERY), "--wait-for-all-acked", str(_DELIVERY)),
        "--disable-keyboard-controls",
        # Not the whole bag, which may hold earlier output on the nodes' own topics.
        *("--topics", topic.name, *(transform.name for transform in transforms)),
        *(("--remap", *remaps) if remaps else ()),
    ]
    if kind in MULTI_BERNOULLI_TYPES:
        parameters = {"node.smoother_input": kind}
        return Plan(topic.name, "multi_bernoulli", ("smoother",), parameters, player)
    parameters = {"node.filter_input": kind, "node.smoother_input": "multi_bernoulli"}
    return Plan(topic.name, "detections", ("filter", "smoother"), parameters, player)


def recorder(output: Path, topics: Sequence[str]) -> list[str]:
    """Return the command that records the topics."""
    # --regex is the one way to name topics that all distributions have. With --use-sim-time
    # the recorder would wait for the player's clock, and could miss the first messages.
    return ["ros2", "bag", "record", "--output", str(output), "--regex", f"^({'|'.join(topics)})$"]


def wait(node: Any, topics: Sequence[str]) -> None:
    """Return once each topic has a subscriber. The nodes subscribe only when they are compiled."""
    for topic in topics:
        while not node.count_subscribers(topic):
            time.sleep(0.1)


def flush(node: Any, names: Sequence[str]) -> None:
    """Reset the nodes in turn. Each answers once all that it had is delivered."""
    import rclpy
    from std_srvs.srv import Trigger

    for name in names:
        client = node.create_client(Trigger, f"{name}/reset")
        client.wait_for_service()
        answer = client.call_async(Trigger.Request())
        rclpy.spin_until_future_complete(node, answer)
        if not answer.result().success:
            raise SystemExit(f"{name} did not flush: {answer.result().message}")


def main(step: str, *names: str) -> None:
    """Run `wait` or `flush`. Neither gives up: the launch ends them if a node fails."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    {"wait": wait, "flush": flush}[step](rclpy.create_node(f"sot_replay_{step}"), names)
    rclpy.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
