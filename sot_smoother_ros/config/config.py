"""All parameters together."""

from __future__ import annotations

import dataclasses
import difflib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from .curation import Confidence, Output
from .inputs import Input
from .node import Markers, Node
from .parameter import Section, parameter
from .parameter_file import flatten, format_parameters, read_parameters
from .time import Time
from .tracking import Birth, Filter, Motion, Sensor


@dataclass(frozen=True, kw_only=True)
class Config(Section):
    """An immutable, checked configuration. docs/parameters.md lists the keys."""

    lag: float = parameter(
        2.0, "How long a state may be revised.", unit="s", low=0.0, high=1e6, live=True
    )
    period: float = parameter(
        0.5, "Message time between passes; 0: every frame.", unit="s", low=0.0, high=1e6, live=True
    )
    particles: int = parameter(
        100, "Sets of trajectories drawn in a pass.", low=1, high=1_000_000, live=True
    )
    seed: int = parameter(0, "Seed of the random numbers.", low=0, high=2**63 - 1)
    threads: int = parameter(2, "Threads of a pass. The result is the same.", low=1, high=256)
    association: str = parameter(
        "auto",
        "How links are sampled: auto, murty (the paper's Algorithm 1, slow) or gibbs.",
        choices=("auto", "murty", "gibbs"),
    )
    hypotheses: int = parameter(30, "Murty's M: the best matchings kept.", low=1, high=100_000)
    estimate: str = parameter(
        "consensus",
        "What is reported: the particles' consensus, or the paper's best particle.",
        choices=("consensus", "best_particle"),
    )
    gate_probability: float = parameter(
        0.9999999,
        "Share of an object's true links inside the gate; 1 turns it off.",
        low=0.5,
        high=1.0,
    )
    survival_probability: float = parameter(
        0.95, "Probability that an object is still there a second later.", low=0.0, high=1.0
    )
    resume_within: float = parameter(
        5.0,
        "An id may resume after a gap in its settled states up to this long.",
        unit="s",
        low=0.0,
        high=3600.0,
    )
    fixed_frame: str = parameter("", "Frame to track in. Empty: the input's own frame.")

    motion: Motion = field(default_factory=Motion)
    birth: Birth = field(default_factory=Birth)
    sensor: Sensor = field(default_factory=Sensor)
    filter: Filter = field(default_factory=Filter)
    confidence: Confidence = field(default_factory=Confidence)
    output: Output = field(default_factory=Output)
    time: Time = field(default_factory=Time)
    input: Input = field(default_factory=Input)
    node: Node = field(default_factory=Node)
    markers: Markers = field(default_factory=Markers)

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None, /, **overrides: Any) -> Config:
        """Read a ROS parameter file, if one is given, and apply overrides as `replace` does."""
        changes = flatten(overrides)
        if path is None:
            return cls().replace(**changes)
        values = read_parameters(path)
        try:
            cls()._check(values)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        return cls().replace(**{**values, **changes})

    def replace(self, /, **changes: Any) -> Config:
        """Return a changed copy. Nested keys go as `motion={"dimensions": 3}`, or with dots."""
        own: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        for key, value in self._check(flatten(changes)).items():
            section, _, name = key.rpartition(".")
            (nested.setdefault(section, {}) if section else own)[name] = value
        for section, values in nested.items():
            own[section] = dataclasses.replace(getattr(self, section), **values)
        return dataclasses.replace(self, **own)

    def to_dict(self) -> dict[str, Any]:
        """Return every value under its dotted key."""
        return {declared.key: value for declared, value in self.entries()}

    def to_yaml(self) -> str:
        """Return a ROS parameter file that loads as this configuration."""
        return format_parameters(self.to_dict())

    def _check(self, values: Mapping[str, Any]) -> dict[str, Any]:
        known = {declared.key: declared for declared, _ in self.entries()}
        for key in values:
            if key not in known:
                raise InputError(f"unknown parameter {key!r}; {_suggest(key, list(known))}")
        return {key: known[key].check(value) for key, value in values.items()}


def _suggest(key: str, known: list[str]) -> str:
    misplaced = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
    nearest = misplaced or difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else "docs/parameters.md lists them all"
