"""Running kernels side by side.

Kernels release the GIL, so plain threads do. Unlike numba's own thread pools, they survive a fork,
may be used from several callers at once, and do not spin on a robot's busy cores.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def side_by_side(jobs: Sequence[Callable[[], object]], threads: int) -> None:
    """Do all jobs, started in order, by the caller and threads - 1 more."""
    unclaimed = iter(jobs)  # next() on it is atomic

    def work() -> None:
        for job in unclaimed:
            job()

    helpers = min(threads, len(jobs)) - 1
    futures = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(helpers)]
    work()
    for future in futures:
        if not future.cancel():
            future.result()


@cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="sot_smoother")
