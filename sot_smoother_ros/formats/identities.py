"""Other people's ids, which may be any text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ..arrays import Floats, Ints, Texts
from ..data.attributes import SCORE, Attributes, Z
from ..data.frames import DetectionFrame, Frame
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from .image_boxes import IMAGE_AXES

_WHOLE = re.compile(r"-?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,18}([.,]0*|\.[0-9]{1,20}[eE]\+?[0-9]{1,2})|\+[0-9]{1,18}")


def plain_id(text: str) -> str:
    """Spell 1.0 and 1.000e+00 as 1, as it was before a table of floats held it."""
    if _DECIMAL.fullmatch(text) and (number := Decimal(text.replace(",", "."))) == int(number):
        return str(int(number))
    return text


def plain_ids(texts: Texts) -> Texts:
    """Likewise for a column, which has few distinct ids."""
    plain = {text: plain_id(text) for text in filter(_DECIMAL.fullmatch, set(texts))}
    return np.array([plain.get(text, text) for text in texts], object) if plain else texts


def numbered(texts: Texts, attributes: Attributes) -> tuple[Ints, Attributes]:
    """Return whole numbers as they are. Number other ids from 0, and keep them as source ids."""
    texts = plain_ids(texts)
    distinct = dict.fromkeys(texts)
    numbers = {text: int(text) for text in distinct if _WHOLE.fullmatch(text)}
    if len(set(numbers.values())) < len(distinct):
        numbers = {text: number for number, text in enumerate(distinct)}
        if attributes.source_ids is None:
            attributes = replace(attributes, source_ids=texts)
    return np.array([numbers[text] for text in texts], np.int64), attributes


def first_repeat(ids: Ints, stamps: Ints) -> int | None:
    """Return the first row whose id and stamp are those of an earlier row."""
    rows = repeated_rows(ids, stamps)[1]
    return int(rows.min()) if len(rows) else None


def repeated_rows(ids: Ints, stamps: Ints) -> tuple[Ints, Ints]:
    """Return the pairs of an earlier and a later row that have the same id and stamp."""
    order = np.lexsort((stamps, ids))
    same = (np.diff(ids[order]) == 0) & (np.diff(stamps[order]) == 0)
    return order[:-1][same], order[1:][same]


def tracks_of(frames: Sequence[Frame], place: str) -> TrajectorySet:
    """Join the objects of frames into trajectories by the sender's ids."""
    filled = [frame for frame in frames if len(frame)]
    frame_stamps = np.unique(np.array([frame.stamp for frame in frames], np.int64))
    if not filled:
        return replace(TrajectorySet.of(("x", "y"), [], [], []), frame_stamps=frame_stamps)
    attributes = Attributes.concatenate([f.attributes or Attributes.of(len(f)) for f in filled])
    if attributes.source_ids is None or not all(attributes.source_ids):
        raise InputError(f"{place}: some objects have no id, so they are not trajectories")
    names, states = _states(filled, attributes)
    ids, attributes = numbered(attributes.source_ids, attributes)
    stamps = np.repeat([frame.stamp for frame in filled], [len(frame) for frame in filled])
    unknown = np.full(len(ids), np.nan)
    return TrajectorySet(
        names,
        ids,
        stamps,
        states,
        np.full((len(ids), len(names), len(names)), np.nan),
        unknown,
        unknown,
        attributes.values[:, SCORE].copy(),
        attributes,
        frame_stamps,
        frame_id=filled[0].frame_id,
    ).sorted()


def _states(frames: Sequence[Frame], attributes: Attributes) -> tuple[tuple[str, ...], Floats]:
    """Return the states. The height of a box goes into `attributes`."""
    first = frames[0]
    if not isinstance(first, DetectionFrame):
        means = [frame.means for frame in frames if not isinstance(frame, DetectionFrame)]
        return first.state_names, np.concatenate(means)
    if first.in_image:
        boxes = [frame.positions for frame in frames if isinstance(frame, DetectionFrame)]
        return IMAGE_AXES, np.concatenate(boxes)
    points = np.full((len(attributes), 3), np.nan)
    start = 0
    for frame in frames:
        assert isinstance(frame, DetectionFrame)
        points[start : start + len(frame), : frame.positions.shape[1]] = frame.positions
        start += len(frame)
    attributes.values[:, Z] = points[:, 2]
    return ("x", "y"), points[:, :2]
