"""Rows of text cells under a header, from a file as people save it."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Protocol

from ...errors import InputError
from ..text import TextFile
from .header import TEXTS, Column, listed, understand, with_units

MAX_LINE = 2**17  # characters; also the csv module's limit for a cell
_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 200  # the header must be among the first so many lines
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]$|N/A$|#{3,8}$)")  # but not #REF! and its like


class Sheet(Protocol):
    """Where a `Table` gets its cells."""

    name: str
    header: list[Column]
    header_line: int  # 0 if the header is on no line
    delimiter: str

    def rows(self, key: Column, needed: int) -> Iterator[tuple[int, Sequence[str]]]:
        """Yield each row's line and cells. It has the `key`, and `needed` cells unless no other."""


def splits(file: TextFile) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each of the first lines once for each delimiter: its number, that, and the cells."""
    for number, line in enumerate(islice(file.lines(MAX_LINE), _TITLE_ROWS), 1):
        for delimiter in _DELIMITERS if line.strip() else ():
            text = line.strip().lstrip("#% ") if delimiter == " " else line
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            yield number, delimiter, cells


class TextSheet:
    """The rows that follow a line of a file. It `is_bare` if the file itself has no header."""

    def __init__(
        self, file: TextFile, line: int, delimiter: str, header: list[Column], is_bare: bool = False
    ) -> None:
        self.name, self.header, self.header_line = file.name, header, line
        self.delimiter, self._file, self._is_bare = delimiter, file, is_bare
        self._repeats: list[list[str]] = []  # rows that come again where files were joined

    @classmethod
    def with_times(cls, file: TextFile) -> TextSheet:
        """Find the header, which is the first line that names a time and an x."""
        nearest: tuple[int, int, list[Column]] | None = None
        above: dict[str, tuple[int, list[str]]] = {}  # by delimiter
        for number, delimiter, titles in splits(file):
            header = [understand(place, title) for place, title in enumerate(titles)]
            names = {column.name for column in header}
            is_prose = delimiter == " " and any(mark in "".join(titles) for mark in ",;:")
            if {"time", "x"} <= names and not is_prose:
                sheet = cls(file, number, delimiter, header)
                sheet._take_units(above.get(delimiter, (0, [])))
                return sheet
            above[delimiter] = number, titles
            found = len({"time", "x", "y"} & names)
            if nearest is None or found > nearest[0]:
                nearest = found, number, header
        if nearest is None:
            raise InputError(f"{file.name}: the file is empty")
        raise file.error(nearest[1], lacking(nearest[2]))

    def rows(self, key: Column, needed: int) -> Iterator[tuple[int, Sequence[str]]]:
        width, first = len(self.header), None
        for line, row in self._split():
            is_usual = len(row) == width and row[key.place][:1].isdigit()
            if (is_usual and row[0][:1] != "#") or self._is_data(row, key):
                first = first or (line, row)
                if self._is_bare and len(row) != len(first[1]):
                    self._compare(line, row, *first)
                yield line, row if is_usual else self._fitted(row, line, key, needed)

    def _split(self) -> Iterator[tuple[int, list[str]]]:
        lines: Iterable[str] = islice(self._file.lines(MAX_LINE), self.header_line, None)
        if self.delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self.header_line + 1
        try:
            for row in reader:
                yield line, row
                line = self.header_line + reader.line_num + 1
        except csv.Error as error:
            raise self._file.error(line, f"a quote is misplaced or not closed ({error})") from None

    def _compare(self, line: int, row: list[str], first_line: int, first: list[str]) -> None:
        """Without a header, only another row shows that a number has fallen into two cells."""
        if "".join(row[len(first) :] + first[len(row) :]).strip():
            cause = f"{len(row)} cells, but line {first_line} has {len(first)}"
            raise self._file.error(line, f"{cause}; a number with a comma in it needs quotes")

    def _take_units(self, above: tuple[int, list[str]]) -> None:
        """Let a row of units next to the header count as if they stood in its titles."""
        below = next(((n, r) for n, r in self._split() if "".join(r).strip()), (0, []))
        for line, row in [above, below] if len(above[1]) == len(self.header) else [below]:
            try:
                header = with_units(self.header, row)
            except ValueError as error:
                raise self._file.error(line, str(error)) from None
            if header is not None:
                self.header = header
                self._repeats.append(row)

    def _is_data(self, row: list[str], key: Column) -> bool:
        """Pass over empty rows, comments, and the header again, as in files that were joined."""
        may_be_label = self.header[0].name in TEXTS and len(row) == len(self.header)
        if not "".join(row).strip(" \t\x1a") or (_COMMENT.match(row[0]) and not may_be_label):
            return False
        is_header = len(row) > key.place and row[key.place].strip() == key.title
        return not is_header and row not in self._repeats

    def _fitted(self, row: list[str], line: int, key: Column, needed: int) -> list[str]:
        """Return a row with the header's width. Only cells that are optional may be left off."""
        width = len(self.header)
        is_key_only = not "".join(row[key.place + 1 :]).strip()
        if "".join(row[width:]).strip() or (len(row) < needed and not is_key_only):
            hint = "; with decimal commas, use semicolons" if len(row) > width else ""
            raise self._file.error(line, f"{len(row)} cells, but the header has {width}{hint}")
        return (row + [""] * width)[:width]


def lacking(header: list[Column]) -> str:
    """Say what a header without a time or an x lacks."""
    names = [column.name for column in header]
    missing = "x" if "time" in names else "time"
    if missing == "x" and any(re.match(r"(.*_)?lat(itude)?(_|$)", name) for name in names):
        return (
            f"there is no column 'x' among {listed(header)}. Project latitude and longitude to "
            "metres, as UTM does; renamed degrees will not do"
        )
    near = difflib.get_close_matches(missing, names, n=1)
    hint = f"did you mean {near[0]!r}?" if near else "the header must be like time,x,y"
    return f"there is no column {missing!r} among {listed(header)}; {hint}"
