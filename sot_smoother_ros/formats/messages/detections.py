"""geometry_msgs/PoseArray and vision_msgs/Detection3DArray, built from frames."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...data.attributes import HEIGHT, LENGTH, Attributes
from ...data.frames import DetectionFrame
from ...data.trajectories import TrajectorySet
from . import fields
from .fields import Make
from .names import DETECTION3D_ARRAY, POSE_ARRAY


def pose_array_message(make: Make, frame: DetectionFrame) -> Any:
    """Build a PoseArray, which holds only positions and headings."""
    attributes = attributes_of(frame)
    points = fields.spatial(frame.positions, attributes["z"]).tolist()
    pairs = zip(points, attributes["yaw"].tolist(), strict=True)
    return make(
        POSE_ARRAY,
        header=fields.header(make, frame.stamp, frame.frame_id),
        poses=[fields.pose(make, point, yaw) for point, yaw in pairs],
    )


def attributes_of(frame: DetectionFrame) -> Attributes:
    """Return a frame's attributes, or rows that say nothing."""
    return Attributes.of(len(frame)) if frame.attributes is None else frame.attributes


def detection3d_array_message(make: Make, frame: DetectionFrame) -> Any:
    """Build a Detection3DArray, which holds all but velocities, `detected` and extras."""
    attributes, count = attributes_of(frame), len(frame)
    header = fields.header(make, frame.stamp, frame.frame_id)
    points = fields.spatial(frame.positions, attributes["z"]).tolist()
    sizes = np.nan_to_num(attributes.values[:, LENGTH : HEIGHT + 1]).tolist()
    yaws, scores = attributes["yaw"].tolist(), attributes["score"].tolist()
    labels, ids = (fields.text_list(c, count) for c in (attributes.labels, attributes.source_ids))
    covariances = fields.pose_covariances(frame.covariances, count)
    detections = []
    for row in range(count):
        centre = fields.pose(make, points[row], yaws[row])
        size = fields.vector(make, sizes[row])
        results = []
        if labels[row] or not math.isnan(scores[row]) or covariances[row].any():
            pose = make(
                "geometry_msgs/msg/PoseWithCovariance", pose=centre, covariance=covariances[row]
            )
            results = [result_message(make, labels[row], scores[row], pose=pose)]
        box = make("vision_msgs/msg/BoundingBox3D", center=centre, size=size)
        parts = {"header": header, "results": results, "bbox": box, "id": ids[row]}
        detections.append(make("vision_msgs/msg/Detection3D", **parts))
    return make(DETECTION3D_ARRAY, header=header, detections=detections)


def result_message(make: Make, label: str, score: float, **others: Any) -> Any:
    return make(
        "vision_msgs/msg/ObjectHypothesisWithPose",
        hypothesis=make("vision_msgs/msg/ObjectHypothesis", class_id=label, score=score),
        **others,
    )


def tracked_boxes_message(make: Make, trajectories: TrajectorySet, stamp: int) -> Any:
    """Build a Detection3DArray of the states at one stamp, with ids, and confidence as score."""
    rows = trajectories.take(trajectories.stamps == stamp)
    size = rows.positions.shape[1]
    attributes = Attributes.of(
        len(rows.ids),
        labels=rows.attributes.labels,
        source_ids=[str(identity) for identity in rows.ids.tolist()],
        score=rows.confidence,
        **{name: rows.attributes[name] for name in ("z", "length", "width", "height", "yaw")},
    )
    covariances = np.nan_to_num(rows.covariances[:, :size, :size])
    frame = DetectionFrame(
        stamp, rows.positions, covariances, attributes=attributes, frame_id=rows.frame_id
    )
    return detection3d_array_message(make, frame)
