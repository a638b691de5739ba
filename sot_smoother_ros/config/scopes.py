"""Keys for one sensor or one class, and for where learning starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .inputs import FIELDS, Feed
from .parameter import Parameter

START, SENSORS, CLASSES = "start.", "sensors.", "classes."
# What all classes share: the state, and a birth that is no single density.
_SHARED = (
    "motion.dimensions",
    "birth.rates",
    "birth.means",
    "birth.stds",
    "birth.initial_objects",
    "birth.bernoulli_",
)
_OF_A_CLASS = ("survival_probability", "motion.", "birth.", "confidence.", "output.")
_FEED = {declared.key: declared for declared, _ in Feed().entries()}
_FEED |= {f"fields.{key}": declared for key, declared in FIELDS.items()}
_INPUT_FIELDS = {f"input.fields.{key}": declared for key, declared in FIELDS.items()}


class Scoped(NamedTuple):
    """A key taken apart: `classes.car.motion.model` is (CLASSES, "car", "motion.model")."""

    scope: str  # SENSORS, CLASSES, or empty
    name: str
    general: str  # the key that it overrides


def take_apart(key: str, general: Mapping[str, Parameter]) -> Scoped | None:
    """Return None for an unknown key. A name may have dots of its own."""
    if key in general:
        return Scoped("", "", key)
    scope, *words = key.split(".")
    for cut in range(1, len(words)):
        name, rest = ".".join(words[:cut]), ".".join(words[cut:])
        if name and f"{scope}." == SENSORS and (rest in _FEED or f"sensor.{rest}" in general):
            return Scoped(SENSORS, name, rest if rest in _FEED else f"sensor.{rest}")
        if name and f"{scope}." == CLASSES and rest in general and is_of_a_class(rest):
            return Scoped(CLASSES, name, rest)
    return None


def is_of_a_class(key: str) -> bool:
    """Tell whether each class may have its own value of a general key."""
    return key.startswith(_OF_A_CLASS) and not key.startswith(_SHARED)


def declaration(key: str, general: Mapping[str, Parameter]) -> Parameter | None:
    """Return the declaration of any key, or None if there is no such key."""
    if key in general:
        return general[key]
    if key in _INPUT_FIELDS:
        return replace(_INPUT_FIELDS[key], key=key)
    parts = take_apart(key.removeprefix(START), general)
    if parts is None:
        return None
    declared = _FEED.get(parts.general) or general[parts.general]
    if not key.startswith(START):
        return replace(declared, key=key)
    return replace(declared, key=key, live=False) if declared.learned else None


def candidates(key: str, general: Mapping[str, Parameter]) -> list[str]:
    """Return the keys that a misspelt one may have meant."""
    if key.startswith(START):
        meant = (START + each for each in candidates(key.removeprefix(START), general))
        return [each for each in meant if declaration(each, general)]
    scope, _, rest = key.partition(".")
    prefix = f"{scope}.{rest.partition('.')[0] if '.' in rest else 'NAME'}."
    if f"{scope}." == SENSORS:
        own = [each.removeprefix("sensor.") for each in general if each.startswith("sensor.")]
        return [prefix + each for each in (*own, *_FEED)]
    if f"{scope}." == CLASSES:
        return [prefix + each for each in general if is_of_a_class(each)]
    return list(_INPUT_FIELDS if key.startswith("input.field") else general)
