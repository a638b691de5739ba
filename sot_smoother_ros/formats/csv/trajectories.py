"""Trajectories, ground truth and samples: a row for each state."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...config import Config
from ...data.columns import COVARIANCE
from ...data.frames import IMAGE_STATES, Fault
from ...data.trajectories import TrajectorySet
from ...diagnostics.monitor import Monitor
from ..gaussians import state_size
from ..identities import first_repeat, numbered
from ..image_boxes import IMAGE_AXES
from ..slices import PROBABILITIES
from ..spool import peek
from . import columns
from .header import MOTION_STATES
from .table import Rows, Table


def read_trajectories(table: Table, config: Config, monitor: Monitor) -> TrajectorySet:
    """Read a table that has at least a time, an id and an x."""
    states = _state_names(table)
    state_size(list(states), [], 0, table.name)
    titles = list(states.values())
    names = [
        "id",
        *states,
        *columns.present_covariances(table, titles),
        *(name for name in PROBABILITIES if name in table.names),
        *columns.attribute_names(table, list(states)),
    ]
    # Our own results are in seconds, whatever unit their input had.
    is_result = {"existence", "confidence"} <= set(table.names)
    unit = "auto" if is_result else config.input.time_unit
    rows = Rows.concatenate(list(table.blocks(names, unit)))
    columns.report_unused(table, names, monitor)
    frame_stamps = np.unique(rows.stamps)
    rows = _valid(
        rows.take(~rows.is_blank), [axis for axis in "xyz" if axis in states], table, monitor
    )
    ids, attributes = numbered(rows.columns["id"], columns.read_attributes(rows, list(states)))
    if (row := first_repeat(ids, rows.stamps)) is not None:
        cause = f"id {rows.columns['id'][row]} has a state at this time already"
        raise table.error(cause, int(rows.lines[row]))
    frame_ids = [name for name in dict.fromkeys(rows.columns.get("frame_id", ())) if name]
    if len(frame_ids) > 1:
        line = int(rows.lines[rows.columns["frame_id"] == frame_ids[1]][0])
        raise table.error(f"the rows are in more than one frame_id: {frame_ids[:2]}", line)
    covariances = columns.read_covariances(rows, titles)
    unknown = np.full(len(rows), np.nan)
    return replace(
        TrajectorySet.of(titles, [], [], []),
        ids=ids,
        stamps=rows.stamps,
        states=rows.numbers(list(states)),
        covariances=(
            np.full((len(rows), len(states), len(states)), np.nan)
            if covariances is None
            else covariances
        ),
        attributes=attributes,
        frame_stamps=frame_stamps,
        frame_id=frame_ids.pop() if frame_ids else "",
        **{name: rows.columns.get(name, unknown) for name in PROBABILITIES},
    ).sorted()


def _state_names(table: Table) -> dict[str, str]:
    """Return the state columns: those of motion, and any other that has a variance column.

    A `z` with no velocity or variance is the height of a planar state, and so an attribute.
    """
    states = {name: name for name in (*MOTION_STATES, "turn_rate") if name in table.names}
    if IMAGE_AXES[2] in table.names:
        states = {name: name for name in IMAGE_STATES if name in table.names}
    if "vz" not in states and f"{COVARIANCE}z_z" not in table.names:
        states.pop("z", None)
    for name, title in zip(table.names, table.titles, strict=True):
        if f"{COVARIANCE}{title}_{title}" in table.names:
            states[name] = title
    return states


def _valid(rows: Rows, axes: list[str], table: Table, monitor: Monitor) -> Rows:
    valid = np.asarray(np.isfinite(rows.numbers(axes)).all(axis=1))
    for line in rows.lines[~valid]:
        text = f"{table.name}, line {line}: the state was skipped: its position is not finite"
        monitor.drop_object(Fault("not_finite", text))
    rows = rows.take(valid)
    for line in rows.lines[rows.columns["id"] == ""][:1]:
        raise table.error("the id is missing", int(line))
    return rows


def write_trajectories(path: Path, pieces: Iterable[TrajectorySet]) -> None:
    """Write the rows of each piece by time, and then by id."""
    first, pieces = peek(pieces)
    states = ("x", "y", "vx", "vy") if first is None else first.state_names
    columns.write_table(path, map(_block, pieces), ["id", *states])


def _block(piece: TrajectorySet) -> columns.Block:
    piece = piece.take(np.lexsort((piece.ids, piece.stamps)))
    return piece.stamps, piece.columns()


class SampleWriter:
    """Writes `sample,time,id` and the states, as the draws come."""

    def __init__(self, path: Path, state_names: Iterable[str]) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self._file.write(columns.header_line(["sample", "time", "id", *state_names]))
        self.close = self._file.close

    def write(self, number: int, sample: TrajectorySet) -> None:
        cells = [columns.format_cells(column) for column in (sample.ids, *sample.states.T)]
        numbers = [str(number)] * len(sample.ids)
        self._file.write(
            columns.format_rows([numbers, columns.format_times(sample.stamps), *cells])
        )
