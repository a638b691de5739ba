"""Plays a bag through the nodes, records what they publish, and ends."""

import posixpath
import sys
from pathlib import Path

from launch import LaunchDescription
from launch.actions import ExecuteProcess, Shutdown, TimerAction

from sot_smoother_ros.nodes import replay
from sot_smoother_ros.nodes.launching import (
    argument,
    common_arguments,
    node,
    then,
    with_arguments,
)

RECORDED = ("settled_topic", "trajectories_topic", "markers_topic")


def actions(arguments):
    def absolute(name):
        return posixpath.join("/", arguments["namespace"], name)

    bag, output = (Path(arguments[name]).expanduser() for name in ("bag", "output"))
    plan = replay.plan(bag, output, arguments["topic"], arguments["rate"])
    arguments = {**arguments, f"{plan.inlet}_topic": plan.topic}
    recorded = [absolute(arguments[name]) for name in RECORDED]
    heard = [plan.topic, absolute(arguments["multi_bernoulli_topic"]), *recorded]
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
    return LaunchDescription(
        [
            argument("bag", None, "The bag to play."),
            argument("output", None, "Folder for the new bag. It must not exist."),
            argument("topic", "", "The bag's topic of objects. Empty: the only one that fits."),
            argument("rate", "1.0", "Speed of playback."),
            *common_arguments(without=("detections",), use_sim_time="true"),
            with_arguments(actions),
        ]
    )
