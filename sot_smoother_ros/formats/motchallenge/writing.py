"""A result file."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...data.trajectories import TrajectorySet
from ..image_boxes import box_states
from .frame_numbers import RATE, numbers_of

_DECIMALS = 6  # boxes may be shares of the image, from 0 to 1


def write_trajectories(path: Path, pieces: Iterable[TrajectorySet], rate: float) -> None:
    """Write a result, by frame and then by id. Ids count from 1, as the benchmark's do.

    With the video's rate, the frames that the detector skipped get interpolated boxes. That is the
    one which the boxes carry, or else `rate`.
    """
    parts, frames = [], [np.empty(0, np.int64)]
    for piece in pieces:
        frames += [piece.frame_stamps, piece.stamps]
        if len(piece.ids):
            carried = piece.attributes[RATE]
            rate = float(carried[carried > 0].max(initial=0.0)) or rate
            boxes = box_states(piece, "a MOTChallenge result")
            boxes[:, :2] -= boxes[:, 2:] / 2
            scores = np.nan_to_num(piece.confidence, nan=-1.0)
            parts.append((piece.stamps, piece.ids, np.column_stack([boxes, scores])))
    with path.open("w", encoding="utf-8", newline="") as file:
        if not parts:
            return
        stamps, ids, values = map(np.concatenate, zip(*parts, strict=True))
        known = np.unique(np.concatenate(frames))
        places = np.searchsorted(known, stamps)
        numbers = numbers_of(known, rate)[places]
        if rate:
            numbers, ids, values = _interpolated(places, numbers, ids, values)
        ids = ids + max(1 - ids.min(), 0)
        for row in np.lexsort((ids, numbers)).tolist():
            cells = ",".join(repr(round(value, _DECIMALS)) for value in values[row].tolist())
            file.write(f"{numbers[row]},{ids[row]},{cells},-1,-1,-1\n")


def _interpolated(
    places: Ints, numbers: Ints, ids: Ints, values: Floats
) -> tuple[Ints, Ints, Floats]:
    """Fill in between an id's rows whose `places` among the examined frames follow each other."""
    order = np.lexsort((numbers, ids))
    places, numbers, ids, values = places[order], numbers[order], ids[order], values[order]
    goes_on = (np.diff(ids) == 0) & (np.diff(places) == 1)
    counts = np.append(np.where(goes_on, np.diff(numbers), 1), 1)
    rows = np.repeat(np.arange(len(ids)), counts)
    offsets = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = (offsets / counts[rows])[:, None]
    following = values[rows + (offsets > 0)]
    return numbers[rows] + offsets, ids[rows], values[rows] + shares * (following - values[rows])
