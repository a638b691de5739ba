"""Lists that kernels can take, so that one call can work through many frames.

Python may only keep such a list and pass it on: it must not index, count or compare one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from .backend import hold
from .compiled import kernel

T = TypeVar("T")


def compiled_list(items: Sequence[T]) -> list[T]:
    """Return one or more items as a list for kernels. Python reads it only through `item`."""
    result = list_of(items[0])
    for each in items[1:]:
        append(result, each)
    return result


@kernel
def list_of(first: T) -> list[T]:
    """Return a list of one item."""
    return hold([first])  # type: ignore[no-any-return]


@kernel
def item(items: list[T], index: int) -> T:
    """Return items[index]."""
    return items[index]


@kernel
def append(items: list[T], last: T) -> None:
    items.append(last)


@kernel
def extend(items: list[T], more: list[T], first: int, count: int) -> None:
    """items += more[first : first + count]"""
    for index in range(first, first + count):
        items.append(more[index])
