"""A camera's boxes as positions on the ground, where their lower edges meet it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..config.inputs import Feed
from ..data.attributes import WIDTH, Attributes
from ..data.frames import DetectionFrame
from .links import Transform

_BORDER = 2.0  # pixels from the image's edge within which a box counts as cut off
_EDGE_NOISE = 0.02  # of a box's edge, as a share of its height
_AIM_NOISE = 0.004  # rad; of the camera's mounting, and of the ground's slope
_WORST_RANGE = 0.5  # a standard deviation above this share of the range says nothing
_ITERATIONS = 20
_MOST_SHARE = 1.5  # boxes within this are in shares of the image, from 0 to 1
_OPTICAL_AXES = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # as columns, in a body's frame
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
    margins: tuple[float, float] = (0.0, 0.0)  # pixels at each side that the detector did not see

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


def in_cameras_image(
    frame: DetectionFrame, camera: Camera, feed: Feed
) -> tuple[DetectionFrame, Camera]:
    """Return boxes in the CameraInfo's pixels, and the camera as far as the detector saw it."""
    size, fit = feed.image_size, feed.image_fit
    if not size and len(frame) and not (np.abs(frame.positions) > _MOST_SHARE).any():
        size, fit = (1.0, 1.0), "stretch"
    if not size:
        return frame, camera
    own = np.array([camera.width, camera.height])
    scales = own / size
    if fit != "stretch":
        scales[:] = scales.max() if fit == "pad" else scales.min()
    corner = (own - scales * size) / 2
    attributes = frame.attributes or Attributes.of(len(frame))
    values = attributes.values.copy()
    with np.errstate(all="ignore"):
        values[:, WIDTH] *= scales[0]
        positions = frame.positions * scales[[0, 1, 1]] + [*corner, 0.0]
    return (
        replace(frame, positions=positions, attributes=replace(attributes, values=values)),
        replace(camera, margins=(max(corner[0], 0.0), max(corner[1], 0.0))),
    )


def axes_of(transform: Transform, frame_id: str) -> str:
    """Tell an "optical" frame from a "body" frame by what is up; empty if it could be either."""
    x, y, z = transform.rotation[2]  # how far each axis points up
    if abs(y) > 0.5:  # a body's y is level, and an upright image's is not
        return "optical"
    if z > 0.3:  # no camera that is to see the ground looks up so far
        return "body"
    return "" if x < -0.7 and z > -0.3 and "optical" not in frame_id else "optical"


def optical_within(body: Transform) -> Transform:
    """Return the transform of the optical frame of a camera that looks along its body's x."""
    return Transform(body.rotation @ _OPTICAL_AXES, body.translation)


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
    side, lower = (margin + _BORDER for margin in camera.margins)
    return np.asarray(
        (left > side) & (right < camera.width - side) & (feet[:, 1] < camera.height - lower)
    )
