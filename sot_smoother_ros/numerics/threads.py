"""Running kernels side by side.

Kernels release the GIL, so plain threads do. Unlike numba's own thread pools, they survive a fork,
may be used from several callers at once, and do not spin on a robot's busy cores.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache


class Task:
    """Some work, and the tasks that must be done before it."""

    def __init__(self, work: Callable[[], object], *after: Task) -> None:
        self.work, self.pending = work, threading.Lock()  # an event costs ten times as much
        self.pending.acquire()
        self.after = [task.pending for task in after]


def side_by_side(tasks: Iterable[Task], threads: int) -> None:
    """Do the tasks on the caller's thread and threads - 1 more, and stop at the first error.

    They start in order, so each must come behind those that it waits for.
    """
    unclaimed, claiming = iter(tasks), threading.Lock()
    errors: list[BaseException] = []

    def work() -> None:
        task = None
        try:
            while not errors:
                with claiming:
                    task = next(unclaimed, None)
                if task is None:
                    return
                for earlier in task.after:
                    with earlier:
                        pass
                if not errors:
                    task.work()
                task.pending.release()
        except BaseException as error:  # Ctrl-C too must release the other threads
            errors.append(error)
            if task is not None:
                with suppress(RuntimeError):  # it may be done
                    task.pending.release()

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
