"""What the parameters say about the filter's inputs."""

from __future__ import annotations

from ..config import Config

_BOXES = "detection2d_array"


def input_type(config: Config, sensor: str) -> str:
    """Return the name of a sensor's message type. A CameraInfo implies boxes."""
    feed = config.feed_of(sensor)
    return feed.type or (_BOXES if feed.camera_info else config.node.filter_input)


def input_topic(config: Config, sensor: str) -> str:
    return config.feed_of(sensor).topic or (f"{sensor}/detections" if sensor else "detections")


def tracks_in_image(config: Config) -> bool:
    """Tell whether all input is boxes that stay in their image."""
    return all(
        input_type(config, sensor) == _BOXES and not config.feed_of(sensor).camera_info
        for sensor in config.sensor_names or ("",)
    )
