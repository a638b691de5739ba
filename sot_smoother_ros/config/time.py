"""Parameters of the rules for stamps."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Time(Section):
    prefix = "time."

    jump_threshold: float = parameter(
        1.0,
        "If the stamps go back by more than this, and the next frames confirm the jump, tracking "
        "starts afresh.",
        unit="s",
        low=1e-3,
        high=1e9,
    )
    reorder_delay: float = parameter(
        0.0,
        "Frames wait for this long, by their stamps, so that late ones can be put in order.",
        unit="s",
        low=0.0,
        high=60.0,
    )
