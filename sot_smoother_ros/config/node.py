"""Parameters that only the nodes read."""

from dataclasses import dataclass

from .parameter import Section


@dataclass(frozen=True)
class Node(Section):
    prefix = "node."


@dataclass(frozen=True)
class Markers(Section):
    prefix = "markers."
