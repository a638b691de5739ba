"""vision_msgs/Detection2DArray and sensor_msgs/CameraInfo."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...data.attributes import Attributes
from ...data.frames import DetectionFrame
from ...data.trajectories import TrajectorySet
from ...errors import InputError
from ..camera import FISHEYE, Camera
from ..image_boxes import box_states
from . import fields
from .detections import (
    attributes_of,
    result_message,
)
from .fields import Make
from .names import CAMERA_INFO, DETECTION2D_ARRAY

_LENS_MODELS = ("", "plumb_bob", "rational_polynomial", FISHEYE)


def detection2d_array_message(make: Make, frame: DetectionFrame) -> Any:
    """Build a Detection2DArray of a frame that is in an image."""
    attributes, count = attributes_of(frame), len(frame)
    header = fields.header(make, frame.stamp, frame.frame_id)
    widths, scores = np.nan_to_num(attributes["width"]).tolist(), attributes["score"].tolist()
    labels, ids = (fields.text_list(c, count) for c in (attributes.labels, attributes.source_ids))
    detections = []
    for row, (x, y, height) in enumerate(frame.positions.tolist()):
        point = make("vision_msgs/msg/Point2D", x=x, y=y)
        centre = make("vision_msgs/msg/Pose2D", position=point)
        box = make(
            "vision_msgs/msg/BoundingBox2D", center=centre, size_x=widths[row], size_y=height
        )
        has_result = labels[row] or not math.isnan(scores[row])
        results = [result_message(make, labels[row], scores[row])] if has_result else []
        parts = {"header": header, "results": results, "bbox": box, "id": ids[row]}
        detections.append(make("vision_msgs/msg/Detection2D", **parts))
    return make(DETECTION2D_ARRAY, header=header, detections=detections)


def tracked_image_boxes_message(make: Make, trajectories: TrajectorySet, stamp: int) -> Any:
    """Build a Detection2DArray of the states at one stamp, with ids, and confidence as score."""
    rows = trajectories.take(trajectories.stamps == stamp)
    boxes = box_states(rows, "a Detection2DArray")
    attributes = Attributes.of(
        len(boxes),
        labels=rows.attributes.labels,
        source_ids=[str(identity) for identity in rows.ids.tolist()],
        score=rows.confidence,
        width=boxes[:, 2],
    )
    frame = DetectionFrame(
        stamp, boxes[:, [0, 1, 3]], attributes=attributes, frame_id=rows.frame_id, in_image=True
    )
    return detection2d_array_message(make, frame)


def camera_of(message: Any, rectified: bool) -> Camera:
    """Read a CameraInfo, for the raw or the rectified image, with its binning and region."""
    matrix = np.array(message.k, float).reshape(3, 3)
    distortion, model = tuple(map(float, message.d)), message.distortion_model
    if rectified:
        turn = np.array(message.r, float).reshape(3, 3)
        matrix = np.array(message.p, float).reshape(3, 4)[:, :3]
        matrix, distortion, model = matrix @ turn if turn.any() else matrix, (), ""
    if model not in _LENS_MODELS and any(distortion):
        raise InputError(
            f"the distortion_model {model[:40]!r} is none of {', '.join(_LENS_MODELS[1:])}; "
            "detect in the rectified image, and set the sensor's key rectified"
        )
    region, binning = message.roi, (max(message.binning_x, 1), max(message.binning_y, 1))
    cropping = np.array([[1, 0, -int(region.x_offset)], [0, 1, -int(region.y_offset)], [0, 0, 1]])
    width = (region.width or message.width) // binning[0]
    height = (region.height or message.height) // binning[1]
    is_sound = (np.abs(matrix) < 1e9).all() and np.linalg.det(matrix) > 1e-6
    if not (is_sound and width and height and np.isfinite(distortion).all()):
        raise InputError("the CameraInfo has no focal length or image size; calibrate the camera")
    matrix = np.diag([1 / binning[0], 1 / binning[1], 1.0]) @ cropping @ matrix
    return Camera(matrix, width, height, distortion, model, message.header.frame_id)


def camera_info_message(make: Make, camera: Camera, stamp: int, frame_id: str) -> Any:
    """Build a CameraInfo."""
    return make(
        CAMERA_INFO,
        header=fields.header(make, stamp, frame_id),
        width=int(camera.width),
        height=int(camera.height),
        distortion_model=camera.model,
        d=fields.doubles(camera.distortion),
        k=np.array(camera.matrix, float).ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([camera.matrix, np.zeros(3)]).ravel(),
    )
