"""Current states as TrackedObjects, with all that Autoware's prediction and planners rely on."""

from __future__ import annotations

import re
import struct
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ...data.attributes import HEIGHT, LENGTH, YAW, Attributes
from ...data.frames import MultiBernoulliFrame
from ...data.trajectories import TrajectorySet
from ...errors import InputError
from ..foreign_types import AUTOWARE_CLASSES
from . import fields
from .autoware import AVAILABLE
from .autoware_building import tracked_objects_message

_OTHER_NAMES = {
    "pedestrian": "person people human walker ped adult child worker person_sitting",
    "car": "vehicle van suv sedan taxi automobile",
    "truck": "lorry pickup construction_vehicle other_vehicle large_vehicle",
    "bus": "coach tram",
    "motorcycle": "motorbike motorcyclist scooter moped",
    "bicycle": "bike cyclist bicyclist rider",
    "animal": "dog cat horse cow sheep deer",
}
_CLASSES = {name: name for name in AUTOWARE_CLASSES} | {
    name: own for own, names in _OTHER_NAMES.items() for name in names.split()
}
_SIZES = {  # length, width and height in m
    "car": (4.4, 1.8, 1.6),
    "truck": (7.0, 2.4, 3.0),
    "bus": (11.0, 2.5, 3.2),
    "trailer": (10.0, 2.5, 3.5),
    "motorcycle": (2.1, 0.8, 1.5),
    "bicycle": (1.8, 0.6, 1.6),
    "pedestrian": (0.6, 0.6, 1.7),
}
_OTHER_SIZE = (0.6, 0.6, 1.0)
_LEAST_SIDE = 0.11  # m; the stop planner ignores what is under 0.1
_SURE_SPEED, _LEAST_SPEED = 0.5, 0.15  # m/s; between them, an object moves if its error allows
_MOST_HEADINGS = 10_000


class AutowareObjects:
    """Builds the messages of one stream. An object that stops keeps the heading it had."""

    def __init__(self, classes: Iterable[str], stream_id: int) -> None:
        self._stream_id, self._classes = stream_id, {}
        self._headings: OrderedDict[int, float] = OrderedDict()
        for entry in classes:
            name, equals, own = (part.strip().lower() for part in entry.rpartition("="))
            if not equals or own not in AUTOWARE_CLASSES:
                raise InputError(
                    f"node.autoware_classes: {entry!r} must be NAME=CLASS, with one of "
                    f"{', '.join(AUTOWARE_CLASSES)}"
                )
            self._classes[name] = own

    def message(self, make: fields.Make, states: TrajectorySet, stamp: int) -> Any:
        """Build TrackedObjects of one frame's states. A UUID is the id and then `stream_id`."""
        names, means, covariances = _kinematics(states)
        plane = slice(len(names) // 2, len(names) // 2 + 2)
        moves = _are_moving(means[:, plane], covariances[:, plane, plane])
        labels = list(map(self._class_of, fields.text_list(states.attributes.labels, len(means))))
        values = states.attributes.values.copy()
        sizes = values[:, LENGTH : HEIGHT + 1]
        usual = np.reshape([_SIZES.get(label, _OTHER_SIZE) for label in labels], (-1, 3))
        sizes[:] = np.where(sizes > 0, np.maximum(sizes, _LEAST_SIDE), usual)
        is_unmeasured = np.isnan(values[:, YAW])
        values[is_unmeasured, YAW] = self._courses(states, means[:, plane], moves)[is_unmeasured]
        uuids = [struct.pack("<qq", each, self._stream_id).hex() for each in states.ids.tolist()]
        attributes = Attributes(values, *np.array([labels, uuids], object))
        frame = MultiBernoulliFrame(
            stamp, states.confidence, means, covariances, names, None, attributes, states.frame_id
        )
        message = tracked_objects_message(make, frame)
        for item, is_moving, has_course in zip(
            message.objects, moves, is_unmeasured & moves, strict=True
        ):
            item.kinematics.is_stationary = not is_moving
            if has_course:
                item.kinematics.orientation_availability = AVAILABLE
        return message

    def _class_of(self, label: str) -> str:
        """In a name such as vehicle.bus.rigid, the last part that is known counts."""
        label = label.strip().lower()
        parts = [re.sub(r"[ -]", "_", part) for part in reversed(label.split("."))]
        usual = next((_CLASSES[part] for part in parts if part in _CLASSES), AUTOWARE_CLASSES[0])
        return self._classes.get(label, usual)

    def _courses(self, states: TrajectorySet, velocities: Floats, moves: Bools) -> Floats:
        """Return where each object goes, or went last; NaN if it has never moved."""
        courses = np.arctan2(velocities[:, 1], velocities[:, 0])
        for row, identity in enumerate(states.ids.tolist()):
            before = self._headings.pop(identity, np.nan)
            self._headings[identity] = courses[row] = courses[row] if moves[row] else before
        while len(self._headings) > max(_MOST_HEADINGS, len(courses)):
            self._headings.popitem(last=False)
        return np.asarray(courses)


def _kinematics(states: TrajectorySet) -> tuple[tuple[str, ...], Floats, Floats]:
    """Return positions and velocities alone, with zeros for those that the model lacks."""
    given = states.state_names
    names = ("x", "y", "z", "vx", "vy", "vz") if "z" in given else ("x", "y", "vx", "vy")
    places, own = np.array([(k, given.index(n)) for k, n in enumerate(names) if n in given]).T
    count = len(states.ids)
    means, covariances = np.zeros((count, len(names))), np.zeros((count, len(names), len(names)))
    means[:, places] = states.states[:, own]
    covariances[:, places[:, None], places] = states.covariances[:, own[:, None], own]
    return names, means, covariances


def _are_moving(velocities: Floats, covariances: Floats) -> Bools:
    errors = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
    least = np.fmin(np.maximum(2 * errors, _LEAST_SPEED), _SURE_SPEED)
    return np.asarray(np.linalg.norm(velocities, axis=1) >= least)
