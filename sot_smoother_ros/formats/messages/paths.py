"""Dotted paths into messages. They are checked against a type before any message is read."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from keyword import iskeyword
from operator import attrgetter
from typing import Any, NamedTuple

from .structure import Structure

_Step = Callable[[Any], Any]


class PathError(ValueError):
    """A path does not lead to what it should."""


class Path(NamedTuple):
    """The way to a field."""

    steps: tuple[_Step, ...]
    structure: Structure  # of the field

    def values(self, items: Sequence[Any]) -> Sequence[Any]:
        """Return the field of each item; None where a list on the way is too short."""
        has_gaps = False
        for step in self.steps:
            if has_gaps:
                items = [None if item is None else step(item) for item in items]
            else:
                items = list(map(step, items))
            has_gaps |= not isinstance(step, attrgetter)
        return items

    def member(self, name: str) -> Path:
        return Path((*self.steps, attrgetter(attribute_for(name))), self.structure.members[name])


def attribute_for(name: str) -> str:
    """A C++ sender may name a field as one of Python's keywords, which rosbags then renames."""
    return f"{name}_" if iskeyword(name) else name


def words_of(text: str) -> list[str]:
    """Split `a.b[0].c` or `a.b.0.c`. A lone dot is the object itself."""
    return [word for word in re.sub(r"\[(\d*)\]", r".\1", text).split(".") if word]


def resolve(structure: Structure, text: str, score: str = "") -> Path:
    """Follow a path. A list without an index stands for its best entry by the path `score`."""
    path, words = Path((), structure), words_of(text)
    for place, word in enumerate(words):
        here, way = path.structure, ".".join(words[:place]) or "it"
        if here.is_list and word.isascii() and word.isdigit():
            if here.length and int(word) >= here.length:
                raise PathError(f"{way} has only {here.length} entries, counted from 0")
            path = Path((*path.steps, _entry(int(word))), here.item)
            continue
        if word not in here.members or word.startswith("_"):
            found = f"; it has {', '.join(here.members)}" if here.members else ""
            raise PathError(f"{way} ({here}) has no field {word!r}{found}")
        if here.is_list:
            ranking = _ranking(here.item, words[:place], words_of(score))
            path = Path((*path.steps, _best(ranking) if ranking else _entry(0)), here.item)
        path = path.member(word)
    return path


def _ranking(entry: Structure, way: list[str], score: list[str]) -> Path | None:
    rest = score[len(way) :] if score[: len(way)] == way else []
    if not rest or rest[0].isdigit():
        rest = [name for name in ("probability", "score", "confidence") if entry.has(name)][:1]
    path = resolve(entry, ".".join(rest))
    return path if path.structure.is_number and not path.structure.is_list else None


def _entry(index: int) -> _Step:
    return lambda entries: entries[index] if index < len(entries) else None


def _best(ranking: Path) -> _Step:
    def step(entries: Sequence[Any]) -> Any:
        if len(entries) < 2:
            return entries[0] if len(entries) else None
        scores = [-math.inf if s is None or s != s else s for s in ranking.values(entries)]
        return entries[scores.index(max(scores))]

    return step
