"""The metrics' settings, declared once for the library and the commands."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal

from ..config import Parameter
from ..data.frames import NANOSECONDS
from ..data.limits import MAX_STAMP
from ..errors import InputError

_MOST_COST = 1e8
_BOX_CUTOFF = 0.5  # of 1 - IoU
DECLARED = {
    "cutoff": Parameter(2.0, "GOSPA's cut-off c, in m (2 against truth)", low=1e-6, high=1e9),
    "order": Parameter(2.0, "GOSPA's order p (2)", low=1, high=16),
    "switch_penalty": Parameter(0.0, "a track switch's cost, gamma (c)", low=0, high=1e9),
    "match_radius": Parameter(
        2.0, "where HOTA's similarity ends, in m (2 against truth)", low=1e-6, high=1e9
    ),
    "time_tolerance": Parameter(
        0.0, "seconds within which frames match (0.4 of the period)", low=0, high=1e6
    ),
    "max_range": Parameter(0.0, "score only what is this near the sensor", low=1e-6, high=1e9),
}


@dataclass(frozen=True)
class MetricSettings:
    """None stands for a default that depends on the rest."""

    cutoff: float = DECLARED["cutoff"].default
    order: float = DECLARED["order"].default
    switch_penalty: float | None = None
    match_radius: float = DECLARED["match_radius"].default
    time_tolerance: float | None = None
    max_range: float | None = None
    region: tuple[float, ...] | None = None  # x, y, x, y, ...: a polygon, or two opposite corners
    span: tuple[str, str] | None = None  # see `parse_time`
    distractors: tuple[int, ...] | None = None  # if given, MOTChallenge's classes are presumed

    def __post_init__(self) -> None:
        for key, declared in DECLARED.items():
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, replace(declared, key=key).check(value))
        if self.cutoff**self.order > _MOST_COST:
            raise InputError(
                f"cutoff to the power of order must be at most {_MOST_COST:g}, "
                "or rounding would decide the matching"
            )
        region = self.region
        if region is not None and (
            len(region) < 4 or len(region) % 2 or not all(map(math.isfinite, region))
        ):
            raise InputError(
                "a region is X Y X Y ...: two opposite corners, or all those of a polygon"
            )
        for text in self.span or ():
            parse_time(text, 0)

    def for_boxes(self) -> MetricSettings:
        """Boxes are 1 - IoU apart, so similarity is the IoU, and a cut-off above 1 is in metres."""
        return replace(self, match_radius=1, cutoff=_BOX_CUTOFF if self.cutoff > 1 else self.cutoff)

    def describe(self, by_overlap: bool) -> str:
        """Say what the scores mean."""
        radius = self.match_radius
        matching = f"HOTA matches within {radius:g} m, MOTA and IDF1 within {radius / 2:g} m."
        if by_overlap:
            matching = "Boxes are 1 - IoU apart; MOTA and IDF1 match from an IoU of 0.5."
        return (
            f"Cut-off {self.cutoff:g}{'' if by_overlap else ' m'}, order {self.order:g}, switch"
            f" penalty {self.gamma:g}; GOSPA's parts add up to its power {self.order:g}. {matching}"
        )

    @property
    def gamma(self) -> float:
        return self.cutoff if self.switch_penalty is None else self.switch_penalty


def parse_time(text: str, start: int) -> int:
    """Return the stamp of a time in seconds. With a plus sign, it counts from `start`."""
    try:
        stamp = Decimal(text) * NANOSECONDS + (start if text.startswith("+") else 0)
        return round(max(min(stamp, Decimal(MAX_STAMP)), Decimal(-MAX_STAMP)))
    except (ArithmeticError, ValueError):
        raise InputError(f"a span's ends are times in seconds, or +S, not {text!r}") from None
