"""The input as a set of trajectories, to draw and to score beside the smoother's."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..data.attributes import Attributes
from ..data.frames import DetectionFrame, Frame
from ..data.trajectories import TrajectorySet
from ..filtering.estimate import most_probable_objects
from ..formats.image_boxes import IMAGE_AXES

_AXES = ("x", "y", "z")
_FARTHEST = 1e12  # m; what lies beyond is a fault that the smoother has counted


def unsmoothed(
    frames: Iterable[Frame], dimensions: int = 2, in_image: bool = False
) -> TrajectorySet:
    """Return the detections or the filter's estimates, linked only if the sender gave ids."""
    stamps, counts = [], []
    names: list[str] = []
    axes = IMAGE_AXES if in_image else _AXES[:dimensions]
    positions, attributes = [np.empty((0, len(axes)))], [Attributes.of(0)]
    for frame in frames:
        rows, found = _objects(frame, axes)
        attributes.append((frame.attributes or Attributes.of(len(frame))).take(rows))
        given, sensor = attributes[-1].source_ids, getattr(frame, "sensor", "")
        ids = [""] * len(rows) if given is None else [n and f"{sensor} {n}" for n in given]
        names += ids if len(set(ids)) == len(ids) else [""] * len(ids)
        stamps.append(frame.stamp)
        counts.append(len(rows))
        positions.append(found)
    known: dict[str, int] = {}
    numbers = [known.setdefault(n, len(known)) for n in names] if all(names) else range(len(names))
    times = np.repeat(np.array(stamps, np.int64), counts)
    return replace(
        TrajectorySet.of(axes, numbers, times, np.vstack(positions)),
        attributes=Attributes.concatenate(attributes).take(np.lexsort((times, np.array(numbers)))),
        frame_stamps=np.unique(np.array(stamps, np.int64)),
    )


def _objects(frame: Frame, axes: tuple[str, ...]) -> tuple[Ints, Floats]:
    """Return the rows that stand for objects, and their positions."""
    dimensions = len(axes)
    if not len(frame):
        return np.empty(0, np.int64), np.empty((0, dimensions))
    if isinstance(frame, DetectionFrame):
        rows, given = np.arange(len(frame)), frame.positions
    else:
        valid = (frame.existence >= 0) & (frame.existence <= 1)
        rows = most_probable_objects(replace(frame, existence=np.where(valid, frame.existence, 0)))
        names = frame.state_names or _AXES[: frame.means.shape[1]]
        given = frame.means[rows][:, [names.index(axis) for axis in axes if axis in names]]
    positions = np.pad(given, ((0, 0), (0, dimensions)))[:, :dimensions]
    usable = (np.abs(positions) < _FARTHEST).all(axis=1)
    return rows[usable], positions[usable]
