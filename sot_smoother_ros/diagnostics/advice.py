"""Words for the user: what is doubtful, where and when to look first, and what to mend."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..config import Config
from ..config.scopes import SENSORS, START
from ..data.frames import NANOSECONDS
from ..models.offset import displacements
from .checks import Check
from .measures import Measure, Place

_MOST_KEYS = 4


def warning(check: Check, measure: Measure, config: Config) -> str:
    symptom = check.symptom.format(measure.value)
    if names := [name for name in measure.sensors if name]:
        symptom += f" (sensor{'s' * (len(names) > 1)} {' and '.join(names)})"
    place = "" if measure.place is None else f"; look first {_in_words(measure.place)}"
    return f"{symptom}{place}; {_remedy(check, measure, config)}"


def offsets_in_words(learned: Mapping[str, Any]) -> Iterator[str]:
    """State each learned offset, so that the user can mend the transform or the clock."""
    for name, moved in sorted(displacements(learned).items()):
        stem = f"{SENSORS}{name}."
        if moved.mounting:
            x, y, yaw = learned[stem + "offset"]
            centre = learned.get(stem + "offset_centre")
            about = " about ({:.1f}, {:.1f})".format(*centre) if yaw and centre else ""
            yield (
                f"sensor {name} is off by x {x:.3g} m, y {y:.3g} m and a yaw of "
                f"{math.degrees(yaw):.2f} degrees{about}, which moves its detections by about "
                f"{moved.mounting:.3g} m (corrected here; you can mend its transform)"
            )
        if late := learned.get(stem + "clock_offset"):
            wrong = f"{abs(late):.3g} s {'late' if late > 0 else 'early'}"
            yield f"sensor {name} stamps {wrong} (corrected here; you can mend its clock)"


def _in_words(place: Place) -> str:
    position = ", ".join(f"{x:.{1 if abs(x) >= 1 else 4}f}" for x in place.position)
    words = f"at {place.stamp / NANOSECONDS:.2f} s, near ({position})"
    if place.ids:
        words += f", at id{'s' * (len(place.ids) > 1)} {' and '.join(map(str, place.ids))}"
    return words


def _remedy(check: Check, measure: Measure, config: Config) -> str:
    """Advice takes keys out and never sets one, since a key that is set is no longer learned."""
    others = tuple(f"{SENSORS}{n}." for n in config.sensor_names if n not in measure.sensors)
    keys = [
        key
        for last in check.keys
        for key in config.to_dict()
        if key.rpartition(".")[2] == last
        and not key.startswith((START, *(others if measure.sensors else ())))
        and config.is_set(key)
    ]
    if len(keys) > _MOST_KEYS:
        keys[_MOST_KEYS:] = ["the model's other keys"]
    if check.keys and not config.learn:
        keys.append("learn: false")
    if not keys or measure.is_stated:
        return check.remedy
    listed = " and ".join(filter(None, [", ".join(keys[:-1]), keys[-1]]))
    return f"take {listed} out of the config, so that the data decides"
