"""A DataFrame or a mapping of columns, read as the CSV file with the same cells would be."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ...errors import InputError
from ..cells import text_cell
from .header import TEXTS, Column, understand
from .sheet import lacking


class MemorySheet:
    """Its lines are its rows, counted from 1."""

    name, header_line, delimiter = "the table", 0, ","

    def __init__(self, table: Any) -> None:
        named = _named_columns(table)
        self.header = [understand(place, str(title)) for place, (title, _) in enumerate(named)]
        if not {"time", "x"} <= {column.name for column in self.header}:
            raise InputError(f"{self.name}: {lacking(self.header)}")
        self._cells = [
            self._texts(column, values)
            for column, (_, values) in zip(self.header, named, strict=True)
        ]
        for column, cells in zip(self.header, self._cells, strict=True):
            if len(cells) != len(self._cells[0]):
                raise InputError(
                    f"{self.name}: the column {column.title!r} has {len(cells)} rows, but "
                    f"{self.header[0].title!r} has {len(self._cells[0])}"
                )

    def rows(self, key: Column, needed: int) -> Iterator[tuple[int, Sequence[str]]]:
        return enumerate(zip(*self._cells, strict=True), 1)

    def _texts(self, column: Column, given: Any) -> list[str]:
        values = np.asarray(given, None if hasattr(given, "dtype") else object)
        if values.ndim != 1:
            raise InputError(f"{self.name}: {column.title!r} is not a column of single values")
        if values.dtype == object and all(
            isinstance(value, timedelta | np.timedelta64) for value in values
        ):
            values = values.astype("m8[ns]")
        if values.dtype.kind == "m":  # as a date, a time is exact, and no stated unit applies to it
            is_time = column.name == "time"
            values = np.datetime64(0, "ns") + values if is_time else values / np.timedelta64(1, "s")
        # For the finest dates, `tolist` would give bare numbers.
        cells = values.astype(str) if values.dtype.kind == "M" else values
        if np.ma.isMaskedArray(given):
            cells = np.where(given.mask, np.array(None), cells)
        return [_cell(value, column.name in TEXTS) for value in cells.tolist()]


def _named_columns(table: Any) -> list[tuple[Any, Any]]:
    if hasattr(table, "reset_index") and set(table.index.names).isdisjoint([None, *table.columns]):
        table = table.reset_index()  # pandas keeps a named index apart from the columns
    if hasattr(table, "items"):
        return list(table.items())
    names = table.dtype.names if isinstance(table, np.ndarray) else table.columns
    if names is None:
        raise InputError(f"{MemorySheet.name}: its columns need names, as in a dict of arrays")
    return [(name, table[name]) for name in getattr(table, "column_names", names)]


def _cell(value: Any, is_text: bool) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return text_cell(value) if is_text else value
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float) and abs(value) < 2**53 and value.is_integer():
        return str(int(value))  # a column of whole numbers with a gap is one of floats
    text = str(value)
    return "" if text in ("nan", "None", "<NA>", "NaT") else text
