"""From a message's columns to a scan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats
from ...data.attributes import HEIGHT, LENGTH, Attributes
from ...data.frames import DetectionFrame, Origin
from ..identities import plain_id
from ..raw_scans import RawScan
from . import fields
from .layouts import VELOCITIES
from .objects import Objects


def is_default(orientations: Floats) -> Bools:
    return np.asarray((orientations == (0, 0, 0, 1)).all(axis=1))


def attributes_in(objects: Objects, has_heading: Bools | None = None) -> Attributes:
    """By default, an orientation that was left as it is gives a heading only to a box."""
    columns, count = objects.columns, len(objects.items)
    sizes = columns.get("size", np.zeros((count, 3)))
    attributes = _named(objects)
    attributes.values[:, LENGTH : HEIGHT + 1] = fields.given_sizes(sizes)
    if (turns := columns.get("orientation")) is not None:
        if has_heading is None:
            has_heading = ~is_default(turns) | sizes.any(axis=1)
        attributes["yaw"][has_heading] = fields.yaws(turns[has_heading])
    return attributes


def _named(objects: Objects) -> Attributes:
    columns = objects.columns
    scores = columns["score"][:, 0] if "score" in columns else np.nan
    return replace(
        Attributes.of(len(objects.items), score=scores),
        labels=fields.texts_or_none(columns.get("class", ())),
        source_ids=fields.texts_or_none([plain_id(text) for text in columns.get("id", ())]),
    )


def spatial_scan(objects: Objects, has_heading: Bools | None = None) -> RawScan:
    """Return the objects at their positions."""
    columns, count = objects.columns, len(objects.items)
    turns = columns.get("orientation", np.zeros((count, 4)))
    velocities = next((columns[key] for key in VELOCITIES if key in columns), None)
    spreads = columns.get("velocity_covariance")
    if velocities is None or np.isnan(velocities).all():
        velocities = spreads = None
    else:
        spreads = np.zeros((count, 3, 3)) if spreads is None else spreads
        is_absent = np.isnan(velocities).all(axis=1)
        spreads[is_absent] = 0.0
        if "body_velocity" in columns:
            velocities, spreads = turned(velocities, spreads, np.nan_to_num(fields.yaws(turns)))
    return RawScan(
        objects.stamp,
        columns.get("position", np.empty((0, 3))),
        columns.get("covariance"),
        velocities,
        spreads,
        attributes_in(objects, has_heading),
        objects.frame_id,
        Origin(objects.place),
        axes=fields.rotations(turns),
        has_relative_velocities="relative_velocity" in columns,
    )


def image_scan(objects: Objects) -> DetectionFrame:
    """Return the objects' boxes. One that is turned becomes the upright one around it."""
    columns, attributes = objects.columns, _named(objects)
    with np.errstate(all="ignore"):
        if "box_edges" in columns:
            corners, sizes = columns["box_edges"][:, :2], columns["box_edges"][:, 2:]
            sizes = sizes - corners
        else:
            corners, sizes = columns.get("box_corner"), columns["box_size"]
        centres = columns["box_center"] if corners is None else corners + sizes / 2
        angles = columns.get("box_angle", 0.0)
        sizes = np.abs(np.cos(angles)) * sizes + np.abs(np.sin(angles)) * sizes[:, ::-1]
    attributes["width"][:] = sizes[:, 0]
    return DetectionFrame(
        objects.stamp,
        np.column_stack([centres, sizes[:, 1]]),
        attributes=attributes,
        frame_id=objects.frame_id,
        origin=Origin(objects.place),
        in_image=True,
    )


def turned(vectors: Floats, covariances: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """Rotate (n, 3) vectors and their covariances about z. Nothing in z leaks into the plane."""
    cos, sin = np.cos(angles), np.sin(angles)
    rotations = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
    vectors, covariances = vectors.copy(), covariances.copy()
    with np.errstate(all="ignore"):
        vectors[:, :2, None] = rotations @ vectors[:, :2, None]
        covariances[:, :2] = rotations @ covariances[:, :2]
        covariances[:, :, :2] = covariances[:, :, :2] @ rotations.transpose(0, 2, 1)
    return vectors, covariances
