"""Parameters that say how messages and files become frames."""

from dataclasses import dataclass

from .parameter import Section


@dataclass(frozen=True)
class Input(Section):
    prefix = "input."
