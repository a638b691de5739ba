"""Where each known type keeps its objects, in the terms of `input.fields`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

from ...config import Config
from ..foreign_types import AUTOWARE_CLASSES
from . import names
from .paths import words_of
from .structure import Structure

VELOCITIES = ("velocity", "relative_velocity", "body_velocity")
BOXES = ("box_center", "box_corner", "box_edges")
_DERIVED_CLASSES = (
    *("unknown", "unknown_small", "unknown_medium", "unknown_big", "pedestrian", "bike", "car"),
    *("truck", "motorcycle", "other_vehicle", "barrier", "sign"),
)


@dataclass(frozen=True)
class Layout:
    """The paths of one type, and what only its publisher's source tells."""

    # Of several paths, the first that the type has counts. An empty one makes the key optional.
    paths: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)
    # A key counts for the objects in which a field has one of these values.
    conditions: Mapping[str, tuple[str, Collection[int]]] = field(default_factory=dict)
    class_name: Callable[[str], str] = str
    keeps_header_frame: bool = False  # objects that name another frame are moved into the header's


def _numbered(classes: tuple[str, ...]) -> Callable[[str], str]:
    known = {"": ""} | {str(number): name for number, name in enumerate(classes)}
    return lambda text: known.get(text, f"label_{text}")


_VISION = {
    "objects": "detections",
    "score": "results.hypothesis.score",
    "class": "results.hypothesis.class_id",
    "id": "id",
}
_AUTOWARE = {
    "objects": "objects",
    **dict.fromkeys(("position", "orientation", "covariance"), "kinematics.pose_with_covariance"),
    **dict.fromkeys(("body_velocity", "velocity_covariance"), "kinematics.twist_with_covariance"),
    "size": "shape",
    "score": "existence_probability",
    "class": "classification.label",
}
KNOWN = {
    names.POSE_ARRAY: Layout({"objects": "poses", "position": ".", "orientation": "."}),
    names.DETECTION3D_ARRAY: Layout(
        {
            **_VISION,
            **dict.fromkeys(("position", "orientation", "size"), "bbox"),
            "covariance": "results.pose",
            "frame": "header.frame_id",
        },
        keeps_header_frame=True,
    ),
    names.DETECTION2D_ARRAY: Layout(
        {**_VISION, "box_center": "bbox", "box_size": "bbox", "box_angle": "bbox.center.theta"}
    ),
    names.DETECTED_OBJECTS: Layout(
        _AUTOWARE,
        {
            "covariance": ("kinematics.has_position_covariance", [True]),
            "body_velocity": ("kinematics.has_twist", [True]),
            "velocity_covariance": ("kinematics.has_twist_covariance", [True]),
        },
        _numbered(AUTOWARE_CLASSES),
    ),
    names.TRACKED_OBJECTS: Layout(
        {**_AUTOWARE, "id": "object_id"}, class_name=_numbered(AUTOWARE_CLASSES)
    ),
    # The header is the image's. Only the 3-D node fills bbox3d, along the axes of its own frame.
    names.YOLO_DETECTIONS: Layout(
        {
            "objects": "detections",
            "position": "bbox3d",
            "size": "bbox3d",
            "frame": "bbox3d.frame_id",
            "box_center": "bbox",
            "box_size": "bbox",
            "box_angle": "bbox.center.theta",
            "score": "score",
            "class": "class_name",
            "id": "id",
        }
    ),
    # A cloud's other fields, a speed among them, mean something else in each driver.
    names.POINT_CLOUD: Layout(
        {
            "objects": "data",
            "position": ("x, y, z", "x, y"),
            "score": ("score", "confidence", "probability", ""),
            "class": ("class", "class_id", ""),
        }
    ),
    # Tracking states: 0 is off and 1 is tracked. In the others, the position is only predicted.
    names.ZED_OBJECTS: Layout(
        {
            "objects": "objects",
            "position": "position",
            "covariance": "position_covariance",
            "velocity": "velocity",
            "size": "dimensions_3d.2, dimensions_3d.0, dimensions_3d.1",
            "score": "confidence",
            "class": "label",
            "id": "label_id",
        },
        {
            "objects": ("tracking_state", [0, 1]),
            **dict.fromkeys(("id", "velocity"), ("tracking_state", [1])),
        },
        lambda label: "Person" if label.startswith("Body_") else label,  # and then the body's id
    ),
    names.RADAR_TRACKS: Layout(
        {
            "objects": "tracks",
            "position": "position",
            "covariance": "position_covariance",
            "relative_velocity": "velocity",
            "velocity_covariance": "velocity_covariance",
            "size": "size",
            "class": "classification",
            "id": "uuid",
        },
        # None, static and dynamic are no kinds of object: a car that stops stays a car.
        class_name=lambda number: "" if number in ("0", "1", "2") else number,
    ),
    names.DERIVED_OBJECTS: Layout(
        {
            "objects": "objects",
            "position": "pose",
            "orientation": "pose",
            "velocity": "twist",
            "size": "shape",
            "class": "classification",
            "id": "id",
            "frame": "header.frame_id",
        },
        {"velocity": ("detection_level", [1]), "class": ("object_classified", [True])},
        _numbered(_DERIVED_CLASSES),
        keeps_header_frame=True,
    ),
}


def layout_of(structure: Structure, config: Config, sensor: str) -> Layout:
    """Return a type's entry, if it has one, under the paths that the config gives."""
    known, given = KNOWN.get(structure.type_name, Layout()), config.fields_of(sensor)
    if known.paths and not structure.has(*words_of(given.get("objects", ""))[:1]):
        given = config.fields_of(sensor, own_only=True)  # `input.fields` are for another type
    dropped = set(given)
    for rivals in (VELOCITIES, BOXES):
        dropped.update(rivals if given.keys() & set(rivals) else ())
    if given.keys() & set(BOXES) and "position" not in given:
        dropped.add("position")
    return replace(
        known,
        paths={key: path for key, path in known.paths.items() if key not in dropped}
        | {key: path for key, path in given.items() if path.strip()},
        conditions={k: v for k, v in known.conditions.items() if k not in dropped - {"objects"}},
        class_name=str if "class" in given else known.class_name,
    )
