"""Parameters of the rules for stamps."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Time(Section):
    prefix = "time."

    jump_threshold: float = parameter(
        1.0, "A confirmed step back by more than this restarts the stream.", unit="s", low=1e-3
    )
