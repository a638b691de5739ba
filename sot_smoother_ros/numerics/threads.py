"""Running kernels side by side.

Kernels release the GIL, so plain threads do. Unlike numba's own thread pools, they survive a fork,
may be used from several callers at once, and do not spin on a robot's busy cores.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache


class Job:
    """Some work, and the jobs that must be done before it."""

    def __init__(self, work: Callable[[], object], *after: Job) -> None:
        self.work, self.done = work, threading.Event()
        self.after = [job.done for job in after]


def side_by_side(jobs: Iterable[Job], threads: int) -> None:
    """Do the jobs on the caller's thread and threads - 1 more, and stop at the first error.

    They start in order, so each must come behind those that it waits for.
    """
    unclaimed, claiming = iter(jobs), threading.Lock()
    errors: list[BaseException] = []

    def work() -> None:
        job = None
        try:
            while not errors:
                with claiming:
                    job = next(unclaimed, None)
                if job is None:
                    return
                for event in job.after:
                    event.wait()
                if not errors:
                    job.work()
                job.done.set()
        except BaseException as error:  # Ctrl-C too must release the other threads
            errors.append(error)
            if job is not None:
                job.done.set()

    futures = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(threads - 1)]
    work()
    for future in futures:
        if not future.cancel():
            future.result()
    if errors:
        raise errors[0]


@cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="sot_smoother")
