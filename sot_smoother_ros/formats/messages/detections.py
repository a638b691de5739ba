"""geometry_msgs/PoseArray and vision_msgs/Detection3DArray."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ...model.attributes import HEIGHT, LENGTH, Attributes
from ...model.frames import DetectionFrame, Origin
from ...model.trajectories import TrajectorySet
from ..gaussians import check_count
from ..identities import plain_id
from . import fields
from .fields import Make
from .names import DETECTION3D_ARRAY, POSE_ARRAY
from .placing import PositionChoice

_NOWHERE = SimpleNamespace(x=0.0, y=0.0, z=0.0)
_NO_COVARIANCE = np.zeros(36)


def pose_array_frame(message: Any, place: str) -> DetectionFrame:
    """Read a PoseArray. An orientation that was left at its default is no heading."""
    poses = message.poses
    check_count(len(poses), place)
    orientations = fields.quaternions(poses)
    yaw = np.where(_is_default(orientations), np.nan, fields.yaws(orientations))
    return DetectionFrame(
        fields.stamp_of(message.header),
        fields.vectors([pose.position for pose in poses]),
        attributes=Attributes.of(len(poses), yaw=yaw),
        frame_id=message.header.frame_id,
        origin=Origin(place),
    )


def _is_default(orientations: Floats) -> Bools:
    return np.asarray((orientations == (0, 0, 0, 1)).all(axis=1))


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


def detection3d_array_frame(message: Any, place: str, choice: PositionChoice) -> DetectionFrame:
    """Read a Detection3DArray: each box, with class, score and covariance of its best result."""
    items = message.detections
    check_count(len(items), place)
    best = best_results(items)
    boxes = [item.bbox.center for item in items]
    stated = [None if result is None else result.pose.pose for result in best]
    centres = fields.vectors([box.position for box in boxes])
    points = fields.vectors([_NOWHERE if pose is None else pose.position for pose in stated])
    sizes = fields.vectors([item.bbox.size for item in items])
    from_result = choice.takes_result(centres, sizes, points, place)
    points[~points.any(axis=1)] = np.nan  # as where a depth camera found no depth
    sizes = np.zeros_like(sizes) if choice.has_pixels else sizes
    orientations = fields.quaternions(boxes)
    for row in np.flatnonzero(from_result & _is_default(orientations)).tolist():
        if stated[row] is not None:
            orientations[row] = fields.quaternions([stated[row]])[0]
    unset = _is_default(orientations) & ~sizes.any(axis=1)
    attributes = named_attributes(
        items, best, yaw=np.where(unset, np.nan, fields.yaws(orientations))
    )
    attributes.values[:, LENGTH : HEIGHT + 1] = fields.given_sizes(sizes)
    covariances = [_NO_COVARIANCE if result is None else result.pose.covariance for result in best]
    stamp, frame_id = stamp_and_frame(message)
    return DetectionFrame(
        stamp,
        np.where(from_result[:, None], points, centres),
        fields.position_blocks(covariances),
        attributes=attributes,
        frame_id=frame_id,
        origin=Origin(place),
    )


def best_results(items: Sequence[Any]) -> list[Any]:
    """Return each detection's result with the highest score, or None."""
    return [max(item.results, key=_score, default=None) for item in items]


def _score(result: Any) -> float:
    score = float(result.hypothesis.score)
    return -math.inf if math.isnan(score) else score


def named_attributes(items: Sequence[Any], best: Sequence[Any], **numbers: Any) -> Attributes:
    """Return the ids of vision_msgs detections, and the class and score of their best results."""
    scores = [math.nan if result is None else result.hypothesis.score for result in best]
    labels = ["" if result is None else result.hypothesis.class_id for result in best]
    return replace(
        Attributes.of(len(items), score=scores, **numbers),
        labels=fields.texts_or_none(labels),
        source_ids=fields.texts_or_none([plain_id(item.id) for item in items]),
    )


def stamp_and_frame(message: Any) -> tuple[int, str]:
    """Return the array's header, with the first detection's for what was left blank."""
    header = message.header
    if header.frame_id or not len(message.detections):
        return fields.stamp_of(header), header.frame_id
    first = message.detections[0].header
    return fields.stamp_of(header) or fields.stamp_of(first), first.frame_id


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
