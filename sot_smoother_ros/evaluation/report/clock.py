"""The one clock that all times on the page are read from."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...arrays import Ints
from ...data.frames import NANOSECONDS
from ...data.stamps import format_time
from ..metric_settings import parse_time

_LEAST_DATE = 10**8 * NANOSECONDS  # stamps from here on are dates, and too long to read
_DATE = re.compile(r"(?<![\w./-])\d{9,10}(\.\d+)?(?![\w/-]|\.\w)")  # not in a file's name
_DAY = 86_400 * NANOSECONDS


class Clock(NamedTuple):
    """The recording's own time, as in its files; dates count from the first frame instead."""

    origin: int
    last: int

    @classmethod
    def of(cls, stamps: Ints) -> Clock:
        first, last = map(int, stamps[[0, -1]]) if len(stamps) else (0, 0)
        return cls(first if first >= _LEAST_DATE else 0, last)

    def seconds(self, stamp: int) -> float:
        return (int(stamp) - self.origin) / NANOSECONDS

    def text(self, stamp: int) -> str:
        return f"{self.seconds(stamp):.2f} s"

    def describe(self) -> str:
        if not self.origin:
            return "Times are the recording's own."
        return f"Times count from the first frame, which is stamped {format_time(self.origin)}."

    def retold(self, message: str) -> str:
        """Put the stamps that a message names on this clock."""

        def seconds(match: re.Match[str]) -> str:
            stamp = parse_time(match[0], 0)
            is_ours = self.origin - _DAY <= stamp <= self.last + _DAY
            return f"{self.seconds(stamp):.2f}" if is_ours else match[0]

        return _DATE.sub(seconds, message) if self.origin else message
