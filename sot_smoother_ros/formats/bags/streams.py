"""A recorded topic of trajectories, which may hold several runs of the smoother."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.frames import Fault
from ...data.trajectories import TrajectorySet
from ...diagnostics.monitor import Monitor
from ..messages.trajectories import SEQUENCE, STREAM_ID


class Piece(NamedTuple):
    """One message."""

    states: TrajectorySet
    extras: Mapping[str, float]


def as_one_stream(pieces: Sequence[Piece], monitor: Monitor, place: str) -> list[TrajectorySet]:
    """Return the states under ids that no two runs share, and say what the recording lacks."""
    runs: dict[float, list[Piece]] = {}
    for piece in pieces:
        runs.setdefault(float(np.nan_to_num(piece.extras.get(STREAM_ID, 0.0))), []).append(piece)
    _report_losses(list(runs.values()), monitor, place)
    joined: list[TrajectorySet] = []
    free: int | None = None  # the least id above those of all earlier runs
    for run in runs.values():
        parts = [piece.states for piece in run]
        ids = np.concatenate([each for part in parts for each in (part.ids, part.ended_ids)])
        if len(ids):
            shift = 0 if free is None else max(free - int(ids.min()), 0)
            free = int(ids.max()) + shift + 1
            parts = [replace(p, ids=p.ids + shift, ended_ids=p.ended_ids + shift) for p in parts]
            if shift:
                text = (
                    f"{place}: the smoother was restarted and used its ids again, so those of "
                    f"the later run are raised by {shift}"
                )
                monitor.notice(Fault("restarted_stream", text))
        joined += parts
    return joined


def _report_losses(runs: Sequence[Sequence[Piece]], monitor: Monitor, place: str) -> None:
    numbers = ([p.extras[SEQUENCE] for p in run if SEQUENCE in p.extras] for run in runs)
    steps = [after - before for own in numbers for before, after in pairwise(own)]
    if missed := sum(step - 1 for step in steps if step > 1):
        text = f"{place}: the recorder missed {missed:.0f} of its messages, and so their states"
        monitor.notice(Fault("missed_messages", text))
    names = {name for run in runs for piece in run for name in piece.extras}
    if unused := sorted(names - {STREAM_ID, SEQUENCE}):
        text = f"{place}: the messages' extras {[name[:40] for name in unused[:20]]} are not used"
        monitor.notice(Fault("unused_keys", text))
