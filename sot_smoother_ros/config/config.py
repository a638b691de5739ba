"""All parameters together."""

from __future__ import annotations

import dataclasses
import difflib
import operator
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Any, cast

from ..errors import InputError
from . import scopes
from .inputs import Feed, Input
from .node import Markers, Node
from .parameter import Parameter, Section, parameter
from .parameter_file import flatten, format_parameters, read_parameters
from .reporting import Confidence, Output
from .retired import upgraded
from .time import Time
from .tracking import Birth, Evidence, Filter, Motion, Sensor, Start


@dataclass(frozen=True, kw_only=True)
class Config(Section):
    """An immutable, checked configuration. docs/parameters.md lists the keys."""

    learn: bool = parameter(
        True, "If true, each key of the model that is not set is learned from the data."
    )
    lag: float = parameter(
        2.0,
        "A state may be revised for this long, and is then final. A longer lag gives better "
        "trajectories, but later.",
        unit="s",
        low=0.0,
        high=1e6,
        live=True,
    )
    period: float = parameter(
        0.5,
        "The smoother runs one pass over its window in each period of this length, by the stamps. "
        "With 0, it runs a pass for every frame.",
        unit="s",
        low=0.0,
        high=1e6,
        live=True,
    )
    particles: int = parameter(
        100,
        "Each pass of the smoother draws this many sets of trajectories.",
        low=1,
        high=1_000_000,
        live=True,
    )
    seed: int = parameter(0, "The random numbers start from this seed.", low=0, high=2**63 - 1)
    threads: int = parameter(
        2,
        "A pass of the smoother uses this many threads. The result does not depend on their "
        "number.",
        low=1,
        high=256,
    )
    association: str = parameter(
        "auto",
        "This chooses how the links between frames are drawn. auto draws exactly where it can, "
        "gibbs uses Gibbs sampling, and murty is the paper's slow Algorithm 1.",
        choices=("auto", "murty", "gibbs"),
    )
    hypotheses: int = parameter(
        30,
        "If association is murty, links are drawn from this many of the best matchings.",
        low=1,
        high=100_000,
    )
    estimate: str = parameter(
        "consensus",
        "The smoother reports either the consensus of all particles or, as in the paper, the best "
        "particle.",
        choices=("consensus", "best_particle"),
    )
    gate_probability: float = parameter(
        0.9999999,
        "The gate that rules out distant links keeps this share of the true links. 1 turns the "
        "gate off.",
        low=0.5,
        high=1.0,
    )
    survival_probability: float = parameter(
        0.95,
        "An object is still there one second later with this probability.",
        low=0.0,
        high=1.0,
        learned=True,
    )
    resume_within: float = parameter(
        5.0,
        "A hidden object may keep its id for this long.",
        unit="s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    resolution: float = parameter(
        0.0,
        "Trajectories that stay closer together than this are merged into one object, as a "
        "person's two legs should be. With 0, they are merged only on other evidence.",
        unit="m",
        low=0.0,
        high=1e12,
        live=True,
    )
    fixed_frame: str = parameter(
        "",
        "Objects are tracked in this coordinate frame, such as map. Set it if the sensor moves. "
        "If it is empty, the input's own frame is used.",
    )

    motion: Motion = field(default_factory=Motion)
    birth: Birth = field(default_factory=Birth)
    sensor: Sensor = field(default_factory=Sensor)
    evidence: Evidence = field(default_factory=Evidence)
    filter: Filter = field(default_factory=Filter)
    confidence: Confidence = field(default_factory=Confidence)
    output: Output = field(default_factory=Output)
    start: Start = field(default_factory=Start)
    time: Time = field(default_factory=Time)
    input: Input = field(default_factory=Input)
    node: Node = field(default_factory=Node)
    markers: Markers = field(default_factory=Markers)

    _scoped: tuple[tuple[str, Any], ...] = ()  # under sensors., classes., start., input.fields.
    _pinned: frozenset[str] | None = None  # general keys that would be learned, but are set
    notices: tuple[str, ...] = field(default=(), compare=False)  # of retired keys that were given

    def __post_init__(self) -> None:
        super().__post_init__()
        # A default that is written out counts as set, which only a new Config can tell.
        differs = operator.is_not if self._pinned is None else operator.ne
        changed = {key for key, get, default in _learnable() if differs(get(self), default)}
        object.__setattr__(self, "_pinned", frozenset(changed.union(self._pinned or ())))

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None, /, **overrides: Any) -> Config:
        """Read a ROS parameter file, if one is given, and apply overrides as `replace` does."""
        changes = flatten(overrides)
        if path is None:
            return cls().replace(**changes)
        values = read_parameters(path, _general())
        try:
            _check(upgraded(values)[0])
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        return cls().replace(**{**values, **changes})

    def replace(self, /, **changes: Any) -> Config:
        """Return a changed copy. Nested keys go as `motion={"dimensions": 3}`, or with dots."""
        if not changes:
            return self
        own: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        scoped, pinned = dict(self._scoped), set(self._pinned or ())
        current, notices = upgraded(flatten(changes))
        for key, value in _check(current).items():
            if key not in _general():
                scoped[key] = value
                continue
            section, _, name = key.rpartition(".")
            (nested.setdefault(section, {}) if section else own)[name] = value
            if _general()[key].learned:
                pinned.add(key)
        for section, values in nested.items():
            own[section] = dataclasses.replace(getattr(self, section), **values)
        ordered = tuple(sorted(scoped.items()))
        own["notices"] = (*dict.fromkeys([*self.notices, *notices]),)
        return dataclasses.replace(self, **own, _scoped=ordered, _pinned=frozenset(pinned))

    def without(self, *keys: str) -> Config:
        """Return a copy in which some keys are not set."""
        entries = ((d.key, value) for d, value in self.entries() if d.key not in keys)
        return Config().replace(**{key: value for key, value in entries if self.is_set(key)})

    def for_images(self) -> Config:
        """Return the configuration for boxes in an image, unless it names a model of its own."""
        is_usual = self.motion.model == Motion.model
        return self.replace(motion={"model": "image_box"}) if is_usual else self

    @property
    def is_for_images(self) -> bool:
        """Whether the model is that of boxes in an image."""
        return self.motion.model == Config().for_images().motion.model

    def entries(self) -> Iterator[tuple[Parameter, Any]]:
        """Yield each general key's declaration and value, and then those of the scoped keys."""
        for key, declared in _general().items():
            yield declared, operator.attrgetter(key)(self)
        for key, value in self._scoped:
            yield cast(Parameter, declaration(key)), value

    def to_dict(self) -> dict[str, Any]:
        """Return every value under its dotted key."""
        return {declared.key: value for declared, value in self.entries()}

    def to_yaml(self) -> str:
        """Return a ROS parameter file that loads as this configuration, and so pins no more."""
        # A C++ node that shares the file may refuse an empty list, so only those that count go in.
        said = [
            (d.key, v) for d, v in self.entries() if v != () or d.learned or d.key in self._by_key
        ]
        return format_parameters({key: value for key, value in said if self.is_set(key)})

    def is_set(self, key: str) -> bool:
        """Tell whether a key has its value, and so is not to be learned."""
        general = _general_of(key)
        if general is None:
            return key in self._by_key
        return not general.learned or general.key in (self._pinned or ()) or key in self._by_key

    @property
    def start_values(self) -> dict[str, Any]:
        """The values under `start.`, by the keys that they are for."""
        prefix = scopes.START
        return {k.removeprefix(prefix): v for k, v in self._scoped if k.startswith(prefix)}

    @property
    def sensor_names(self) -> tuple[str, ...]:
        """The sensors that have an entry. Others may be used all the same."""
        return tuple(self._overrides[scopes.SENSORS])

    @property
    def class_names(self) -> tuple[str, ...]:
        """The classes that have an entry."""
        return tuple(self._overrides[scopes.CLASSES])

    def sensor_of(self, name: str) -> Sensor:
        """Return the keys under `sensor.` as they hold for one sensor."""
        own = self._overrides[scopes.SENSORS].get(name, {})
        return self.replace(**{k: v for k, v in own.items() if k in _general()}).sensor

    def feed_of(self, name: str) -> Feed:
        """Return how one sensor's scans arrive."""
        own = self._overrides[scopes.SENSORS].get(name, {})
        return Feed(**{key: value for key, value in own.items() if "." not in key})

    def fields_of(self, name: str, *, own_only: bool = False) -> dict[str, str]:
        """Return the paths into one sensor's messages: its own, over those of `input.fields`."""
        general, own = (
            {key.removeprefix(start): path for key, path in self._scoped if key.startswith(start)}
            for start in ("input.fields.", f"{scopes.SENSORS}{name}.fields.")
        )
        is_other_type = len({each["objects"] for each in (general, own) if "objects" in each}) > 1
        return own if own_only or is_other_type else general | own

    def of_class(self, name: str) -> Config:
        """Return the configuration as it holds for one class."""
        own = self._overrides[scopes.CLASSES].get(name)
        return self.replace(**own) if own else self

    @cached_property
    def _by_key(self) -> dict[str, Any]:
        return dict(self._scoped)

    @cached_property
    def _overrides(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By scope, name and the key that is overridden."""
        found: dict[str, dict[str, dict[str, Any]]] = {scopes.SENSORS: {}, scopes.CLASSES: {}}
        for key, value in self._scoped:
            if parts := scopes.take_apart(key, _general()):
                found[parts.scope].setdefault(parts.name, {})[parts.general] = value
        return found


@lru_cache(maxsize=4096)
def declaration(key: str) -> Parameter | None:
    """Return the declaration of a general or a scoped key, or None if there is no such key."""
    return scopes.declaration(key, _general())


@lru_cache(maxsize=4096)
def class_of(key: str) -> str:
    """Return the class that a key is for; empty if it is for none."""
    parts = scopes.take_apart(key, _general())
    return parts.name if parts is not None and parts.scope == scopes.CLASSES else ""


@lru_cache(maxsize=4096)
def _general_of(key: str) -> Parameter | None:
    """Return the general key that a key is, or overrides."""
    parts = scopes.take_apart(key, _general())
    return None if parts is None else _general().get(parts.general)


@cache
def _general() -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for entry in dataclasses.fields(Config):
        if "declared" in entry.metadata:
            found[entry.name] = dataclasses.replace(entry.metadata["declared"], key=entry.name)
        elif callable(entry.default_factory):
            found |= {declared.key: declared for declared, _ in entry.default_factory().entries()}
    return found


@cache
def _learnable() -> list[tuple[str, Callable[[Config], Any], Any]]:
    return [(k, operator.attrgetter(k), d.default) for k, d in _general().items() if d.learned]


def _check(values: Mapping[str, Any]) -> dict[str, Any]:
    checked = {}
    for key, value in values.items():
        if (declared := declaration(key)) is None:
            advice = _suggest(key, scopes.candidates(key, _general()))
            raise InputError(f"unknown parameter {key!r}; {advice}")
        checked[key] = declared.check(value)
    return checked


def _suggest(key: str, known: list[str]) -> str:
    misplaced = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
    nearest = misplaced or difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else "docs/parameters.md lists them all"
