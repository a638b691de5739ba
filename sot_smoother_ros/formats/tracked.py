"""Marks the frames of a file that are a tracker's output."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from ..config import Config
from ..data.frames import DetectionFrame, Fault, Frame
from ..diagnostics.monitor import Monitor
from ..ingest.description import doubt_about_ids, have_ids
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
        if have_ids(scans):
            if doubt := doubt_about_ids(scans):
                text = f"{scans[0].origin.place}: these are taken as detections, since {doubt}"
                monitor.notice(Fault("not_tracks", f"{text}. input.tracks can say otherwise"))
            else:
                wanted = "tracks"
    for frame in frames:
        if wanted != "auto" and isinstance(frame, DetectionFrame):
            frame = replace(frame, is_tracked=wanted == "tracks")
        yield frame
