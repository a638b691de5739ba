"""From launch arguments to a node's namespace and parameters. It needs no ROS."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..config import Config
from ..config.ownership import is_outside_config
from ..config.parameter_file import read_node_parameters
from ..errors import InputError
from ..formats.messages import DETECTED_OBJECTS, DETECTION3D_ARRAY, POSE_ARRAY, full_name

Arguments = Mapping[str, str]
_METRIC_TYPES = (POSE_ARRAY, DETECTION3D_ARRAY, DETECTED_OBJECTS)


def is_true(value: str) -> bool:
    return value.lower() == "true"


def namespace_of(arguments: Arguments) -> str:
    """Return the nodes' absolute namespace.

    An included file inherits `namespace` from the file that has already pushed it.
    """
    pushed, own = posixpath.join("/", arguments.get("ros_namespace") or ""), arguments["namespace"]
    is_pushed = pushed.rstrip("/").endswith(f"/{own.rstrip('/')}")
    return posixpath.normpath(pushed if is_pushed else posixpath.join(pushed, own))


def parameter_file(arguments: Arguments) -> Path | None:
    if not arguments["params_file"]:
        return None
    path = Path(arguments["params_file"]).expanduser()
    if not path.is_file():
        raise InputError(f"params_file: {path} is not a file")
    return path


def node_parameters(
    name: str, arguments: Arguments, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the file's values for one node, under those of the arguments, in ROS's types."""
    path, values = parameter_file(arguments), {}
    if path is not None:
        values = read_node_parameters(path, Config().to_dict(), namespace_of(arguments), name)
    values |= _argued(arguments) | dict(overrides or {})
    try:
        checked = config_of(values).to_dict()
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    # ROS refuses a list such as [0, 0.5], which the check has made one of floats.
    typed = {key: checked.get(key, value) for key, value in values.items()}
    return {key: list(v) if isinstance(v, tuple) else v for key, v in typed.items()}


def config_of(parameters: Mapping[str, Any]) -> Config:
    return Config().replace(**{k: v for k, v in parameters.items() if not is_outside_config(k)})


def camera_parameters(arguments: Arguments) -> dict[str, str]:
    """Return what makes the filter track a camera's boxes: in the image, or on the ground."""
    config = config_of(node_parameters("sot_filter", arguments))
    if not arguments["camera_info_topic"]:
        if config.fixed_frame or config.sensor_names:
            raise InputError(
                "boxes in the image have no fixed_frame and no other sensors; "
                "camera_info_topic puts them on the ground"
            )
        is_metric = full_name(config.node.filter_input) in _METRIC_TYPES  # as a shared file may say
        typed = {"node.filter_input": "auto"} if is_metric else {}
        return {"motion.model": config.for_images().motion.model, **typed}
    if not config.fixed_frame:
        raise InputError("camera_info_topic needs fixed_frame, such as map, to find the ground")
    return {
        "sensors.camera.topic": "detections",
        "sensors.camera.camera_info": arguments["camera_info_topic"],
    }


def check_detections_topic(arguments: Arguments, parameters: Mapping[str, Any]) -> None:
    """Refuse a `detections_topic` that the filter would not read, since its sensors have others."""
    config = config_of(parameters)
    topics = {config.feed_of(sensor).topic for sensor in config.sensor_names}
    wanted = arguments.get("detections_topic", "detections")
    if topics and wanted != "detections" and topics.isdisjoint({"detections", wanted}):
        raise InputError(
            f"detections_topic: nothing would read {wanted}, since there are the sensors "
            f"{', '.join(config.sensor_names)}; name it with sensors:=NAME={wanted}"
        )


def _argued(arguments: Arguments) -> dict[str, Any]:
    """An empty argument leaves the file's value."""
    values: dict[str, Any] = {}
    if arguments["use_sim_time"]:
        values["use_sim_time"] = is_true(arguments["use_sim_time"])
    if arguments["fixed_frame"]:
        values["fixed_frame"] = arguments["fixed_frame"]
    for entry in filter(str.strip, arguments.get("sensors", "").split(",")):
        name, _, topic = (part.strip() for part in entry.partition("="))
        if not (name and topic) or f"sensors.{name}.topic" in values:
            raise InputError(
                f"sensors: {entry!r} must be NAME=TOPIC with a name of its own, "
                "as in sensors:=front=/front/objects,rear=/rear/objects"
            )
        values[f"sensors.{name}.topic"] = topic
    return values
