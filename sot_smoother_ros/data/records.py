"""Frozen dataclasses that are cheap to make, since a small frame needs a dozen."""

from __future__ import annotations

from typing import Any, TypeVar

T = TypeVar("T")


def replaced(old: T, /, **changes: Any) -> T:
    """Do as dataclasses.replace, in a fifth of the time. Cached properties are kept."""
    result = object.__new__(type(old))
    vars(result).update(vars(old), **changes)
    return result
