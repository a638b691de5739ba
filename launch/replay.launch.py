"""Plays a bag through the nodes, records what they publish, and ends."""

import posixpath
import sys
from pathlib import Path

from launch.actions import ExecuteProcess, Shutdown, TimerAction

from sot_smoother_ros.nodes import replay
from sot_smoother_ros.nodes.launch_settings import config_of, namespace_of, node_parameters
from sot_smoother_ros.nodes.launching import argument, describe, node, then

RECORDED = ("settled_topic", "trajectories_topic", "markers_topic")


def actions(arguments):
    def absolute(name):
        return posixpath.join(namespace_of(arguments), name)

    bag, output = (Path(arguments[name]).expanduser() for name in ("bag", "output"))
    chosen = {"input.topic": arguments["topic"]} if arguments["topic"] else {}
    config = config_of(node_parameters("sot_filter", arguments, chosen))
    tf = absolute(arguments["tf_topic"]), absolute(arguments["tf_static_topic"])
    plan = replay.plan(bag, output, config, arguments["rate"], tf)
    arguments = {**arguments, **plan.arguments}
    recorded = [absolute(arguments[name]) for name in RECORDED]
    heard = [*plan.topics, absolute(arguments["multi_bernoulli_topic"]), *recorded]
    helper = [sys.executable, "-m", replay.__name__]

    # From the last step to the first. The recorder gets a moment to write what it has received.
    end = TimerAction(period=1.0, actions=[Shutdown(reason="the bag has ended")])
    flush = step("flush", [*helper, "flush", *(absolute(f"sot_{n}") for n in plan.nodes)], end)
    play = step("play", plan.player, flush)
    wait = step("wait", [*helper, "wait", *heard], play)
    return [
        *(node(f"{n}_node", arguments, plan.parameters, on_exit=then()) for n in plan.nodes),
        step("record", replay.recorder(output, recorded)),
        wait,
    ]


def step(name, command, *following):
    return ExecuteProcess(name=name, cmd=command, output="screen", on_exit=then(*following))


def generate_launch_description():
    return describe(
        actions,
        argument("bag", None, "The bag to play."),
        argument("output", None, "Folder for the new bag. It must not exist."),
        argument("topic", "", "The bag's topics of objects, with commas. Empty: what fits."),
        argument("rate", "1.0", "Speed of playback."),
        argument("use_sim_time", "true", "Use /clock."),
        # A node that started again would leave a gap in the result.
        without=("detections_topic", "respawn"),
    )
