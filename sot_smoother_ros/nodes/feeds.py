"""What the parameters say about the filter's inputs."""

from __future__ import annotations

from ..config import Config
from ..formats.messages import DETECTION2D_ARRAY, POSE_ARRAY, full_name


def stated_type(config: Config, sensor: str) -> str:
    """Return a sensor's message type; empty if its publisher is to tell."""
    feed = config.feed_of(sensor)
    return full_name(feed.type or ("" if feed.camera_info else config.node.filter_input))


def input_type(config: Config, sensor: str) -> str:
    """Return that type, or else the one to expect until a publisher appears."""
    expects_boxes = config.feed_of(sensor).camera_info or config.is_for_images
    return stated_type(config, sensor) or (DETECTION2D_ARRAY if expects_boxes else POSE_ARRAY)


def input_topic(config: Config, sensor: str) -> str:
    return config.feed_of(sensor).topic or (f"{sensor}/detections" if sensor else "detections")


def tracks_in_image(config: Config) -> bool:
    """Tell whether all input is known to be boxes that stay in their image."""
    return all(
        input_type(config, sensor) == DETECTION2D_ARRAY and not config.feed_of(sensor).camera_info
        for sensor in config.sensor_names or ("",)
    )
