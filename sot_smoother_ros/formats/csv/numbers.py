"""Numbers with a decimal point or a decimal comma."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats

MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none"))
_SPACES = str.maketrans({"\u2212": "-", "\u00a0": None, "\u202f": None, "\u2019": None})


def _grouped(mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"


def _proof(decimal: str, grouping: str) -> re.Pattern[str]:
    """Match a line with a number in which `decimal` cannot be a thousands separator."""
    whole = rf"(?:{_grouped(grouping)}|[-+]?\d*)"
    number = rf"{whole}[{decimal}]\d+(?:[eE][-+]?\d+)?"
    return re.compile(rf"^ *(?!{_grouped(decimal)} *$){number} *$", re.MULTILINE)


_PROOFS = {".": _proof(".", ","), ",": _proof(",", ".")}
_GROUPED = {mark: re.compile(rf"{_grouped(mark)}(?![\d{mark}])") for mark in ".,"}


class DecimalMarks:
    """The evidence for the decimal mark of each column, since 1,234 can be read in two ways."""

    def __init__(self) -> None:
        self._proven: dict[str, set[str]] = {}
        self._has_comma: set[str] = set()

    def observe(self, name: str, cells: Sequence[str]) -> None:
        """Take the next cells of a column."""
        text, proven = "\n".join(cells).translate(_SPACES), self._proven.setdefault(name, set())
        proven.update(m for m in ".," if m not in proven and m in text and _PROOFS[m].search(text))
        if "," in text:
            self._has_comma.add(name)

    def mark(self, name: str, delimiter: str) -> str:
        """Return a column's mark: by its own numbers, or else the file's; "" if in doubt."""
        proven = self._proven.get(name) or set().union(*self._proven.values())
        if len(proven) == 1:
            return next(iter(proven))
        if not self._has_comma:
            return "."
        return "," if delimiter == ";" and not proven else ""


def plain_number(cell: str, mark: str) -> str:
    """Return a cell with a decimal point and no thousands separators. Raises ValueError."""
    text = cell.strip().translate(_SPACES)
    if not mark:
        if any(pattern.fullmatch(text) and text.count(m) == 1 for m, pattern in _GROUPED.items()):
            raise ValueError(
                f"{text} may have decimals or thousands; save the file with decimal points only"
            )
        mark = "," if _PROOFS[","].fullmatch(text) else "."
    grouping = "," if mark == "." else "."
    if whole := _GROUPED[grouping].match(text):
        text = whole[0].replace(grouping, "") + text[whole.end() :]
    return text.replace(mark, ".")


def parse_number(cell: str, mark: str) -> float:
    """Read one cell; NaN if it is empty. Raises ValueError with the cause."""
    text = plain_number(cell, mark)
    if text.lower() in MISSING:
        return math.nan
    try:
        return float(text.replace("_", "?"))
    except ValueError:
        raise ValueError(f"{cell.strip()[:40]!r} is not a number") from None


def parse_clean(cells: Sequence[str], mark: str) -> Floats | None:
    """Read a column quickly, or return None if its cells need `parse_number`."""
    if mark != "." or "_" in "".join(cells):
        return None
    try:
        return np.array([float(cell or "nan") for cell in cells], float)
    except ValueError:
        return None
