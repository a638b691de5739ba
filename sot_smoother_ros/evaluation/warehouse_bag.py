"""The warehouse scenario as its robot would record it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.frames import DetectionFrame, SensorPose
from ..data.stamps import to_nanoseconds
from ..formats import messages
from ..formats.bags.writing import new_bag, write_trajectories
from ..formats.camera import Camera
from ..formats.definitions import make
from ..formats.output import PathLike, replacing
from .scenarios import Scenario
from .sensor import FRAME_ID
from .warehouse import DURATION, IMAGE_SIZE, MOUNTS, base_pose, seen_from

_BASE = "base_link"
_TRANSFORM_INTERVAL = 0.02  # s
_OPTICAL = {"x": -0.5, "y": 0.5, "z": -0.5, "w": 0.5}  # z forward, x right, y down

Record = tuple[int, str, Any]  # time of arrival, topic, message


def write_warehouse(path: PathLike, scenario: Scenario, *, with_truth: bool = True) -> None:
    """Write a topic for each sensor, in its own frame and as late as it is, and the transforms."""
    with replacing(path) as staged, new_bag(staged) as bag:
        for time, topic, message in records(scenario):
            bag.write(topic, time, message)
        if with_truth:
            write_trajectories(bag, [scenario.truth], scenario.config, "/truth")


def records(scenario: Scenario) -> list[Record]:
    """Return the messages in the order of their arrival."""
    scans = (record for scan in scenario.detections for record in _scan(scan))
    return sorted([*_transforms(), *scans], key=lambda record: record[0])


def _transforms() -> Iterator[Record]:
    links = [_link(0, _BASE, name, mount.place) for name, mount in MOUNTS.items()]
    for name in (name for name, mount in MOUNTS.items() if mount.is_camera):
        links.append(_link(0, name, f"{name}_optical", SensorPose(0.0, 0.0, 0.0, 0.0)))
        links[-1].transform.rotation = make("geometry_msgs/msg/Quaternion", **_OPTICAL)
    yield 0, "/tf_static", make(messages.TF_MESSAGE, transforms=links)
    for stamp in range(0, to_nanoseconds(DURATION + 0.1), to_nanoseconds(_TRANSFORM_INTERVAL)):
        link = _link(stamp, FRAME_ID, _BASE, base_pose(stamp))
        yield stamp, "/tf", make(messages.TF_MESSAGE, transforms=[link])


def _link(stamp: int, parent: str, child: str, pose: SensorPose) -> Any:
    turn = make("geometry_msgs/msg/Quaternion", z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))
    shift = make("geometry_msgs/msg/Vector3", x=pose.x, y=pose.y, z=pose.z)
    return make(
        "geometry_msgs/msg/TransformStamped",
        header=messages.header(make, stamp, parent),
        child_frame_id=child,
        transform=make("geometry_msgs/msg/Transform", translation=shift, rotation=turn),
    )


def _scan(scan: DetectionFrame) -> Iterator[Record]:
    mount = MOUNTS[scan.sensor]
    arrival, topic = scan.stamp + to_nanoseconds(mount.latency), f"/{scan.sensor}/detections"
    if scan.in_image:  # the driver describes each image before the detector is done with it
        camera = Camera(mount.matrix, *IMAGE_SIZE, (), "", scan.frame_id)
        info = messages.camera_info_message(make, camera, scan.stamp, scan.frame_id)
        yield scan.stamp, f"/{scan.sensor}/camera_info", info
        yield arrival, topic, messages.detection2d_array_message(make, scan)
        return
    assert scan.pose is not None
    points = seen_from(scan.pose, scan.positions)
    own = replace(scan, positions=np.column_stack([points.real, points.imag]), frame_id=mount.name)
    if mount.is_camera:  # this message always has a covariance, so fill it in
        own = replace(own, covariances=mount.covariances(points))
        yield arrival, topic, messages.detection3d_array_message(make, own)
    else:
        yield arrival, topic, messages.pose_array_message(make, own)
