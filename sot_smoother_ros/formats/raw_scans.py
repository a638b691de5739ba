"""Scans as messages give them, with what only their transforms can settle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Bools, Floats, Texts
from ..data.attributes import HEIGHT, LENGTH, YAW, Attributes
from ..data.frames import DetectionFrame

S = TypeVar("S", bound=DetectionFrame)
_AXES_BY_UP = np.array([[1, 2, 0], [0, 2, 1], [0, 1, 2]])  # of length, width and height


@dataclass(frozen=True, eq=False)
class RawScan(DetectionFrame):
    """Lives only from the decoder to the FixedFrameQueue, which makes it `upright`."""

    axes: Floats = field(kw_only=True)  # (n, 3, 3); the columns are those of each object's box
    frame_ids: Texts | None = None  # (n,), if some detections are in another frame than the scan
    has_relative_velocities: bool = False


def gathered(scan: RawScan, move: Callable[[RawScan], RawScan]) -> RawScan:
    """Return the scan in its own frame, into which `move` brings the part of each other one."""
    if (names := scan.frame_ids) is None:
        return scan
    parts = [move(replace(take(scan, names == n), frame_id=n)) for n in dict.fromkeys(names)]
    if not parts:
        return scan
    whole, axes = cast(RawScan, joined(parts)), np.concatenate([part.axes for part in parts])
    origin = scan.origin._replace(lines=None)
    return replace(whole, frame_id=scan.frame_id, origin=origin, axes=axes, frame_ids=None)


def upright(scan: RawScan) -> DetectionFrame:
    """Take each box's most vertical axis for its height, and the first other for its heading."""
    assert scan.attributes is not None
    parts = {entry.name: getattr(scan, entry.name) for entry in fields(DetectionFrame)}
    ups = np.abs(scan.axes[:, 2]).argmax(axis=1)
    if "optical" in scan.frame_id:  # its z is not up
        ups[:] = 2
    order, rows = _AXES_BY_UP[ups], np.arange(len(scan))
    values = scan.attributes.values.copy()
    values[:, LENGTH : HEIGHT + 1] = values[rows[:, None], LENGTH + order]
    ahead = scan.axes[rows, :, order[:, 0]]
    # The rounding gives a heading that was written with a few decimals back exactly.
    yaws = np.arctan2(ahead[:, 1], ahead[:, 0]).round(14)
    values[:, YAW] = np.where(np.isnan(values[:, YAW]), np.nan, yaws)
    parts["attributes"] = replace(scan.attributes, values=values)
    return DetectionFrame(**parts)


def joined(parts: Sequence[DetectionFrame]) -> DetectionFrame:
    """Return the first frame, with the detections of all. They have the same axes."""
    filled = [part for part in parts if len(part)]
    if not filled:
        return parts[0]

    def stacked(name: str, blank: float) -> Floats | None:
        given = [getattr(part, name) for part in filled]
        shape = next((array.shape[1:] for array in given if array is not None), None)
        if shape is None:
            return None
        pairs = zip(filled, given, strict=True)
        return np.concatenate(
            [np.full((len(p), *shape), blank) if a is None else a for p, a in pairs]
        )

    skipped = tuple(fault for part in parts for fault in part.origin.skipped)
    return replace(
        parts[0],
        positions=np.concatenate([part.positions for part in filled]),
        covariances=stacked("covariances", 0.0),
        velocities=stacked("velocities", np.nan),
        velocity_covariances=stacked("velocity_covariances", 0.0),
        attributes=Attributes.concatenate([p.attributes or Attributes.of(len(p)) for p in filled]),
        origin=parts[0].origin._replace(lines=None, skipped=skipped),
    )


def take(frame: S, rows: Bools) -> S:
    """Return some of a scan's detections."""
    arrays: dict[str, Any] = {
        n: v[rows] for n, v in vars(frame).items() if isinstance(v, np.ndarray)
    }
    lines = frame.origin.lines
    return replace(
        frame,
        **arrays,
        attributes=frame.attributes and frame.attributes.take(rows),
        origin=frame.origin._replace(lines=None if lines is None else lines[rows]),
    )
