"""A robot with two lidars and a camera, among people and forklifts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..config import Config
from ..data.attributes import HEIGHT, WIDTH, Attributes
from ..data.frames import NANOSECONDS, DetectionFrame, SensorPose
from ..data.stamps import to_nanoseconds
from .sensor import FRAME_ID, Snapshot
from .worlds import Route, World, snapshot_on

DURATION = 14.0  # s
IMAGE_SIZE = (1280, 720)  # pixels
_DETECTION_PROBABILITY = 0.9
_CONFUSION = 0.05  # the share of the camera's labels that are wrong
_CLASSES = ("person", "forklift")
_PIXEL_STD = 1.5  # of each edge of a box
_ARC_CORNERS = 13
_ROUTES = (
    Route("person", 0.0, DURATION, ((9, 3), (6, 1.5), (3, 2), (-1, 3))),
    Route("person", 0.0, DURATION, ((9, -2), (11, -1), (10, 3), (8, 7))),
    Route("person", 0.0, DURATION, ((7, -2), (7, -2), (7.2, -2), (7.2, -2.1))),
    Route("forklift", 0.0, DURATION, ((19, -4), (11, -5), (4, -6), (-1, -3))),
    Route("forklift", 0.0, DURATION, ((7, 0.5), (13, 0.5), (14, 2), (13, 6))),
    # Beyond the lidars' reach throughout.
    Route("person", 0.0, DURATION, ((16, 3), (17, 2), (19, 0), (20, -2))),
)


def base_pose(stamp: int) -> SensorPose:
    """Return where the robot is. It weaves along x at 0.5 m/s."""
    time = stamp / NANOSECONDS
    return SensorPose(0.5 * time, 0.2 * math.sin(0.4 * time), 0.0, 0.16 * math.cos(0.4 * time))


@dataclass(frozen=True)
class Mount:
    """A sensor on the robot, which sees a sector."""

    name: str  # also that of its coordinate frame
    place: SensorPose  # on the base
    opening: float  # rad
    reach: float  # m
    rate: float  # Hz
    range_std: float  # m
    bearing_std: float = 0.0  # rad; 0: the error is round
    clutter: float = 0.3  # false detections per scan
    latency: float = 0.0  # s
    phase: float = 0.0  # s, the first stamp
    is_camera: bool = False

    @property
    def stamps(self) -> range:
        return range(*map(to_nanoseconds, (self.phase, DURATION, 1 / self.rate)))

    @property
    def region(self) -> Floats:
        """The (k, 2) corners of the sector, in the sensor's frame."""
        arc = self.reach * np.exp(0.5j * self.opening * np.linspace(-1, 1, _ARC_CORNERS))
        return np.round(_pairs(np.append(0j, arc)), 3)

    @property
    def matrix(self) -> Floats:
        """A camera's intrinsic matrix."""
        x, y = np.divide(IMAGE_SIZE, 2)
        focal = x / math.tan(self.opening / 2)
        return np.array([[focal, 0.0, x], [0.0, focal, y], [0.0, 0.0, 1.0]])

    def parameters(self) -> dict[str, Any]:
        """Return the keys under `sensors.NAME.` that describe this sensor."""
        noise = {"noise_std": self.range_std}
        if self.bearing_std:
            noise = {"range_noise_std": self.range_std, "bearing_noise_std": self.bearing_std}
        return {
            "type": "detection3d_array" if self.is_camera else "pose_array",
            "rate": self.rate,
            "latency": self.latency,
            "region": self.region.ravel().tolist(),
            "detection_probability": _DETECTION_PROBABILITY,
            "clutter_density": round(self.clutter / (self.opening / 2 * self.reach**2), 6),
            **noise,
        }

    def pose(self, stamp: int) -> SensorPose:
        base = base_pose(stamp)
        place = complex(*base[:2]) + complex(*self.place[:2]) * np.exp(1j * base.yaw)
        yaw = math.remainder(base.yaw + self.place.yaw, math.tau)
        return SensorPose(float(place.real), float(place.imag), self.place.z, yaw)

    def covariances(self, points: Any) -> Floats:
        """Return the (n, 2, 2) errors at points in the sensor's frame, which are complex."""
        along, across = (_pairs(turn * points / abs(points)) for turn in (1, 1j))
        axes = np.stack([self.range_std * along, self._across_std(points)[:, None] * across], 2)
        return np.asarray(axes @ axes.transpose(0, 2, 1))

    def observe(self, truth: Snapshot, rng: np.random.Generator, boxes: bool) -> DetectionFrame:
        """Return one scan: positions in the map or, with `boxes`, a camera's boxes in its image."""
        assert truth.boxes is not None
        pose = self.pose(truth.stamp)
        points = seen_from(pose, truth.states[:, :2])
        seen = self._covers(points) & (rng.random(len(points)) < _DETECTION_PROBABILITY)
        count = int(rng.poisson(self.clutter))
        false = self.reach * np.sqrt(rng.uniform(0.01, 1.0, count))
        false = false * np.exp(1j * self.opening * rng.uniform(-0.5, 0.5, count))
        # A false detection looks like any of the objects.
        rows = np.append(np.flatnonzero(seen), rng.integers(len(points), size=count))
        order = rng.permutation(len(rows))
        points, looks = np.append(points[seen], false)[order], truth.boxes.take(rows[order])
        if boxes and self.is_camera:
            return self._image(truth.stamp, points, looks, rng)
        errors = rng.normal(0.0, self.range_std, len(points))
        points = points + (errors + 1j * rng.normal(0.0, self._across_std(points))) * (
            points / abs(points)
        )
        return DetectionFrame(
            truth.stamp,
            _pairs(complex(*pose[:2]) + points * np.exp(1j * pose.yaw)),
            attributes=_classified(looks, rng) if self.is_camera else None,
            frame_id=FRAME_ID,
            sensor=self.name,
            pose=pose,
        )

    def _covers(self, points: Any) -> Bools:
        return np.asarray((abs(points) < self.reach) & (abs(np.angle(points)) < self.opening / 2))

    def _across_std(self, points: Any) -> Floats:
        return np.asarray(self.bearing_std * abs(points) + self.range_std * (not self.bearing_std))

    def _image(
        self, stamp: int, points: Any, looks: Attributes, rng: np.random.Generator
    ) -> DetectionFrame:
        """Project each object as an upright sheet. The image's edges cut the boxes off."""
        half, tall = looks.values[:, WIDTH] / 2, looks.values[:, HEIGHT]
        low = np.full(len(points), self.place.z)
        edges = np.column_stack([-points.imag - half, low - tall, -points.imag + half, low])
        edges = self.matrix[0, 0] * edges / points.real[:, None] + np.tile(self.matrix[:2, 2], 2)
        edges = np.clip(rng.normal(edges, _PIXEL_STD), 0, np.tile(IMAGE_SIZE, 2))
        centres, sizes = (edges[:, :2] + edges[:, 2:]) / 2, edges[:, 2:] - edges[:, :2]
        attributes = _classified(looks, rng)
        attributes.values[:, WIDTH], attributes.values[:, HEIGHT] = sizes.T
        return DetectionFrame(
            stamp,
            np.column_stack([centres, sizes[:, 1]]),
            attributes=attributes,
            frame_id=f"{self.name}_optical",
            sensor=self.name,
            in_image=True,
        )


_LIDAR = Mount("front", SensorPose(0.4, 0.3, 0.2, math.pi / 4), math.radians(190), 10.0, 10.0, 0.05)
MOUNTS = {
    "camera": Mount(
        "camera",
        SensorPose(0.3, 0.0, 1.5, 0.0),
        opening=math.radians(70),
        reach=22.0,
        rate=5.0,
        range_std=0.25,
        bearing_std=0.01,
        clutter=0.1,
        latency=0.15,
        is_camera=True,
    ),
    "front": _LIDAR,
    "rear": replace(_LIDAR, name="rear", place=SensorPose(-0.4, -0.3, 0.2, -3 * math.pi / 4)),
}


@dataclass(frozen=True)
class _Rig:
    mounts: tuple[Mount, ...]
    boxes: bool
    clutter: float = sum(mount.clutter for mount in MOUNTS.values())

    def scans(self, truth: Snapshot, rng: np.random.Generator) -> list[DetectionFrame]:
        due = (mount for mount in self.mounts if truth.stamp in mount.stamps)
        return [mount.observe(truth, rng, self.boxes) for mount in due]


def warehouse(
    rng: np.random.Generator, *, lidar_offset: float = 0.0, camera: str = "positions"
) -> World:
    """Two 190° lidars at 10 Hz, and a 70° camera at 5 Hz that is 150 ms late and gives classes."""
    mounts = {**MOUNTS, "rear": replace(MOUNTS["rear"], phase=lidar_offset)}
    sensors = {name: mount.parameters() for name, mount in mounts.items()}
    if camera == "boxes":  # their errors follow from the image
        own = {key: value for key, value in sensors["camera"].items() if "noise" not in key}
        sensors["camera"] = own | {"type": "detection2d_array", "camera_info": "camera/camera_info"}
    config = Config().replace(
        fixed_frame=FRAME_ID,
        sensors=sensors,
        motion={"noise_density": 0.3},
        birth={"velocity_std": 1.5, "initial_objects": 100.0},
    )
    stamps = sorted({stamp for mount in mounts.values() for stamp in mount.stamps})
    snapshots = (snapshot_on(_ROUTES, stamp) for stamp in stamps)
    return World(config, _Rig(tuple(mounts.values()), camera == "boxes"), snapshots)


def seen_from(pose: SensorPose, positions: Floats) -> Any:
    """Return positions in a sensor's own frame, as complex numbers."""
    return (positions @ np.array([1, 1j]) - complex(*pose[:2])) * np.exp(-1j * pose.yaw)


def _pairs(points: Any) -> Floats:
    return np.column_stack([points.real, points.imag])


def _classified(looks: Attributes, rng: np.random.Generator) -> Attributes:
    assert looks.labels is not None
    wrong = rng.random(len(looks)) < _CONFUSION
    pairs = zip(looks.labels, wrong.tolist(), strict=True)
    labels = [_CLASSES[_CLASSES.index(label) ^ is_wrong] for label, is_wrong in pairs]
    return Attributes.of(len(looks), labels=labels, score=rng.beta(6.0, 2.0, len(looks)))
