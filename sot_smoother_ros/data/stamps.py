"""Stamps, which are integer nanoseconds, and how messages name a frame."""

from __future__ import annotations

from .frames import NANOSECONDS, Frame


def to_nanoseconds(seconds: float) -> int:
    """Convert a duration."""
    return round(seconds * NANOSECONDS)


def format_time(stamp: int) -> str:
    """Return a stamp in seconds, exactly and with no needless digits."""
    seconds, rest = divmod(abs(int(stamp)), NANOSECONDS)
    return f"{'-' if stamp < 0 else ''}{seconds}.{rest:09d}".rstrip("0").rstrip(".")


def describe(frame: Frame, index: int | None = None) -> str:
    """Name the place of a frame, or of one of its objects."""
    place, lines = frame.origin.place, frame.origin.lines
    if index is not None and lines is not None:
        return f"{place}, line {lines[index]}"
    sensor = getattr(frame, "sensor", "")
    parts = [place, sensor and f"sensor {sensor}", f"frame at {format_time(frame.stamp)} s"]
    return ", ".join(filter(None, parts if index is None else [*parts, f"object {index}"]))
