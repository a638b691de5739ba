"""Keys of earlier releases. Stored configs, fitted files and frames that have them still open."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .scopes import CLASSES, SENSORS, START

_MOST_HALVINGS = 20.0


class Retired(NamedTuple):
    default: Any  # a value that nobody has chosen
    step: str  # what to do instead
    successors: Callable[[float], dict[str, Any]] | None = None  # of a positive number


def _as_score_odds(halving: float) -> dict[str, Any]:
    reach, odds = _MOST_HALVINGS * halving, _MOST_HALVINGS * math.log(2.0)
    return {"scores": (-reach, reach), "score_odds": (-odds, odds)}


_SCORE = (
    "the confidence is now the probability of being a real object, so check any "
    "confidence.threshold that you have set"
)
_HEAD = "nothing replaces it, because a weak start is now cut off by its scores"
RETIRED = {
    "confidence.even_evidence": Retired(3.0, _SCORE),
    "confidence.miss_cost": Retired(0.5, _SCORE),
    "confidence.use_scores": Retired(False, _SCORE),
    "confidence.neutral_score": Retired(0.0, _SCORE),
    "confidence.max_height": Retired(0.0, "filter the result by its height instead"),
    "output.max_head": Retired(-1, _HEAD),
    "output.min_hit_rate": Retired(0.0, _HEAD),
    "output.max_tail": Retired(2, "set output.max_coast, in seconds, instead"),
    "sensor.clutter_halving_score": Retired(
        0.0,
        "it is read as the sensor's scores and score_odds, which are otherwise learned",
        _as_score_odds,
    ),
    "bridge_within": Retired(
        None,
        "it is read as resume_within, which now limits every gap",
        lambda seconds: {"resume_within": seconds},
    ),
    "start.resolution": Retired(None, ""),
}


def upgraded(values: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the values under today's keys, and a notice for each retired one that was chosen."""
    converted: dict[str, Any] = {}
    kept, notices = {}, []
    for key, value in values.items():
        if (retired := _entry(key)) is None:
            kept[key] = value
            continue
        if retired.successors and isinstance(value, int | float) and value > 0:
            stem = key.removesuffix(key.rpartition(".")[2])
            converted |= {stem + name: new for name, new in retired.successors(value).items()}
        if not key.startswith(START) and value != retired.default:
            notices.append(f"remove {key} from the config, since it is retired: {retired.step}")
    return converted | kept, notices


def _entry(key: str) -> Retired | None:
    plain, names = key.removeprefix(START), key.split(".")
    if plain.startswith(SENSORS):
        plain = f"sensor.{names[-1]}"
    elif plain.startswith(CLASSES):
        plain = ".".join(names[-2:])
    return RETIRED.get(key) or RETIRED.get(plain)
