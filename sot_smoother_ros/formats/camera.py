"""A camera's boxes as positions on the ground, where their lower edges meet it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..model.attributes import Attributes
from ..model.frames import DetectionFrame
from .links import Transform

_BORDER = 2.0  # pixels from the image's edge within which a box counts as cut off
_EDGE_NOISE = 0.02  # of a box's edge, as a share of its height
_AIM_NOISE = 0.004  # rad; of the camera's mounting, and of the ground's slope
_WORST_RANGE = 0.5  # a standard deviation above this share of the range says nothing
_ITERATIONS = 20
FISHEYE = "equidistant"


@dataclass(frozen=True, eq=False)
class Camera:
    """What a CameraInfo says about the image that the boxes are in."""

    matrix: Floats  # (3, 3) from a direction in the optical frame to a pixel
    width: int
    height: int
    distortion: tuple[float, ...] = ()  # in OpenCV's order
    model: str = "plumb_bob"
    frame_id: str = ""  # the optical frame

    def rays(self, pixels: Floats) -> Floats:
        """Return (n, 3) directions in the optical frame; NaN where the lens model has none."""
        rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.linalg.inv(self.matrix).T
        if self.model != FISHEYE and not any(self.distortion):
            return np.asarray(rays)
        seen = rays[:, 0] + 1j * rays[:, 1]
        guess = seen.copy()
        for _ in range(_ITERATIONS):
            scale, shift = self._lens(guess)
            guess = (seen - shift) / scale
        scale, shift = self._lens(guess)
        guess[~(np.abs(guess * scale + shift - seen) < 1e-3)] = np.nan
        if self.model == FISHEYE:  # the radius is the angle from the axis
            rays[:, 2] = np.cos(np.abs(guess))
            guess *= np.sinc(np.abs(guess) / math.pi)
        rays[:, 0], rays[:, 1] = guess.real, guess.imag
        return np.asarray(rays)

    def _lens(self, points: Any) -> tuple[Any, Any]:
        """Return the radial scale and the tangential shift of points x + iy."""
        x, y, square = points.real, points.imag, np.abs(points) ** 2
        k1, k2, p1, p2, k3, k4, k5, k6 = (*self.distortion, *[0.0] * 8)[:8]
        if self.model == FISHEYE:
            return np.polyval([p2, p1, k2, k1, 1.0], square), np.zeros(len(points))
        scale = np.polyval([k3, k2, k1, 1.0], square) / np.polyval([k6, k5, k4, 1.0], square)
        along_x = 2 * p1 * x * y + p2 * (square + 2 * x * x)
        along_y = 2 * p2 * x * y + p1 * (square + 2 * y * y)
        return scale, along_x + 1j * along_y


def on_the_ground(
    frame: DetectionFrame, camera: Camera, transform: Transform, ground: float
) -> DetectionFrame:
    """Return the boxes that show where their objects stand, on the plane z = `ground`.

    `transform` takes the optical frame to the fixed one.
    """
    attributes = Attributes.of(len(frame)) if frame.attributes is None else frame.attributes
    x, y, height = frame.positions.T
    width, eye = np.nan_to_num(attributes["width"]), transform.translation

    def meet(pixels: Floats) -> Floats:
        rays = camera.rays(pixels) @ transform.rotation.T
        distances = (ground - eye[2]) / rays[:, 2]
        return np.asarray(np.where(distances > 0, distances, np.nan)[:, None] * rays[:, :2])

    with np.errstate(all="ignore"):
        feet = np.column_stack([x, y + height / 2])
        offsets = meet(feet)
        slopes = np.stack([meet(feet + step) - meet(feet - step) for step in np.eye(2) / 2], axis=2)
        noise = np.hypot(_EDGE_NOISE * height, _AIM_NOISE * camera.matrix[1, 1])
        covariances = noise[:, None, None] ** 2 * (slopes @ slopes.transpose(0, 2, 1))
        # The lower edge is the object's near side; its centre is behind by some of its width.
        ranges = np.linalg.norm(offsets, axis=1)
        depths = width / 2 * np.linalg.norm(slopes[:, :, 0], axis=1)
        behind = offsets * (depths / np.maximum(ranges, 1e-9))[:, None]
        covariances += behind[:, :, None] * behind[:, None, :]
        spreads = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
        is_telling = spreads < _WORST_RANGE * np.hypot(ranges, eye[2] - ground)
        rows = is_telling & (height > 0) & _is_whole(feet, width, camera)
    count = int(rows.sum())
    kept = attributes.take(rows)
    lines = frame.origin.lines
    return replace(
        frame,
        positions=eye[:2] + offsets[rows],
        covariances=covariances[rows],
        velocities=None,
        velocity_covariances=None,
        attributes=replace(kept, values=Attributes.of(count, score=kept["score"]).values),
        origin=frame.origin._replace(lines=None if lines is None else lines[rows]),
        in_image=False,
    )


def _is_whole(feet: Floats, width: Floats, camera: Camera) -> Bools:
    """A cut at the top moves neither the lower edge nor its middle."""
    left, right = feet[:, 0] - width / 2, feet[:, 0] + width / 2
    return np.asarray(
        (left > _BORDER) & (right < camera.width - _BORDER) & (feet[:, 1] < camera.height - _BORDER)
    )
