"""Does a drive score the same from a bag in the vehicle's frame as from a world-frame CSV?

python benchmarks/bags_moving_frame.py KITTI/car/0020 --config config/kitti_car.yaml
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from accuracy_protocol import Drive

from sot_smoother_ros import Attributes, Config, DetectionFrame, read_frames, smooth
from sot_smoother_ros.data.attributes import YAW
from sot_smoother_ros.formats import messages, write_frames
from sot_smoother_ros.formats.bags.writing import new_bag
from sot_smoother_ros.formats.definitions import make

BUILDERS = {
    "Detection3DArray": messages.detection3d_array_message,
    "DetectedObjects": messages.detected_objects_message,
    "PoseArray": messages.pose_array_message,
}
TF_DELAY = 30_000_000  # ns by which a transform is recorded after its frame


def seen_from(frame: DetectionFrame, x: float, y: float, yaw: float) -> DetectionFrame:
    """Return the frame in the vehicle's coordinates, without the package's own transforms."""
    points = (frame.positions[:, :2] @ [1, 1j] - complex(x, y)) * np.exp(-1j * yaw)
    values = frame.attributes.values.copy()
    values[:, YAW] -= yaw
    return replace(
        frame,
        positions=np.column_stack([points.real, points.imag, frame.positions[:, 2:]]),
        attributes=replace(frame.attributes, values=values),
        frame_id="base_link",
    )


def tf_message(stamp: int, x: float, y: float, yaw: float) -> Any:
    pose = make(
        "geometry_msgs/msg/Transform",
        translation=make("geometry_msgs/msg/Vector3", x=x, y=y),
        rotation=make("geometry_msgs/msg/Quaternion", z=np.sin(yaw / 2), w=np.cos(yaw / 2)),
    )
    stamped = make(
        "geometry_msgs/msg/TransformStamped",
        header=messages.header(make, stamp, "map"),
        child_frame_id="base_link",
        transform=pose,
    )
    return make(messages.TF_MESSAGE, transforms=[stamped])


def record(path: Path, frames: Sequence[DetectionFrame], ego: np.ndarray, kind: str) -> None:
    poses = {round(time * 1e9): pose for time, *pose in ego.tolist()}
    with new_bag(path) as bag:
        for frame in frames:
            pose = poses[frame.stamp]
            bag.write("/objects", frame.stamp, BUILDERS[kind](make, seen_from(frame, *pose)))
            bag.write("/tf", frame.stamp + TF_DELAY, tf_message(frame.stamp, *pose))


def poses_only(frame: DetectionFrame) -> DetectionFrame:
    return replace(frame, attributes=Attributes.of(len(frame), yaw=frame.attributes["yaw"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drives", nargs="+", type=Path, help="folders with ego.csv")
    parser.add_argument("--config")
    args = parser.parse_args()
    config = Config.load(args.config, fixed_frame="map")
    print("| Drive | Type | HOTA, CSV | HOTA, bag | Difference |\n|---|---|---|---|---|")
    for folder in args.drives:
        drive = Drive(folder)
        ego = np.loadtxt(folder / "ego.csv", delimiter=",", skiprows=1)
        with tempfile.TemporaryDirectory() as scratch:
            reduced = Path(scratch, "poses.csv")  # a PoseArray has neither score nor size
            write_frames(reduced, map(poses_only, drive.frames))
            for kind in BUILDERS:
                bag = Path(scratch, f"{kind}.mcap")
                record(bag, drive.frames, ego, kind)
                table = reduced if kind == "PoseArray" else folder / "detections.csv"
                a, b = (
                    drive.hota(smooth(read_frames(p, config), config)).hota for p in (table, bag)
                )
                print(f"| {drive.name} | {kind} | {a:.2f} | {b:.2f} | {b - a:+.2f} |", flush=True)


if __name__ == "__main__":
    main()
