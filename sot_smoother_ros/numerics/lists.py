"""Lists that kernels can take, so that one call can work through many frames.

The methods of numba's typed list are compiled again at each start if Python calls them. These
kernels are cached.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from numba.typed import List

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
    items: Any = List()
    items.append(first)
    return items  # type: ignore[no-any-return]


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
