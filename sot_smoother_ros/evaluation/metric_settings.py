"""The metrics' settings, declared once for the library and the commands."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..config import Parameter
from ..errors import InputError

_MOST_COST = 1e8
DECLARED = {
    "cutoff": Parameter(2.0, "GOSPA's cut-off c, in m (2)", low=1e-6, high=1e9),
    "order": Parameter(2.0, "GOSPA's order p (2)", low=1, high=16),
    "switch_penalty": Parameter(0.0, "a track switch's cost, gamma (c)", low=0, high=1e9),
    "match_radius": Parameter(2.0, "where HOTA's similarity ends, in m (2)", low=1e-6, high=1e9),
    "time_tolerance": Parameter(
        0.0, "seconds within which frames match (0.4 of the period)", low=0, high=1e6
    ),
}


@dataclass(frozen=True)
class MetricSettings:
    """None stands for a default that depends on the rest."""

    cutoff: float = DECLARED["cutoff"].default
    order: float = DECLARED["order"].default
    switch_penalty: float | None = None
    match_radius: float = DECLARED["match_radius"].default
    time_tolerance: float | None = None

    def __post_init__(self) -> None:
        for key, declared in DECLARED.items():
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, replace(declared, key=key).check(value))
        if self.cutoff**self.order > _MOST_COST:
            raise InputError(
                f"cutoff to the power of order must be at most {_MOST_COST:g}, "
                "or rounding would decide the matching"
            )

    @property
    def gamma(self) -> float:
        return self.cutoff if self.switch_penalty is None else self.switch_penalty
