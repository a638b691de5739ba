"""Lines of JSON, and checked access to what they hold."""

from __future__ import annotations

import difflib
import json
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...data.attributes import COLUMNS, Attributes
from ...data.frames import Fault
from ...data.stamps import format_time
from ...diagnostics.monitor import Monitor
from ...errors import InputError
from ..gaussians import check_count
from ..identities import plain_id
from ..messages.fields import text_list, texts_or_none
from ..text import TextFile
from ..times import parse_time

Item = dict[str, Any]
ATTRIBUTE_KEYS = (*COLUMNS, "class", "source_id", "extras")
_TIME = re.compile(r'"time"\s*:\s*(-?[0-9][-+.0-9eE]*)')
_NUMBERS = frozenset((float, int, type(None)))


class Record:
    """One line. Whatever has the wrong type raises an InputError that names the line."""

    def __init__(self, text: str, place: str, monitor: Monitor, reported: set[str]) -> None:
        self.place, self._text, self._monitor, self._reported = place, text, monitor, reported
        try:
            self.content: Item = json.loads(text, object_pairs_hook=self._without_repeats)
        except json.JSONDecodeError as error:
            raise self.error(
                f"column {error.pos + 1}: {error.msg}. Each line must be one whole JSON object"
            ) from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise self.error("it is nested too deeply, or a number is too long") from None
        if not isinstance(self.content, dict):
            raise self.error('each line must be one JSON object, like {"time": 1.0, ...}')

    def _without_repeats(self, pairs: list[tuple[str, Any]]) -> Item:
        item = dict(pairs)
        if len(item) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = next(k for k, first in zip(keys, [*item, None], strict=False) if k != first)
            raise self.error(f"the key {repeated[:40]!r} appears twice in one object")
        return item

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def stamp(self, unit: str) -> int:
        """Return the time, from its digits as they were written."""
        value = self.required(self.content, "time")
        written = (text for text in _TIME.findall(self._text) if _is_same(text, value))
        try:
            return parse_time(next(written, str(value)).strip(), unit)
        except ValueError as error:
            raise self.error(str(error)) from None

    def required(self, item: Item, key: str) -> Any:
        if key not in item:
            near = difflib.get_close_matches(key, [name.lower() for name in item], n=1)
            hint = f"; keys are lower case, and the nearest here is {near[0]!r}" if near else ""
            raise self.error(f"the key {key!r} is missing{hint}")
        return item[key]

    def expect_keys(self, items: Sequence[Item], known: Collection[str]) -> None:
        """Say once for each other key that it is not read, since it may be a misspelling."""
        for key in sorted(set().union(*items).difference(known, self._reported)):
            if len(self._reported) < 20:
                self._reported.add(key)
                text = f"{self.place}: the key {key[:40]!r} is not used"
                self._monitor.notice(Fault("unused_keys", text))

    def items(self, key: str, known: Collection[str]) -> list[Item]:
        """Return the list of objects under a key; empty if there is none."""
        items = self.content.get(key)
        if items is None:
            return []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.error(f"{key!r} must be a list of objects")
        check_count(len(items), self.place)
        self.expect_keys(items, known)
        return items

    def numbers(self, values: Any, key: str) -> Floats:
        """Return a list of numbers, with null as NaN."""
        if not isinstance(values, list):
            raise self.error(f"{key!r} must be a list of numbers, not {_shown(values)}")
        if not _NUMBERS.issuperset(map(type, values)):
            wrong = next(value for value in values if type(value) not in _NUMBERS)
            raise self.error(f"{key!r} must hold numbers, not {_shown(wrong)}")
        try:
            return np.array(values, float)
        except OverflowError:
            raise self.error(f"{key!r} holds a number that is too large") from None

    def column(self, items: Sequence[Item], key: str, required: bool = False) -> Floats:
        """Return one number from each item; NaN where an optional one is left out."""
        return self.numbers([self.required(i, key) if required else i.get(key) for i in items], key)

    def vector(self, item: Item, key: str, required: bool = False) -> Floats:
        """Return a list or a matrix, flat. It is empty if it is left out, null or ragged."""
        value = self.required(item, key) if required else item.get(key)
        if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
            is_square = all(len(row) == len(value) for row in value)
            value = [cell for row in value for cell in row] if is_square else []
        return self.numbers([] if value is None else value, key)

    def text(self, item: Item, key: str) -> str:
        value = item.get(key)
        if isinstance(value, float) and value.is_integer():  # an id or class out of a float array
            value = int(value)
        if type(value) not in (str, int, type(None)):
            raise self.error(f"{key!r} must be text, not {_shown(value)}")
        return "" if value is None else _storable(str(value))

    def flag(self, key: str) -> bool:
        value = self.content.get(key, False)
        if not isinstance(value, bool):
            raise self.error(f"{key!r} must be true or false")
        return value

    def names(self, key: str) -> tuple[str, ...]:
        names = self.content.get(key) or []
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise self.error(f"{key!r} must be a list of texts")
        return tuple(map(_storable, names))

    def extras(self, item: Item) -> dict[str, float]:
        extras = item.get("extras") or {}
        if not isinstance(extras, dict):
            raise self.error("'extras' must be an object of named numbers")
        values = self.numbers(list(extras.values()), "extras").tolist() if extras else []
        return dict(zip(map(_storable, extras), values, strict=True))

    def attributes(self, items: Sequence[Item]) -> Attributes:
        extras = [self.extras(item) for item in items]
        names = dict.fromkeys(name for each in extras for name in each)
        return Attributes(
            np.column_stack([self.column(items, name) for name in COLUMNS]),
            texts_or_none([self.text(item, "class") for item in items]),
            texts_or_none([plain_id(self.text(item, "source_id")) for item in items]),
            {name: np.array([each.get(name, math.nan) for each in extras]) for name in names},
        )


def _storable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no file or message can hold."""
    return text.encode(errors="replace").decode()


def _is_same(text: str, value: object) -> bool:
    try:
        return isinstance(value, float) and float(text) == value
    except ValueError:
        return False


def _shown(value: object) -> str:
    return "a list" if isinstance(value, list) else json.dumps(value)[:40]


def records(file: TextFile, monitor: Monitor) -> Iterator[Record]:
    """Yield a record for each line that is not empty."""
    reported: set[str] = set()
    for number, line in enumerate(file.lines(), 1):
        if not line.isspace() and line:
            yield Record(line.rstrip(), f"{file.name}, line {number}", monitor, reported)


def with_attributes(items: list[Item], attributes: Attributes | None) -> list[Item]:
    """Add to each item the attributes that are given."""
    if attributes is None:
        return items
    labels, ids = (text_list(c, len(items)) for c in (attributes.labels, attributes.source_ids))
    extras = {name: column.tolist() for name, column in attributes.extras.items()}
    for row, (item, values) in enumerate(zip(items, attributes.values.tolist(), strict=True)):
        item |= given(dict(zip(COLUMNS, values, strict=True)))
        own = given({name: column[row] for name, column in extras.items()})
        item |= given({"class": labels[row], "source_id": ids[row], "extras": own})
    return items


def given(entries: Mapping[str, Any]) -> Item:
    """Leave out what is NaN or empty."""
    return {k: v for k, v in entries.items() if v == v and v not in ("", [], {}, None)}


def format_line(stamp: int, content: Item) -> str:
    """Return a line whose time is exact. `content` is not empty."""
    return f'{{"time": {format_time(stamp)}, {json.dumps(content, ensure_ascii=False)[1:]}\n'
