"""The columns that detections and trajectories share, read and written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...data.attributes import COLUMNS, Attributes
from ...data.columns import EXTRA, covariance_names, has_values
from ...data.frames import Fault
from ...data.stamps import format_time
from ...diagnostics.monitor import Monitor
from ..cells import quoted, text_cell
from ..messages.fields import texts_or_none
from ..spool import Spool
from .table import Rows, Table

Block = tuple[Ints, Mapping[str, Any]]  # stamps, and arrays of numbers or texts by column name


def attribute_names(table: Table, states: Sequence[str]) -> list[str]:
    """Return those of a table's columns that hold attributes or the frame."""
    known = (*COLUMNS, "class", "source_id", "frame_id")
    names = dict.fromkeys(name for name in table.names if name not in states)
    return [name for name in names if name in known or name.startswith(EXTRA)]


def present_covariances(table: Table, states: Sequence[str]) -> list[str]:
    """Return the names of the table's columns for the covariance of these states."""
    return [name for name, _, _ in covariance_names(states) if name in table.names]


def report_unused(table: Table, names: Iterable[str], monitor: Monitor) -> None:
    """Say which columns are not read, since one may be a misspelling."""
    if unused := table.titles_besides(names):
        text = f"{table.name}: these columns are not used: {', '.join(map(repr, unused[:20]))}"
        monitor.notice(Fault("unused_columns", text))


def read_attributes(rows: Rows, states: Sequence[str]) -> Attributes:
    columns, count = rows.columns, len(rows)
    values = np.full((count, len(COLUMNS)), np.nan)
    for place, name in enumerate(COLUMNS):
        if name in columns and name not in states:
            values[:, place] = columns[name]
    return Attributes(
        values,
        texts_or_none(columns.get("class", ())),
        texts_or_none(columns.get("source_id", ())),
        {name.removeprefix(EXTRA): c for name, c in columns.items() if name.startswith(EXTRA)},
    )


def read_covariances(rows: Rows, states: Sequence[str]) -> Floats | None:
    """Return (n, s, s), with 0 for a cell that has no column; None if none has."""
    cells = [cell for cell in covariance_names(states) if cell[0] in rows.columns]
    matrices = np.zeros((len(rows), len(states), len(states)))
    for name, i, j in cells:
        matrices[:, i, j] = matrices[:, j, i] = rows.columns[name]
    return matrices if cells else None


def write_table(path: Path, blocks: Iterable[Block], always: Sequence[str]) -> None:
    """Write `time`, the columns in `always`, and every other that has a value somewhere."""
    is_used = dict.fromkeys(always, True)
    with Spool[Block]() as spool:
        for stamps, columns in blocks:
            given = {name: column for name, column in columns.items() if has_values(column)}
            is_used |= {name: name in given or is_used.get(name, False) for name in columns}
            spool.append((stamps, given))
        names = [name for name, used in is_used.items() if used]
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write(header_line(["time", *names]))
            for stamps, columns in spool:
                blank = [""] * len(stamps)
                cells = [format_cells(columns[n]) if n in columns else blank for n in names]
                file.write(format_rows([format_times(stamps), *cells]))


def header_line(names: Iterable[str]) -> str:
    return ",".join(quoted(text_cell(name)) for name in names) + "\n"


def format_rows(columns: Sequence[Sequence[str]]) -> str:
    return "".join([",".join(row) + "\n" for row in zip(*columns, strict=True)])


def format_times(stamps: Ints) -> list[str]:
    texts = {stamp: format_time(stamp) for stamp in set(stamps.tolist())}
    return [texts[stamp] for stamp in stamps.tolist()]


def format_cells(column: Any) -> list[str]:
    """Return texts safe for a spreadsheet, or the shortest numbers that read back exactly."""
    if column.dtype == object:
        cells = {text: quoted(text_cell(text)) for text in set(column)}
        return [cells[text] for text in column]
    return [repr(value) if value == value else "" for value in column.tolist()]
