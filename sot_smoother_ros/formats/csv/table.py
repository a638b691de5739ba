"""A CSV file as people save it, read as typed columns, a block of rows at a time."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...model.frames import NANOSECONDS
from ..cells import cell_text
from ..text import TextFile
from ..times import UnitGuess, parse_time
from .header import OF_THE_SCAN, TEXTS, Column, understand
from .numbers import MISSING, DecimalMarks, parse_clean, parse_number, plain_number

MAX_LINE = 2**17  # characters; also the csv module's limit for a cell
_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 200  # the header must be among the first so many lines
_BLOCK_ROWS = 2048
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]$|N/A$|#{3,8}$)")  # but not #REF! and its like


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
    """Finds the header, which is the first line that names a time and an x."""

    def __init__(self, file: TextFile) -> None:
        self.file = file
        self._header_line, self._delimiter, self._header = self._find_header()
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
        marks, guess = self._survey(time, columns)
        time_unit = guess.unit() if time_unit == "auto" else time_unit
        for lines, cells in self._cells([time, *columns]):
            stamps = self._stamps(lines, cells[time.place], marks["time"], time_unit)
            for fraction in self._nanosec():
                parts = self._stamps(lines, cells[fraction.place], marks["time"], "ns")
                for row in np.flatnonzero((stamps % NANOSECONDS > 0) | (parts >= NANOSECONDS)):
                    cause = f"{_listed([time, fraction])} are not whole seconds and the rest"
                    raise self.file.error(lines[row], f"{cause}; rename one")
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

    def error(self, cause: str) -> InputError:
        """Return an error about the header."""
        return self.file.error(self._header_line, cause)

    def _find_header(self) -> tuple[int, str, list[Column]]:
        nearest: tuple[int, int, list[Column]] | None = None
        for number, line in enumerate(islice(self.file.lines(MAX_LINE), _TITLE_ROWS), 1):
            for delimiter in _DELIMITERS if line.strip() else ():
                text = line.strip().lstrip("#% ") if delimiter == " " else line
                titles = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
                header = [understand(place, title) for place, title in enumerate(titles)]
                found = len({"time", "x", "y"} & {column.name for column in header})
                is_prose = delimiter == " " and any(mark in line for mark in ",;:")
                if {"time", "x"} <= {column.name for column in header} and not is_prose:
                    return number, delimiter, header
                if nearest is None or found > nearest[0]:
                    nearest = found, number, header
        if nearest is None:
            raise InputError(f"{self.file.name}: the file is empty")
        raise self.file.error(nearest[1], _no_header(nearest[2]))

    def _column(self, name: str) -> Column:
        matches = [column for column in self._header if column.name == name]
        matches = [column for column in matches if not column.is_alias] or matches
        if not matches:
            raise self.error(f"there is no column {name!r} among {_listed(self._header)}")
        if len(matches) > 1:
            raise self.error(f"each of {_listed(matches)} could be {name!r}; rename all but one")
        return matches[0]

    def _nanosec(self) -> list[Column]:
        """Return the second half of a time that is split as in a ROS header, if there is one."""
        stem, sec, plural = self._column("time").title.lower().rpartition("sec")
        titles = (f"{stem}nanosec{plural}", f"{stem}nsec{plural}") if sec else ()
        return [column for column in self._header if column.title.lower() in titles][:1]

    def _survey(self, time: Column, columns: list[Column]) -> tuple[dict[str, str], UnitGuess]:
        """Read the whole file once for what a single cell cannot tell."""
        numeric = [time, *(column for column in columns if column.name not in TEXTS)]
        marks, guess = DecimalMarks(), UnitGuess()
        for _, cells in self._cells([time, *columns]):
            guess.observe(cell.strip() for cell in dict.fromkeys(cells[time.place]))
            for column in numeric:
                marks.observe(column.name, cells[column.place])
        return {column.name: marks.mark(column.name, self._delimiter) for column in numeric}, guess

    def _cells(self, used: list[Column]) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
        """Yield blocks of line numbers, with the cells by column."""
        rows = self._rows(used)
        while True:
            block = list(islice(rows, _BLOCK_ROWS))
            cells: list[Sequence[str]] = list(zip(*(row for _, row in block), strict=True))
            yield [line for line, _ in block], cells or [()] * len(self._header)
            if len(block) < _BLOCK_ROWS:
                return

    def _rows(self, used: list[Column]) -> Iterator[tuple[int, list[str]]]:
        lines: Iterable[str] = islice(self.file.lines(MAX_LINE), self._header_line, None)
        if self._delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        width, time = len(self._header), used[0]
        line = self._header_line + 1
        try:
            for row in reader:
                is_usual = len(row) == width and row[time.place][:1].isdigit()
                if (is_usual and row[0][:1] != "#") or self._is_data(row, time):
                    yield line, row if is_usual else self._fitted(row, line, used)
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            raise self.file.error(line, f"a quote is misplaced or not closed ({error})") from None

    def _is_data(self, row: list[str], time: Column) -> bool:
        """Pass over empty rows, comments, and the header again, as in files that were joined."""
        may_be_label = self.names[0] in TEXTS and len(row) == len(self._header)
        if not "".join(row).strip(" \t\x1a") or (_COMMENT.match(row[0]) and not may_be_label):
            return False
        return len(row) <= time.place or row[time.place].strip() != time.title

    def _fitted(self, row: list[str], line: int, used: list[Column]) -> list[str]:
        """Return a row with the header's width. Only cells that are optional may be left off."""
        width = len(self._header)
        needed = 1 + max(c.place for c in used if c.name in ("time", "id", "x", "y"))
        is_time_only = not "".join(row[used[0].place + 1 :]).strip()
        if "".join(row[width:]).strip() or (len(row) < needed and not is_time_only):
            hint = "; with decimal commas, use semicolons" if len(row) > width else ""
            raise self.file.error(line, f"{len(row)} cells, but the header has {width}{hint}")
        return (row + [""] * width)[:width]

    def _stamps(self, lines: list[int], cells: Sequence[str], mark: str, unit: str) -> Ints:
        stamps = {}
        for cell in dict.fromkeys(cells):
            try:
                text = cell.strip() if ":" in cell else plain_number(cell, mark)
                if not text:
                    raise ValueError("the time is missing")
                stamps[cell] = parse_time(text, unit)
            except ValueError as error:
                raise self.file.error(lines[cells.index(cell)], str(error)) from None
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
                    raise self.file.error(lines[row], f"column {column.title!r}: {error}") from None
        return values


def _blank_rows(values: dict[str, Any], columns: list[Column], cells: list[Sequence[str]]) -> Bools:
    blank: Bools = np.isnan(values["x"])
    places = [column.place for column in columns if column.name not in OF_THE_SCAN]
    for row in np.flatnonzero(blank).tolist():
        blank[row] = all(cells[place][row].strip().lower() in MISSING for place in places)
    return blank


def _no_header(header: list[Column]) -> str:
    names = [column.name for column in header]
    missing = "x" if "time" in names else "time"
    if missing == "x" and any(re.match(r"(.*_)?lat(itude)?(_|$)", name) for name in names):
        return (
            f"there is no column 'x' among {_listed(header)}. Project latitude and longitude to "
            "metres, as UTM does; renamed degrees will not do"
        )
    near = difflib.get_close_matches(missing, names, n=1)
    hint = f"did you mean {near[0]!r}?" if near else "the header must be like time,x,y"
    return f"there is no column {missing!r} among {_listed(header)}; {hint}"


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(repr(column.title[:30]) for column in columns[:20])
