"""Times as text. Stamps are integer nanoseconds, and never pass through a float."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Context, Decimal

from ..data.frames import NANOSECONDS
from ..data.limits import MAX_STAMP

UNITS = {"s": 9, "ms": 6, "us": 3, "ns": 0}  # as powers of ten of a nanosecond
_EPOCH_NANOSECONDS = 10**17  # 1973; no other unit gives a time that is this large
_EXACT = Context(prec=60)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[Tt ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:[Zz]|UTC|([-+])(\d\d)(?::?(\d\d))?)?"
)
_REMEDY = "if it is not in seconds, say so with --set input.time_unit=ms, us or ns"


def parse_time(text: str, unit: str = "auto") -> int:
    """Read a number in `unit`, or an ISO 8601 time. Raises ValueError with the cause."""
    stamp = _from_number(text, unit) if _NUMBER.fullmatch(text) else _from_iso(text)
    if abs(stamp) >= MAX_STAMP:
        raise ValueError(f"the time {text[:40]} is out of range; {_REMEDY}")
    return stamp


def _from_number(text: str, unit: str) -> int:
    number = Decimal(text)
    if unit == "auto":
        unit = "ns" if abs(number) >= _EPOCH_NANOSECONDS else "s"
    _, digits, exponent = number.as_tuple()
    if unit == "ns" and abs(number) >= _EPOCH_NANOSECONDS and len(digits) < 10 and exponent:
        raise ValueError(f"the time {text} has lost digits, as in a spreadsheet; export it as text")
    return int(number.scaleb(UNITS[unit], _EXACT).to_integral_value(context=_EXACT))


def _from_iso(text: str) -> int:
    found = _ISO.fullmatch(text)
    if found is None:
        raise ValueError(
            f"the time {text[:40]!r} is neither a number nor like 2027-01-15T08:00:00.25Z"
        )
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    fraction, sign, hours, minutes = found.groups()[6:]
    try:
        elapsed = datetime(year, month, day, hour, minute, second) - datetime(1970, 1, 1)
    except ValueError as error:
        raise ValueError(f"the time {text!r} does not exist: {error}") from None
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    elapsed += offset if sign == "-" else -offset
    return elapsed // timedelta(seconds=1) * NANOSECONDS + int((fraction or "").ljust(9, "0")[:9])


class UnitGuess:
    """Recognises the nanoseconds of a clock that starts near 0, as a simulator's does."""

    def __init__(self) -> None:
        self._all_whole = True
        self._largest, self._smallest_step = 0, MAX_STAMP
        self._previous: int | None = None

    def observe(self, texts: Iterable[str]) -> None:
        """Take the next times of a file."""
        for text in texts if self._all_whole else ():
            if not (text.isascii() and text.isdigit() and len(text) < 20):
                self._all_whole = False
                return
            value = int(text)
            if self._previous not in (None, value):
                self._smallest_step = min(self._smallest_step, abs(value - (self._previous or 0)))
            self._largest, self._previous = max(self._largest, value), value

    def unit(self) -> str:
        """Return "ns" for whole numbers that are always a million or more apart, else "auto"."""
        may_be_epoch_microseconds = 10**15 <= self._largest < _EPOCH_NANOSECONDS
        is_sparse = self._all_whole and 10**6 <= self._smallest_step < MAX_STAMP
        return "ns" if is_sparse and not may_be_epoch_microseconds else "auto"
