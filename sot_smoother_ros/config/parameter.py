"""How a parameter is declared, once, and how a value is checked against the declaration."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from functools import cache
from numbers import Integral, Real
from typing import Any, ClassVar, TypeVar, cast

from ..errors import InputError

T = TypeVar("T")
_TYPE_NAME = re.compile(r"[a-z]\w*/(msg/)?[A-Z]\w*", re.ASCII)


@dataclass(frozen=True)
class Parameter:
    """A key's declaration. Its type is that of its default; a tuple holds `item`s."""

    default: Any
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    takes_type: bool = False  # besides the choices, the name of any message type
    live: bool = False  # may change while a node runs
    learned: bool = False  # from the data, unless the user sets it
    item: type = float
    length: int = 0  # of a list that is not empty; 0: any
    key: str = ""  # with dots, such as "motion.model"

    def check(self, value: object) -> Any:
        """Return the value in this parameter's type, or raise an InputError that names the key."""
        if not isinstance(self.default, tuple):
            return self._check_item(value, type(self.default))
        items = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(items, list | tuple):
            raise InputError(f"{self.key} must be a list, such as [{value}], not {value!r}")
        if self.length and len(items) not in (0, self.length):
            raise InputError(f"{self.key} must have {self.length} entries, not {len(items)}")
        return tuple(self._check_item(item, self.item) for item in items)

    def _check_item(self, value: object, kind: type) -> Any:
        if kind is bool or kind is str:
            if not isinstance(value, kind):
                wanted = "true or false" if kind is bool else "text"
                raise InputError(f"{self.key} must be {wanted}, not {value!r}")
            is_type = self.takes_type and _TYPE_NAME.fullmatch(str(value))
            if self.choices and value not in self.choices and not is_type:
                choices = ", ".join(self.choices) + ", or like package/msg/Type" * self.takes_type
                raise InputError(f"{self.key} must be one of {choices}, not {value!r}")
            return value
        if isinstance(value, bool) or not isinstance(value, (float, Real)):  # Real alone is slow
            raise InputError(f"{self.key} must be a number, not {value!r}")
        exact = cast(float, value)
        if not (self.low <= exact <= self.high and abs(exact) < 1e300):
            raise InputError(f"{self.key} must be {self.range or 'finite'}, not {value}")
        if kind is int and not (isinstance(value, Integral) or float(value).is_integer()):
            raise InputError(f"{self.key} must be a whole number, not {value}")
        return kind(value)

    @property
    def range(self) -> str:
        """The allowed numbers in words; empty if there is no limit."""
        if self.high < math.inf:
            return f"from {_plain(self.low)} to {_plain(self.high)}"
        return f"at least {_plain(self.low)}" if self.low > -math.inf else ""


def _plain(limit: float) -> str:
    return str(limit) if isinstance(limit, int) else f"{limit:g}"


def parameter(default: T, description: str, **details: Any) -> T:
    """Declare a field of a `Section`; `details` are the other fields of `Parameter`."""
    details.setdefault("live", details.get("learned", False))
    return field(default=default, metadata={"declared": Parameter(default, description, **details)})


@dataclass(frozen=True)
class Section:
    """A group of parameters, checked when it is made. Other fields are nested sections."""

    prefix: ClassVar[str] = ""  # such as "motion."

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if entry.default is MISSING and not isinstance(value, Section):
                raise InputError(f"{entry.name} is a group: set its keys with Config.replace")
            if "declared" in entry.metadata and value is not entry.default:
                declared = _declared(entry, self.prefix)
                object.__setattr__(self, entry.name, declared.check(value))

    def entries(self) -> Iterator[tuple[Parameter, Any]]:
        """Yield each parameter's declaration and value."""
        for entry in fields(self):
            yield _declared(entry, self.prefix), getattr(self, entry.name)


@cache
def _declared(entry: Field[Any], prefix: str) -> Parameter:
    return cast(Parameter, replace(entry.metadata["declared"], key=prefix + entry.name))
