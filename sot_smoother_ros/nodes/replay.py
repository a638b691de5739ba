"""The steps of launch/replay.launch.py: what to run for a bag, when to play, and the flush."""

from __future__ import annotations

import re
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..config import Config
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..formats.bags.reader import Bag
from ..formats.bags.sensors import sensor_topics
from ..formats.messages import CAMERA_INFO, DENSITY_TYPES, full_name, setting_for

_DISCOVERY = 5.0  # s for a new player to find the nodes; Fast DDS announces them every 3 s
_DELIVERY = 10_000  # ms that the player waits at its end for the nodes to acknowledge


class Plan(NamedTuple):
    """How a bag gets into the nodes."""

    topics: list[str]  # those with objects
    arguments: dict[str, str]  # the launch arguments that follow from the bag
    nodes: tuple[str, ...]  # in the stream's order
    parameters: dict[str, str]
    player: list[str]


def plan(path: Path, output: Path, config: Config, rate: str, tf: tuple[str, str]) -> Plan:
    """Look into the bag. Raise an InputError for what would fail only after the nodes' start.

    `tf` names the topics on which the nodes expect moving and static transforms.
    """
    if output.exists():
        raise InputError(f"output: {output} exists, and ros2 bag record needs a new folder")
    if not re.fullmatch(r"\d*\.?\d+", rate) or not float(rate):
        raise InputError(f"rate: {rate!r} is not a positive number")
    with Bag(path) as bag:
        inputs = sensor_topics(bag, config, Monitor())
        transforms = dict.fromkeys(t for own in inputs.values() for t in bag.transform_topics(own))
        cameras = {
            f"sensors.{sensor}.camera_info": bag.choose([CAMERA_INFO], wanted).name
            for sensor in inputs
            if (wanted := config.feed_of(sensor).camera_info)
        }
    topics = [topic.name for topic in inputs.values()]
    remaps = [f"{transform.name}:={tf[transform.is_static]}" for transform in transforms]
    player = [
        *("ros2", "bag", "play", str(path), "--clock", "--rate", rate),
        *("--delay", str(_DISCOVERY), "--wait-for-all-acked", str(_DELIVERY)),
        "--disable-keyboard-controls",
        # Not the whole bag, which may hold earlier output on the nodes' own topics.
        *("--topics", *topics, *cameras.values(), *(transform.name for transform in transforms)),
        *(("--remap", *remaps) if remaps else ()),
    ]
    kinds = {sensor: setting_for(topic.type_name) for sensor, topic in inputs.items()}
    if full_name(kind := next(iter(kinds.values()))) in DENSITY_TYPES:
        arguments = {"multi_bernoulli_topic": topics[0]}
        return Plan(topics, arguments, ("smoother",), {"node.smoother_input": kind}, player)
    arguments, parameters = {}, {"node.smoother_input": "multi_bernoulli", **cameras}
    for sensor, topic in inputs.items():
        if sensor:
            parameters[f"sensors.{sensor}.topic"] = topic.name
            parameters[f"sensors.{sensor}.type"] = kinds[sensor]
        else:
            arguments["detections_topic"], parameters["node.filter_input"] = topic.name, kind
    if "" in inputs and config.sensor_names:
        known = ", ".join(config.sensor_names)
        raise InputError(f"{path}: {topics[0]} is the topic of none of the sensors {known}")
    return Plan(topics, arguments, ("filter", "smoother"), parameters, player)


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
