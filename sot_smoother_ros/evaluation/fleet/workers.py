"""Run tasks on local processes or on a Dask cluster. A task that fails stops no other."""

from __future__ import annotations

import logging
import multiprocessing
import os
import queue
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from ...errors import InputError

Task = TypeVar("Task")
_CONNECT_TIMEOUT = 10.0  # s
_DIED = "the process that worked on it died, perhaps for lack of memory"
_LOG = logging.getLogger("sot_smoother_ros")


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    work: Callable[[Task], object], tasks: Sequence[Task], processes: int
) -> Generator[tuple[Task, str], None, None]:
    """Yield each task as it ends, with the cause of its failure or ""."""
    waiting = list(reversed(tasks))
    # A pool for each process, since a process that dies breaks its whole pool.
    idle = [_pool() for _ in range(min(processes, len(tasks)))]
    running: dict[Future[str], tuple[Task, ProcessPoolExecutor]] = {}
    ended: queue.SimpleQueue[Future[str]] = queue.SimpleQueue()
    try:
        while waiting or running:
            while waiting and idle:
                task, pool = waiting.pop(), idle.pop()
                future = pool.submit(_attempt, work, task)
                running[future] = task, pool
                future.add_done_callback(ended.put)
            task, pool = running.pop(future := ended.get())
            died = isinstance(future.exception(), BrokenProcessPool)
            idle.append(_pool() if died else pool)
            yield task, _DIED if died else future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown()


def run_on_cluster(
    work: Callable[[Task], object], tasks: Sequence[Task], scheduler: str
) -> Generator[tuple[Task, str], None, None]:
    """As `run_locally`. Dask gives the tasks of a lost worker to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('a cluster needs Dask: pip install "dask[distributed]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(scheduler, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            _LOG.warning("the scheduler at %s has no workers yet; waiting", scheduler)
        futures = {client.submit(_attempt, work, task, pure=False): task for task in tasks}
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                failure = future.result()
            except dask.KilledWorker:
                failure = _DIED
            except Exception as error:
                failure = f"the cluster did not run it: {error!r}"
            yield futures[future], failure


def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_on_interrupt)


def _end_on_interrupt() -> None:
    """Ctrl-C reaches every process; only the parent should speak."""
    signal.signal(signal.SIGINT, lambda *_: signal.raise_signal(signal.SIGTERM))


def _attempt(work: Callable[[Task], object], task: Task) -> str:
    try:
        work(task)
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return ""
