"""Scans whose detections name other coordinate frames than the scan does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..model.attributes import Attributes
from ..model.frames import DetectionFrame


@dataclass(frozen=True, eq=False)
class ScatteredFrame(DetectionFrame):
    """Lives only from the decoder to the FixedFrameQueue, which gathers it."""

    frame_ids: Sequence[str] = ()  # of each detection


def scattered(frame: DetectionFrame, frame_ids: Sequence[str]) -> ScatteredFrame:
    return ScatteredFrame(**_parts(frame), frame_ids=frame_ids)


def gathered(
    frame: ScatteredFrame, move: Callable[[DetectionFrame], DetectionFrame]
) -> DetectionFrame:
    """Return the scan in its own frame, into which `move` brings the part of each other one."""
    whole, names = DetectionFrame(**_parts(frame)), np.array(frame.frame_ids, object)
    parts = [move(replace(_take(whole, names == n), frame_id=n)) for n in dict.fromkeys(names)]
    return replace(joined(parts), frame_id=frame.frame_id, pose=frame.pose, origin=frame.origin)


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


def _parts(frame: DetectionFrame) -> dict[str, Any]:
    return {entry.name: getattr(frame, entry.name) for entry in fields(DetectionFrame)}


def _take(frame: DetectionFrame, rows: Bools) -> DetectionFrame:
    arrays: dict[str, Any] = {
        name: v[rows] for name, v in _parts(frame).items() if isinstance(v, np.ndarray)
    }
    attributes = frame.attributes and frame.attributes.take(rows)
    return replace(frame, **arrays, attributes=attributes)
