"""A set of trajectories, cut into pieces along time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..arrays import Ints
from ..data.trajectories import TrajectorySet
from .messages.trajectories import summaries

PROBABILITIES = ("existence", "link_probability", "confidence")  # by these names in files too


def by_frame(table: TrajectorySet) -> Iterator[TrajectorySet]:
    """Yield a piece for each frame. An id ends in the piece that has its last state."""
    return _cut(table, np.union1d(table.frame_stamps, table.stamps))


def by_period(table: TrajectorySet, period: int) -> Iterator[TrajectorySet]:
    """Yield pieces of about `period` ns, each of which fits a message without loss.

    A message has one confidence, size and class for a trajectory, so each change starts a piece.
    """
    frames = np.union1d(table.frame_stamps, table.stamps)
    _, firsts = np.unique((frames - frames[:1]) // max(period, 1), return_index=True)
    values, labels = summaries(table), table.attributes.labels
    same = ((values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))).all(
        axis=1
    )
    if labels is not None:
        same &= labels[1:] == labels[:-1]
    changes = table.stamps[1:][~same & (table.ids[1:] == table.ids[:-1])]
    return _cut(table, np.union1d(frames[firsts], changes))


def _cut(table: TrajectorySet, starts: Ints) -> Iterator[TrajectorySet]:
    if not len(starts):
        if len(table.ended_ids):
            yield table
        return
    frames = np.union1d(table.frame_stamps, table.stamps)
    last_rows = table.bounds[1:] - 1
    ends = dict(zip(table.ids[last_rows].tolist(), table.stamps[last_rows].tolist(), strict=True))
    end_stamps = np.array([ends.get(i, starts[0]) for i in table.ended_ids.tolist()], np.int64)
    groups = (_groups(stamps, starts) for stamps in (table.stamps, frames, end_stamps))
    for rows, own_frames, ended in zip(*groups, strict=True):
        yield replace(
            table.take(rows), frame_stamps=frames[own_frames], ended_ids=table.ended_ids[ended]
        )


def _groups(stamps: Ints, starts: Ints) -> Iterator[Ints]:
    """Yield the rows whose stamps lie in each piece, in their order."""
    pieces = np.searchsorted(starts, stamps, side="right") - 1
    order = np.argsort(pieces, kind="stable")
    bounds = np.searchsorted(pieces[order], np.arange(len(starts) + 1))
    return (order[start:stop] for start, stop in pairwise(bounds))
