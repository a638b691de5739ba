"""Compiling on several cores when a command meets an empty cache.

numba compiles one thing at a time. So while the command compiles the filter, one further process
compiles the sampler and another the estimate, and the command then finds those in the cache.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing.process import BaseProcess

from ..numerics import kernel_cache
from ..pipeline.compiling import compile_estimate, compile_sampler


@contextmanager
def compiling_side_by_side() -> Iterator[None]:
    """Start those processes when a kernel is first missed. If one fails, only time is lost."""
    processes: list[BaseProcess] = []

    @cache
    def start() -> None:
        for work in (compile_sampler, compile_estimate):
            process = multiprocessing.get_context("spawn").Process(target=_quietly, args=[work])
            with suppress(OSError):
                process.start()
                processes.append(process)

    def on_miss(module: str) -> None:
        start()
        if "smoothing" in module.split("."):
            for process in processes:
                process.join()

    may_start = not multiprocessing.current_process().daemon
    if may_start and _cores() > 1 and kernel_cache.writable_folder() is not None:
        kernel_cache.on_miss = on_miss
    try:
        yield
    finally:
        kernel_cache.on_miss = None
        for process in processes:
            process.kill()
            process.join()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _quietly(work: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the command says it all
    work()
