"""What the files in launch/ share. docs/launch.md describes their arguments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from ..errors import InputError

# Each topic as the nodes name it, and the launch argument that renames it.
TOPICS = {
    "detections": "detections_topic",
    "multi_bernoulli": "multi_bernoulli_topic",
    "~/trajectories": "trajectories_topic",
    "~/settled": "settled_topic",
    "~/samples": "samples_topic",
    "~/markers": "markers_topic",
}

Arguments = Mapping[str, str]


def argument(name: str, default: str | None, description: str) -> Any:
    """Declare an argument. None makes it required."""
    choices = ["true", "false", "True", "False"] if default in ("true", "false") else None
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=choices
    )


def common_arguments(*, without: tuple[str, ...] = (), use_sim_time: str = "false") -> list[Any]:
    """Declare the arguments that `node` reads, but for the topics in `without`."""
    return [
        argument("params_file", "", "Parameter file for all nodes. Empty: the defaults."),
        argument("namespace", "", "Namespace of the nodes and of relative topics."),
        argument("use_sim_time", use_sim_time, "Take the time from /clock."),
        *(
            argument(name, _default_name(topic), f"Name of the topic {topic}.")
            for topic, name in TOPICS.items()
            if topic not in without
        ),
    ]


def with_arguments(actions: Callable[[Arguments], list[Any]]) -> Any:
    """Return an action that calls `actions` with the arguments' values, once they are known."""
    return OpaqueFunction(function=lambda context: actions(dict(context.launch_configurations)))


def node(
    executable: str, arguments: Arguments, parameters: Mapping[str, Any] | None = None, **more: Any
) -> Any:
    """Return one of our nodes. `parameters` override the file's, and `more` goes to `Node`."""
    return Node(
        package="sot_smoother_ros",
        executable=executable,
        namespace=arguments["namespace"] or None,
        parameters=[*_parameter_files(arguments), {**clock(arguments), **(parameters or {})}],
        remappings=[
            (topic, arguments[name]) for topic, name in TOPICS.items() if name in arguments
        ],
        output="screen",
        # Time to settle the tail after SIGINT.
        sigterm_timeout="30",
        **more,
    )


def viewer(layout: Path, arguments: Arguments, **more: Any) -> Any:
    """Return RViz, for a layout that names the topics by their defaults."""
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=arguments["namespace"] or None,
        arguments=["-d", str(layout)],
        parameters=[clock(arguments)],
        remappings=[(_default_name(topic), arguments[name]) for topic, name in TOPICS.items()],
        **more,
    )


def clock(arguments: Arguments) -> dict[str, bool]:
    return {"use_sim_time": is_true(arguments["use_sim_time"])}


def is_true(value: str) -> bool:
    return value.lower() == "true"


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


def _default_name(topic: str) -> str:
    return topic.replace("~", "sot_smoother")


def _parameter_files(arguments: Arguments) -> list[Path]:
    if not arguments["params_file"]:
        return []
    path = Path(arguments["params_file"]).expanduser()
    # launch_ros would only warn, and run with the defaults.
    if not path.is_file():
        raise InputError(f"params_file: {path} is not a file")
    return [path]
