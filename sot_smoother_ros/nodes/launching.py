"""What the files in launch/ share. docs/launch.md describes their arguments."""

from __future__ import annotations

import posixpath
import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node

from ..config import Config
from ..config.parameter_file import format_parameters, node_warnings
from .launch_settings import (
    Arguments,
    check_detections_topic,
    is_true,
    namespace_of,
    node_parameters,
    parameter_file,
)

# Each topic as the nodes name it, and the launch argument that renames it.
TOPICS = {
    "detections": "detections_topic",
    "multi_bernoulli": "multi_bernoulli_topic",
    "~/trajectories": "trajectories_topic",
    "~/settled": "settled_topic",
    "~/current": "current_topic",
    "~/samples": "samples_topic",
    "~/markers": "markers_topic",
    "/tf": "tf_topic",
    "/tf_static": "tf_static_topic",
}
_TRUTHS = ["true", "false", "True", "False"]
_REFUSED = 2  # a node's exit status for parameters or an install that it cannot use


def argument(name: str, default: str | None, description: str, choices: Sequence[str] = ()) -> Any:
    """Declare an argument. None makes it required."""
    allowed = list(choices) or (_TRUTHS if default in _TRUTHS else None)
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=allowed
    )


def describe(
    actions: Callable[[Arguments], list[Any]], *own: Any, without: Collection[str] = ()
) -> Any:
    """Return a launch file that calls `actions` with the values of its own and common arguments."""
    common = [
        argument("params_file", "", "Parameter file for all nodes. Empty: the defaults."),
        argument("namespace", "", "Namespace of the nodes and of relative topics."),
        argument("use_sim_time", "", "Use /clock. Empty: as in the file.", ["", *_TRUTHS]),
        argument("fixed_frame", "", "Frame to track in. Empty: as in the file."),
        argument("sensors", "", "Several detectors, as NAME=TOPIC,NAME=TOPIC."),
        argument("respawn", "false", "Start a node again if it dies."),
        argument("log_level", "", "Of the nodes, such as warn. Empty: ROS's default."),
        *(argument(n, _default_name(t), f"Name of the topic {t}.") for t, n in TOPICS.items()),
    ]
    left_out = {*without, *(each.name for each in own)}
    declared = [*own, *(each for each in common if each.name not in left_out)]
    names = {"ros_namespace", *(each.name for each in declared)}

    def start(context: Any) -> list[Any]:
        arguments = {k: v for k, v in context.launch_configurations.items() if k in names}
        if path := parameter_file(arguments):
            for text in node_warnings(path, Config().to_dict()):
                get_logger("sot_smoother_ros").warning(text)
        return actions(arguments)

    # In a group, or our defaults would become those of the next file that a robot includes.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])


def node(
    executable: str,
    arguments: Arguments,
    overrides: Mapping[str, Any] | None = None,
    on_exit: Callable[[Any, Any], list[Any]] | None = None,
) -> Any:
    """Return one of our nodes. A refusal ends the launch; `on_exit` holds unless it respawns."""
    name, namespace = f"sot_{executable.removesuffix('_node')}", namespace_of(arguments)
    parameters = node_parameters(name, arguments, overrides)
    if executable == "filter_node":
        check_detections_topic(arguments, parameters)
    respawn, level = is_true(arguments.get("respawn", "")), arguments["log_level"]
    return Node(
        package="sot_smoother_ros",
        executable=executable,
        namespace=namespace,
        parameters=[_saved(parameters, posixpath.join(namespace, name))] if parameters else None,
        remappings=[(topic, arguments[n]) for topic, n in TOPICS.items() if n in arguments],
        ros_arguments=["--log-level", level] if level else None,
        output="screen",
        sigterm_timeout="30",  # time to settle the tail after SIGINT
        respawn=respawn,
        respawn_delay=1.0,
        on_exit=_end_if_refused if respawn or on_exit is None else on_exit,
    )


def viewer(layout: Path, arguments: Arguments, on_exit: Any) -> Any:
    """Return RViz, for a layout that names the topics by their defaults."""
    clock = node_parameters("sot_smoother", arguments).get("use_sim_time", False)
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace_of(arguments),
        arguments=["-d", str(layout)],
        parameters=[{"use_sim_time": clock}],
        remappings=[(_default_name(topic), arguments[name]) for topic, name in TOPICS.items()],
        on_exit=on_exit,
    )


def then(*actions: Any) -> Callable[[Any, Any], list[Any]]:
    """Return an `on_exit` that goes on with `actions`, or fails the launch if the process did."""

    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode:
            # Only an exception gives `ros2 launch` a failing exit status.
            raise RuntimeError(f"{event.process_name} ended with status {event.returncode}")
        return list(actions)

    return on_exit


def _end_if_refused(event: Any, context: Any) -> list[Any]:
    """A crash leaves the launch running, since it may be the whole robot's."""
    return then()(event, context) if event.returncode == _REFUSED else []


def _default_name(topic: str) -> str:
    return topic.replace("~", "sot_smoother")


def _saved(parameters: Mapping[str, Any], full_name: str) -> Path:
    """Write a file for this node alone, beside the logs. Under `/**` it could be overridden."""
    with tempfile.NamedTemporaryFile(
        "w", encoding="utf-8", suffix=".yaml", dir=launch_config.log_dir, delete=False
    ) as file:
        file.write(format_parameters(parameters, full_name))
    return Path(file.name)
