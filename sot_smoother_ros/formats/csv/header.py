"""What the names in a header mean."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from ...data.attributes import COLUMNS
from ...data.columns import COVARIANCE, EXTRA
from ..times import UNITS

TEXTS = ("id", "class", "source_id", "frame_id", "sensor")
POSE = ("sensor_x", "sensor_y", "sensor_z", "sensor_yaw")
OF_THE_SCAN = ("frame_id", "sensor", *POSE)  # an empty scan's row has these too
MOTION_STATES = tuple(block + axis for block in ("", "v", "a") for axis in "xyz")

_ALIASES = {
    "time": (
        "t",
        "stamp",
        "timestamp",
        "time_stamp",
        "header_stamp",
        "datetime",
        "seconds",
        "sec",
        "secs",
    ),
    "id": ("track_id", "trackid", "object_id", "target_id", "trajectory_id", "track"),
    "class": ("label", "category", "class_name", "class_id", "type"),
    "yaw": ("heading",),
    "score": ("conf",),
    "sensor": ("sensor_name", "sensor_id"),
    "sensor_yaw": ("sensor_heading",),
    **{a: (f"p{a}", f"pos_{a}", f"position_{a}", f"center_{a}", f"{a}_pos") for a in "xyz"},
    **{f"v{a}": (f"v_{a}", f"vel_{a}", f"velocity_{a}") for a in "xyz"},
}
_MEANINGS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
_LENGTHS = {
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 0.01),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 0.001),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1e3),
    **dict.fromkeys(("ft", "feet"), 0.3048),
}
_SPEEDS = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6}
_ANGLES = {"rad": 1.0, "radian": 1.0, **dict.fromkeys(("deg", "degree", "°"), math.pi / 180)}
_TIME_UNITS = {
    **{unit: unit for unit in UNITS},
    **{"sec": "s", "second": "s", "millisecond": "ms", "µs": "us", "microsecond": "us"},
    **{"nanosecond": "ns", "utc": "auto", "iso": "auto"},
}
_SCALES = {
    **dict.fromkeys(("x", "y", "z", "length", "width", "height", *POSE[:3]), _LENGTHS),
    **dict.fromkeys(("vx", "vy", "vz"), _SPEEDS),
    **dict.fromkeys(("yaw", "sensor_yaw"), _ANGLES),
}
_KNOWN = {*TEXTS, *MOTION_STATES, *COLUMNS, *POSE, "time"}
_NO_UNITS = ("", "-", "1", "n/a", "none")
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")


class Column(NamedTuple):
    """A header cell, understood."""

    place: int  # from 0
    title: str  # as it was written
    name: str
    unit: str
    is_alias: bool

    @property
    def scale(self) -> float:
        """What takes the column's numbers to SI units. Raises ValueError for an unknown unit."""
        scales = _SCALES.get(self.name)
        return 1.0 if scales is None or not self.unit else scales[self._unit_among(list(scales))]

    @property
    def time_unit(self) -> str:
        """The unit of a time column, or "auto". Raises ValueError for an unknown unit."""
        return _TIME_UNITS[self._unit_among(list(_TIME_UNITS))] if self.unit else "auto"

    def _unit_among(self, units: list[str]) -> str:
        unit = _match_unit(self.unit, units)
        if unit is None:
            raise ValueError(f"the unit of {self.title!r} is not one of {', '.join(units)}")
        return unit


def _match_unit(text: str, units: Sequence[str]) -> str | None:
    singular = text[:-1] if len(text) > 3 and text.endswith("s") else text
    return next((unit for unit in (text, singular) if unit in units), None)


def understand(place: int, title: str) -> Column:
    """Read a title such as "Time [ms]", "pos_x" or "yaw_deg"."""
    title = title.strip().lstrip("#%").strip().strip("'")
    if title.startswith((EXTRA, COVARIANCE)):
        return Column(place, title, title, "", False)
    text, unit = title.lower(), ""
    if bracketed := _BRACKETED.fullmatch(text):
        text, unit = bracketed[1], bracketed[2].strip()
    text = re.sub(r"[\s.\-]+", "_", text)
    stem, _, suffix = text.rpartition("_")
    meant = _MEANINGS.get(stem, stem)
    units = _TIME_UNITS if meant == "time" else _SCALES.get(meant, {})
    if not unit and meant in _KNOWN and _match_unit(suffix, list(units)):
        text, unit = stem, suffix
    return Column(place, title, _MEANINGS.get(text, text), unit, text in _MEANINGS)


def with_units(header: Sequence[Column], row: Sequence[str]) -> list[Column] | None:
    """Return the header with the units of a row; None if it is no row of units.

    Raises ValueError for a unit that contradicts its title, or that would not be converted.
    """
    units = [cell.strip().lstrip("#% ").strip("()[] ").lower() for cell in row[: len(header)]]
    pairs = list(zip(header, units + [""] * (len(header) - len(units)), strict=True))
    known = [*_TIME_UNITS, *_LENGTHS]
    main = [unit for column, unit in pairs if column.name in ("time", "x")]
    is_dashes = set(main) == {"-"} and not any(unit[-1:].isdigit() for unit in units)
    has_units = any(_match_unit(u, known) for u in main) and not any(u[:1].isdigit() for u in main)
    if not (has_units or is_dashes):
        return None
    result = []
    for column, unit in pairs:
        stated = column if unit in _NO_UNITS else column._replace(unit=unit)
        if column.name.startswith(COVARIANCE) and re.match(r"\(?([cmk]m|ft)", unit):
            raise ValueError(f"{column.title!r} is in {unit}; covariances must be in metres")
        meaning = attrgetter("time_unit" if column.name == "time" else "scale")
        if column.unit and meaning(column) != meaning(stated):
            raise ValueError(f"the unit {unit!r} contradicts the title {column.title!r}")
        result.append(stated)
    return result


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(repr(column.title[:30]) for column in columns[:20])
