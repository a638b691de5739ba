"""Times as text. Stamps are integer nanoseconds, and never pass through a float."""

from __future__ import annotations

from ..model.frames import NANOSECONDS


def format_time(stamp: int) -> str:
    """Return seconds as an exact decimal with no needless digits."""
    seconds, fraction = divmod(abs(int(stamp)), NANOSECONDS)
    return f"{'-' if stamp < 0 else ''}{seconds}.{fraction:09d}".rstrip("0").rstrip(".")
