"""Parameters of the rules for stamps."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Time(Section):
    prefix = "time."

    jump_threshold: float = parameter(
        1.0,
        "A confirmed step back by more than this restarts the stream.",
        unit="s",
        low=1e-3,
        high=1e9,
    )
    reorder_delay: float = parameter(
        0.0,
        "Frames wait this long in message time, so that late ones can be put in order.",
        unit="s",
        low=0.0,
        high=60.0,
    )
