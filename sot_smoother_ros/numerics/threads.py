"""Running kernels side by side.

Kernels release the GIL, so plain threads do. Unlike numba's own thread pools, they survive a fork,
may be used from several callers at once, and do not spin on a robot's busy cores.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def parallel_map(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Return [function(item) for item in items], computed by the caller and threads - 1 more."""
    helpers = min(threads, len(items)) - 1
    if helpers < 1:
        return [function(item) for item in items]
    results: dict[int, R] = {}
    unclaimed = iter(range(len(items)))  # next() on it is atomic

    def work() -> None:
        for index in unclaimed:
            results[index] = function(items[index])

    futures = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(helpers)]
    work()
    for future in futures:
        if not future.cancel():
            future.result()
    return [results[index] for index in range(len(items))]


@cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="sot_smoother")
