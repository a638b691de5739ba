"""A sheet's cells, read as typed columns, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...data.frames import NANOSECONDS
from ...errors import InputError
from ..cells import cell_text
from ..times import UnitGuess, parse_time
from .header import OF_THE_SCAN, TEXTS, Column, listed
from .numbers import MISSING, DecimalMarks, parse_clean, parse_number, plain_number
from .sheet import Sheet

_BLOCK_ROWS = 2048
_NEEDED = ("time", "id", "x", "y", "left", "top", "box_width", "box_height")


@dataclass(frozen=True)
class Rows:
    """Some rows of a table."""

    lines: Ints
    stamps: Ints
    is_blank: Bools  # the row has only a time, and what belongs to its whole scan
    columns: dict[str, Any]  # Floats, or Texts for the names in TEXTS

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints | Bools | slice) -> Rows:
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Rows(self.lines[rows], self.stamps[rows], self.is_blank[rows], columns)

    def numbers(self, names: Sequence[str]) -> Floats:
        """Return the named columns side by side."""
        return np.column_stack([self.columns[name] for name in names])

    @staticmethod
    def concatenate(parts: Sequence[Rows]) -> Rows:
        return Rows(
            np.concatenate([part.lines for part in parts]),
            np.concatenate([part.stamps for part in parts]),
            np.concatenate([part.is_blank for part in parts]),
            {n: np.concatenate([part.columns[n] for part in parts]) for n in parts[0].columns},
        )


class Table:
    """Finds columns by name, and tells decimal marks and the unit of time from all their cells."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._header, self.name = sheet, sheet.header, sheet.name
        self.names = [column.name for column in self._header]
        self.titles = [column.title for column in self._header]

    def titles_besides(self, names: Iterable[str]) -> list[str]:
        """Return the titles of the columns that `blocks(names)` does not read."""
        used = {column.place for column in (*map(self._column, ("time", *names)), *self._nanosec())}
        return [
            column.title for column in self._header if column.place not in used and column.title
        ]

    def blocks(self, names: Sequence[str], time_unit: str) -> Iterator[Rows]:
        """Yield the times and the named columns, in at least one block."""
        time, columns = self._column("time"), [self._column(name) for name in names]
        try:
            scales = [column.scale for column in columns]
            time_unit = time.time_unit if time_unit == "auto" else time_unit
        except ValueError as error:
            raise self.error(str(error)) from None
        time_unit = "s" if self._nanosec() else time_unit
        marks, guess = self._survey([time, *columns])
        time_unit = guess.unit() if time_unit == "auto" else time_unit
        for lines, cells in self._cells([time, *columns]):
            stamps = self._stamps(lines, cells[time.place], marks["time"], time_unit)
            for fraction in self._nanosec():
                parts = self._stamps(lines, cells[fraction.place], marks["time"], "ns")
                for row in np.flatnonzero((stamps % NANOSECONDS > 0) | (parts >= NANOSECONDS)):
                    cause = f"{listed([time, fraction])} are not whole seconds and the rest"
                    raise self.error(f"{cause}; rename one", lines[row])
                stamps += parts
            values: dict[str, Any] = {}
            for column, scale in zip(columns, scales, strict=True):
                own = cells[column.place]
                if column.name in TEXTS:
                    values[column.name] = np.array([cell_text(cell) for cell in own], object)
                else:
                    values[column.name] = scale * self._numbers(lines, own, column, marks)
            yield Rows(
                np.array(lines, np.int64), stamps, _blank_rows(values, columns, cells), values
            )

    def numbers(self, names: Sequence[str]) -> tuple[Ints, Floats]:
        """Return the lines, and the named columns side by side, of a sheet that has no times."""
        columns = [self._column(name) for name in names]
        marks, _ = self._survey(columns)
        numbered, blocks = [], []
        for lines, cells in self._cells(columns):
            numbered += lines
            blocks.append([self._numbers(lines, cells[c.place], c, marks) for c in columns])
        return np.array(numbered, np.int64), np.hstack(blocks).T

    def error(self, cause: str, line: int = 0) -> InputError:
        """Return an error about a line, or else about the header."""
        line = line or self._sheet.header_line
        return InputError(f"{self.name}, line {line}: {cause}" if line else f"{self.name}: {cause}")

    def _column(self, name: str) -> Column:
        matches = [column for column in self._header if column.name == name]
        matches = [column for column in matches if not column.is_alias] or matches
        if not matches:
            raise self.error(f"there is no column {name!r} among {listed(self._header)}")
        if len(matches) > 1:
            raise self.error(f"each of {listed(matches)} could be {name!r}; rename all but one")
        return matches[0]

    def _nanosec(self) -> list[Column]:
        """Return the second half of a time that is split as in a ROS header, if there is one."""
        stem, sec, plural = self._column("time").title.lower().rpartition("sec")
        titles = (f"{stem}nanosec{plural}", f"{stem}nsec{plural}") if sec else ()
        return [column for column in self._header if column.title.lower() in titles][:1]

    def _survey(self, columns: list[Column]) -> tuple[dict[str, str], UnitGuess]:
        """Read the whole file once for what a single cell cannot tell. The time comes first."""
        numeric = [column for column in columns if column.name not in TEXTS]
        marks, guess = DecimalMarks(), UnitGuess()
        for _, cells in self._cells(columns):
            guess.observe(cell.strip() for cell in dict.fromkeys(cells[columns[0].place]))
            for column in numeric:
                marks.observe(column.name, cells[column.place])
        return {
            column.name: marks.mark(column.name, self._sheet.delimiter) for column in numeric
        }, guess

    def _cells(self, used: list[Column]) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
        """Yield blocks of line numbers, with the cells by column."""
        rows = self._sheet.rows(used[0], 1 + max(c.place for c in used if c.name in _NEEDED))
        while True:
            block = list(islice(rows, _BLOCK_ROWS))
            cells: list[Sequence[str]] = list(zip(*(row for _, row in block), strict=True))
            yield [line for line, _ in block], cells or [()] * len(self._header)
            if len(block) < _BLOCK_ROWS:
                return

    def _stamps(self, lines: list[int], cells: Sequence[str], mark: str, unit: str) -> Ints:
        stamps = {}
        for cell in dict.fromkeys(cells):
            try:
                text = cell.strip() if ":" in cell else plain_number(cell, mark)
                if not text:
                    raise ValueError("the time is missing")
                stamps[cell] = parse_time(text, unit)
            except ValueError as error:
                raise self.error(str(error), lines[cells.index(cell)]) from None
        return np.array([stamps[cell] for cell in cells], np.int64)

    def _numbers(
        self, lines: list[int], cells: Sequence[str], column: Column, marks: dict[str, str]
    ) -> Floats:
        values = parse_clean(cells, marks[column.name])
        if values is None:
            values = np.empty(len(cells))
            for row, cell in enumerate(cells):
                try:
                    values[row] = parse_number(cell, marks[column.name])
                except ValueError as error:
                    raise self.error(f"column {column.title!r}: {error}", lines[row]) from None
        return values


def _blank_rows(values: dict[str, Any], columns: list[Column], cells: list[Sequence[str]]) -> Bools:
    blank: Bools = np.isnan(values["x"])
    places = [column.place for column in columns if column.name not in OF_THE_SCAN]
    for row in np.flatnonzero(blank).tolist():
        blank[row] = all(cells[place][row].strip().lower() in MISSING for place in places)
    return blank
