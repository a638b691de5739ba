"""Records that use every field, and exact comparisons of them."""

import dataclasses
from dataclasses import replace

import numpy as np

from sot_smoother_ros import (
    Attributes,
    DetectionFrame,
    MultiBernoulliFrame,
    PoissonIntensity,
    TrajectorySet,
)
from sot_smoother_ros.data.frames import SensorPose
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.definitions import make

START = 1_800_000_000_123_456_789
STEP = 100_000_000
NAN = np.nan


def listening():
    """Return a monitor, and the list into which it puts the messages of its faults."""
    heard = []
    return Monitor(lambda fault: heard.append(fault.message)), heard


def boxes():
    attributes = Attributes.of(
        2,
        labels=["=SUM(A1)", 'Fußgänger; "tall"'],
        source_ids=["a7", ""],
        length=[4.25, NAN],
        width=[1.8, NAN],
        height=[1.5, NAN],
        yaw=[-0.6794, NAN],
        score=[-0.8, 16.0],
    )
    positions = np.array([[5e6 + 1 / 3, 0.1, 0.25], [-2.0, 1e-7, 0.0]])
    covariances = np.array([[[2, 0.5, 0], [0.5, 1, 0.25], [0, 0.25, 3]], np.zeros((3, 3))])
    full = DetectionFrame(START, positions, covariances, attributes=attributes, frame_id="map")
    empty = DetectionFrame(START + STEP, np.empty((0, 3)), frame_id="map")
    return [full, empty, replace(full, stamp=START + 2 * STEP)]


def scans():
    """Two sensors with equal stamps, of which one has a pose and once sees nothing."""
    points, pose = np.array([[1.0, 2.0], [3.0, 4.5]]), SensorPose(5e6 + 1 / 3, -1.0, NAN, 0.25)
    cars = Attributes.of(1, labels=["car"], score=[0.5])
    frames = [
        DetectionFrame(START, points[:1], attributes=cars, sensor="camera"),
        DetectionFrame(START, points, sensor="front", pose=pose),
        DetectionFrame(START + STEP, points[:0], sensor="front", pose=SensorPose(1, 2, 3, NAN)),
        DetectionFrame(START + STEP + 1, points[1:], attributes=cars, sensor="camera"),
    ]
    return [replace(frame, frame_id="map") for frame in frames]


def image_boxes():
    attributes = Attributes.of(2, labels=["person", ""], width=[40.5, 7], score=[0.9, 0.25])
    boxes = np.array([[120.0, 240.5, 80.0], [3.0, 4.0, 5.0]])
    full = DetectionFrame(START, boxes, attributes=attributes, frame_id="eye", in_image=True)
    return [full, replace(full, stamp=START + STEP, positions=boxes[:0], attributes=None)]


def tracks():
    ids = Attributes.of(2, source_ids=["7", "bus"])
    points = np.array([[1.0, 2.0], [30.0, 4.5]])
    first = DetectionFrame(START, points, attributes=ids, frame_id="map", is_tracked=True)
    return [first, replace(first, stamp=START + STEP, positions=points + 0.125)]


def densities_with_a_model():
    """What our own filter adds once it has learned."""
    full, empty = densities()
    model = {"model.motion.noise_density": 0.3, "model.classes.car.birth.velocity_std": 7.5}
    extras = {"merit": np.array([2.5, NAN]), "in_view": np.array([1, 0.25])}
    attributes = replace(full.attributes, extras=extras)
    return [replace(full, attributes=attributes, extras=model), replace(empty, extras=model)]


def densities():
    attributes = Attributes.of(
        2, labels=["car", ""], source_ids=["", "9"], z=[0.0, NAN], length=[4.0, NAN], yaw=[0.0, 4.0]
    )
    attributes = replace(attributes, extras={"range_rate": np.array([NAN, -1.5])})
    matrix = np.eye(4) / 3 + 0.125
    undetected = PoissonIntensity(
        np.array([0.2]), np.ones((1, 4)), matrix[None], 1e-4, np.zeros(2), 4 * np.eye(2)
    )
    names = ("x", "y", "vx", "vy")
    full = MultiBernoulliFrame(
        START,
        np.array([1.0, 1 / 7]),
        np.array([[5e6 + 1 / 3, 2, 0.5, 0], [-1, 0.1, 0, 1e-300]]),
        np.array([matrix, np.zeros((4, 4))]),
        names,
        undetected,
        attributes,
        "map",
        {"speed": 2.5},
    )
    nothing = np.empty(0), np.empty((0, 4)), np.empty((0, 4, 4))
    return [full, MultiBernoulliFrame(START + STEP, *nothing, names, frame_id="map")]


def trajectories():
    """Two ids, of which one has a gap, and a confidence, size and class that change."""
    stamps = START + STEP * np.array([0, 1, 4, 1, 2])
    states = np.arange(25).reshape(5, 5) / 7
    table = TrajectorySet.of(("x", "y", "vx", "vy", "turn_rate"), [3, 3, 3, 8, 8], stamps, states)
    return replace(
        table,
        covariances=np.arange(1, 6)[:, None, None] * (np.eye(5) / 3 + 0.125),
        existence=np.array([1, 0.99, 0.5, 1, 1]),
        link_probability=np.array([NAN, 0.9, 0.25, NAN, 1]),
        confidence=np.array([0.5, 0.5, 0.75, 0.1, 0.1]),
        attributes=Attributes.of(
            5,
            labels=["car", "+van", "+van", "", ""],
            source_ids=["a", "a", "b", "", ""],
            length=[4, 4, 4.5, NAN, NAN],
            yaw=[0, 0.1, 0.2, NAN, 7],
            detected=[1, 0, 1, 1, 0.5],
            range_rate=[NAN, 1, 2, 3, NAN],
        ),
        frame_stamps=START + STEP * np.arange(6),
        ended_ids=np.array([8]),
        frame_id="map",
    )


def plain(value):
    """Return what a record says as lists and dicts, without all that means "not given"."""
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if not dataclasses.is_dataclass(value):
        return None if value != value else value
    fields = {
        f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.name != "origin"
    }
    if "attributes" in fields and value.attributes is None:
        fields["attributes"] = Attributes.of(len(value))
    if isinstance(value, DetectionFrame):
        for name in ("covariances", "velocities", "velocity_covariances"):
            if fields[name] is not None and not np.nan_to_num(fields[name]).any():
                fields[name] = None
    if isinstance(value, Attributes):
        fields["extras"] = {k: v for k, v in value.extras.items() if not np.isnan(v).all()}
    return plain(fields)


def tf_message(parent, child, stamp, x=0.0, y=0.0, yaw=0.0):
    transform = make(
        "geometry_msgs/msg/Transform",
        translation=make("geometry_msgs/msg/Vector3", x=x, y=y),
        rotation=make("geometry_msgs/msg/Quaternion", z=np.sin(yaw / 2), w=np.cos(yaw / 2)),
    )
    stamped = make(
        "geometry_msgs/msg/TransformStamped",
        header=messages.header(make, stamp, parent),
        child_frame_id=child,
        transform=transform,
    )
    return make(messages.TF_MESSAGE, transforms=[stamped])
