"""Other detectors' messages, and a drive on which one of the tests' own types is recorded."""

from pathlib import Path

import numpy as np
from formats.examples import START, STEP, tf_message
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from sot_smoother_ros import Attributes, DetectionFrame
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.definitions import make, typestore

SIGHTINGS = "acme_msgs/msg/Sightings"
FIELDS = {
    "objects": "seen",
    "position": "foot",
    "orientation": "heading",
    "size": "extent",
    "covariance": "position_covariance",
    "score": "guesses.certainty",
    "class": "guesses.label",
}


def store_with(definitions):
    store, types = get_typestore(Stores.EMPTY), dict(typestore().fielddefs)
    for name, text in definitions.items():
        types |= get_types_from_msg(text, name)
    store.register(types)
    return store


ACME_FILES = sorted(Path(__file__).with_name("acme_msgs").glob("*.msg"))
ACME = store_with({f"acme_msgs/msg/{file.stem}": file.read_text() for file in ACME_FILES})


def point(x, y, z):
    return make("geometry_msgs/msg/Point", x=x, y=y, z=z)


def sightings_message(_, frame):
    """The best guess is not the first."""
    guess, looks, seen = ACME.types["acme_msgs/msg/Guess"], frame.attributes, []
    for row, place in enumerate(frame.positions):
        guesses = [guess("bin", 0.01), guess(looks.labels[row], looks["score"][row])]
        parts = looks["yaw"][row], looks.values[row, 1:4].copy(), frame.covariances[row].ravel()
        seen.append(ACME.types["acme_msgs/msg/Sighting"](row, point(*place), *parts, guesses))
    return ACME.types[SIGHTINGS]("", messages.header(make, frame.stamp, frame.frame_id), seen)


def drive(build, count=40):
    """A robot turns and drives, and sees one who stands at (20, 5) and one who walks along y."""
    rng = np.random.default_rng(0)
    entries = [("/tf_static", START, tf_message("base_link", "lidar", START, x=1.0))]
    for step in range(count):
        stamp, x, yaw = START + step * STEP, 0.3 * step, 0.02 * step
        seen = (np.array([20 + 5j, 9 + 0.1j * step]) - x) * np.exp(-1j * yaw) - 1
        positions = rng.normal(np.c_[seen.real, seen.imag, [0.9, 0.9]], 0.05)
        box = {"length": 0.4, "width": 0.6, "height": 1.8, "yaw": 1.5 - yaw}
        looks = Attributes.of(2, labels=["person"] * 2, score=rng.uniform(0.7, 0.9, 2), **box)
        errors = np.tile(np.diag([0.003, 0.002, 0.01]), (2, 1, 1))
        frame = DetectionFrame(stamp, positions, errors, attributes=looks, frame_id="lidar")
        entries.append(("/tf", stamp, tf_message("map", "base_link", stamp, x=x, yaw=yaw)))
        entries.append(("/objects", stamp, build(make, frame)))
    return entries


def yolo_message(stamp, boxes, places=None):
    """As yolo_ros fills it: under the image's header, with bbox3d only behind its 3-D node."""
    detections = []
    for row, (x, y, width, height) in enumerate(boxes):
        centre = make("yolo_msgs/msg/Pose2D", position=make("yolo_msgs/msg/Point2D", x=x, y=y))
        size = make("yolo_msgs/msg/Vector2", x=width, y=height)
        parts = {"bbox": make("yolo_msgs/msg/BoundingBox2D", center=centre, size=size)}
        if places is not None:
            parts["bbox3d"] = make(
                "yolo_msgs/msg/BoundingBox3D",
                center=make("geometry_msgs/msg/Pose", position=point(*places[row])),
                size=messages.fields.vector(make, (0.3, 0.5, 1.7)),
                frame_id="base_link",
            )
        detections.append(make("yolo_msgs/msg/Detection", class_name="person", score=0.9, **parts))
    header = messages.header(make, stamp, "camera_optical")
    return make(messages.YOLO_DETECTIONS, header=header, detections=detections)


def cloud_message(stamp, points, frame_id="radar", height=1, row_padding=0):
    """`points` is a numpy record array."""
    kinds = ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"]
    fields = [
        make(
            "sensor_msgs/msg/PointField",
            name=name,
            offset=offset,
            count=1,
            datatype=1 + kinds.index(kind.str[1:]),
        )
        for name, (kind, offset) in points.dtype.fields.items()
    ]
    rows = np.frombuffer(points.tobytes(), np.uint8).reshape(height, -1 if len(points) else 0)
    rows = np.pad(rows, ((0, 0), (0, row_padding)))
    return make(
        messages.POINT_CLOUD,
        header=messages.header(make, stamp, frame_id),
        height=height,
        width=len(points) // height,
        fields=fields,
        is_bigendian=points.dtype[0].byteorder == ">",
        point_step=points.dtype.itemsize,
        row_step=rows.shape[1],
        data=rows.ravel(),
    )
