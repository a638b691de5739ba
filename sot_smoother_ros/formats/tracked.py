"""Tells a tracker's output from detections that only happen to have ids."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from ..config import Config
from ..data.frames import DetectionFrame, Fault, Frame
from ..diagnostics.monitor import Monitor
from .messages.fields import text_list
from .spool import first_frames


def with_tracks_marked(
    frames: Iterable[Frame], config: Config, monitor: Monitor, may_be_tracks: bool
) -> Iterator[Frame]:
    """Follow `input.tracks`. With auto, the first frames decide, if the format `may_be_tracks`."""
    wanted, frames = config.input.tracks, iter(frames)
    if wanted == "auto" and may_be_tracks:
        first = first_frames(frames)
        frames = chain(first, frames)
        scans = [frame for frame in first if isinstance(frame, DetectionFrame)]
        if any(map(any, map(_ids, scans))) and not any(scan.in_image for scan in scans):
            if doubt := _doubt(scans):
                text = f"{scans[0].origin.place}: these are taken as detections, since {doubt}"
                monitor.notice(Fault("not_tracks", f"{text}. input.tracks can say otherwise"))
            else:
                wanted = "tracks"
    for frame in frames:
        if wanted != "auto" and isinstance(frame, DetectionFrame):
            frame = replace(frame, is_tracked=wanted == "tracks")
        yield frame


def _ids(scan: DetectionFrame) -> list[str]:
    return text_list(None if scan.attributes is None else scan.attributes.source_ids, len(scan))


def _doubt(scans: Sequence[DetectionFrame]) -> str:
    ids = [_ids(scan) for scan in scans if len(scan)]
    if len({scan.sensor for scan in scans}) > 1:
        return "they come from several sensors"
    if sum(len(set(own) - {""}) for own in ids) < 0.9 * sum(map(len, ids)):
        return "ids are missing or shared"
    if sum(len(set(a) & set(b)) for a, b in pairwise(ids)) < 0.5 * sum(map(len, ids[1:])):
        return "their ids do not last"
    if _do_ids_jump(scans):
        return "their ids jump from object to object"
    if _are_row_numbers(ids):
        return "their ids only count the objects of each frame"
    return ""


def _do_ids_jump(scans: Sequence[DetectionFrame]) -> bool:
    """Tell whether another object is often much nearer to where an id was than its new holder."""
    jumps = []
    for count, (before, after) in enumerate(pairwise(filter(len, scans))):
        row, ids = count % len(before), _ids(after)
        name = _ids(before)[row]
        if name in ids and before.positions.shape[1] == after.positions.shape[1]:
            with np.errstate(all="ignore"):
                distances = np.linalg.norm(after.positions - before.positions[row], axis=1)
            jumps.append(distances[ids.index(name)] / 4 > distances.min())
    return sum(jumps) > 0.3 * len(jumps)


def _are_row_numbers(ids: Sequence[list[str]]) -> bool:
    """A tracker's ids look like that too, until it has lost a few objects."""
    losses = sum(len(after) < len(before) for before, after in pairwise(ids))
    return losses >= 3 and any(
        all(own == [str(n + first) for n in range(len(own))] for own in ids) for first in (0, 1)
    )
