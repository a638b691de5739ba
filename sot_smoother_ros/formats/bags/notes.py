"""What our own bags say about each scan beside its message, which has no field for it.

A NamedValues on TOPIC/scan has the sensor's name. Its values are the number of axes, 1 for tracks
or 0 for detections, and the sensor's pose.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.frames import DetectionFrame, SensorPose
from ..messages.decoder import with_axes
from ..messages.detections import attributes_of
from ..messages.fields import Make
from .reader import Bag, Topic

NOTE, SUFFIX = "sot_smoother_ros/msg/NamedValues", "/scan"


def note_message(make: Make, frame: DetectionFrame) -> Any:
    is_flat = np.isnan(attributes_of(frame)["z"]).all()
    axes = frame.positions.shape[1] if is_flat else 3
    return make(NOTE, name=frame.sensor, values=[axes, frame.is_tracked, *(frame.pose or ())])


def notes_of(bag: Bag, topic: Topic) -> Topic | None:
    """Return the topic's notes, if it has one for each message."""
    wanted = topic.name + SUFFIX, topic.message_count
    return next((t for t in bag.usable([NOTE]) if (t.name, t.message_count) == wanted), None)


def with_note(frame: DetectionFrame, note: Any, dimensions: int) -> DetectionFrame:
    """Return the scan as it was written, with at least the model's `dimensions`."""
    values = [float(value) for value in note.values]
    if values[:1] in ([1], [2]) and not frame.in_image:
        frame = with_axes(frame, max(int(values[0]), dimensions))
    has_covariances = frame.covariances is not None and frame.covariances.any()
    return replace(
        frame,
        covariances=frame.covariances if has_covariances else None,
        pose=SensorPose(*values[2:6]) if len(values) >= 6 else None,
        is_tracked=values[1:2] == [1],
    )
