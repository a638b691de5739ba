"""How far a sensor's detections are off in place, heading and time.

Points in the plane are complex numbers here, so that a turn is a product.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..config.scopes import SENSORS
from ..config.tracking import Sensor
from ..data.attributes import YAW
from ..data.frames import DetectionFrame, SensorPose
from .polygons import planar


class Offset(NamedTuple):
    """A sensor reports each point of its own frame turned by `yaw`, and then shifted."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    clock: float = 0.0  # s by which its stamps are late
    centre: complex = 0j  # of the turn, for scans without a pose

    @classmethod
    def of(cls, keys: Sensor) -> Offset:
        x, y, yaw = keys.offset or (0.0, 0.0, 0.0)
        return cls(x, y, yaw, keys.clock_offset, complex(*keys.offset_centre))

    def about(self, centre: complex) -> Offset:
        """Return the same offset with another centre."""
        shift = complex(self.x, self.y) + (cmath.rect(1.0, self.yaw) - 1.0) * (centre - self.centre)
        return self._replace(x=shift.real, y=shift.imag, centre=centre)

    def removed_from(self, scan: DetectionFrame) -> DetectionFrame:
        """Return the scan as a sensor that is mounted rightly would give it. Stamps stay."""
        if not (any(self[:3]) and len(scan)):
            return scan
        origin, heading = frame_of(scan.pose, self.centre)
        shift, size = heading * complex(self.x, self.y), scan.positions.shape[1]
        if size == 1:
            return replace(scan, positions=scan.positions - shift.real)
        cos, sin, back = math.cos(self.yaw), math.sin(self.yaw), np.eye(size)
        back[:2, :2] = (cos, sin), (-sin, cos)
        pivot, moved = np.zeros((2, size))
        pivot[:2], moved[:2] = (origin.real, origin.imag), (shift.real, shift.imag)
        attributes = scan.attributes
        if attributes is not None:
            attributes = replace(attributes, values=attributes.values.copy())
            attributes.values[:, YAW] -= self.yaw

        def turned(covariances: Floats | None) -> Floats | None:
            return None if covariances is None else back @ covariances @ back.T

        return replace(
            scan,
            positions=(scan.positions - pivot - moved) @ back.T + pivot,
            covariances=turned(scan.covariances),
            velocities=None if scan.velocities is None else scan.velocities @ back.T,
            velocity_covariances=turned(scan.velocity_covariances),
            attributes=attributes,
        )


def frame_of(pose: SensorPose | None, centre: complex = 0j) -> tuple[complex, complex]:
    """Return the origin of a sensor's own frame, and the direction of its x axis."""
    if pose is None:
        return centre, 1.0 + 0j
    return complex(pose.x, pose.y), cmath.rect(1.0, 0.0 if math.isnan(pose.yaw) else pose.yaw)


def as_complex(positions: Floats) -> Any:
    """Return x + iy of each row."""
    return planar(positions).view(complex)[:, 0]


class Displacement(NamedTuple):
    """By about how many metres a sensor's offsets move its detections."""

    mounting: float  # `offset`: the root mean square over the edge of its view
    clock: float  # `clock_offset`, at the usual speed


def displacements(learned: Mapping[str, Any]) -> dict[str, Displacement]:
    """Return an entry for each sensor that has an offset among some learned values."""
    found = {}
    for key in learned:
        stem, _, last = key.rpartition(".")
        if stem.startswith(SENSORS) and last in ("offset", "clock_offset"):
            x, y, yaw = learned.get(f"{stem}.offset") or (0.0, 0.0, 0.0)
            centre = complex(*learned.get(f"{stem}.offset_centre", ()))
            corners = np.array(learned.get(f"{stem}.region") or (centre.real, centre.imag))
            levers = as_complex(corners.reshape(-1, 2)) - centre
            moves = complex(x, y) + (cmath.rect(1.0, yaw) - 1.0) * levers
            found[stem.removeprefix(SENSORS)] = Displacement(
                math.sqrt(np.mean(np.abs(moves) ** 2)),
                abs(learned.get(f"{stem}.clock_offset", 0.0))
                * learned.get("birth.velocity_std", 1.0),
            )
    return found
