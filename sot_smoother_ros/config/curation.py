"""Parameters that decide which trajectories are reported, and with which attributes."""

from dataclasses import dataclass

from .parameter import Section


@dataclass(frozen=True)
class Confidence(Section):
    prefix = "confidence."


@dataclass(frozen=True)
class Output(Section):
    prefix = "output."
