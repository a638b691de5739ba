"""Run tasks on local processes or on a Dask cluster. A task that fails stops no other."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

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
    # The standard pools lose every task, or wait for ever, when one process dies.
    waiting = list(reversed(tasks))
    workers: dict[Connection, BaseProcess] = {}
    running: dict[Connection, Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < processes:
                idle = next((pipe for pipe in workers if pipe not in running), None)
                pipe = idle or _start(work, workers)
                running[pipe] = waiting.pop()
                with suppress(OSError):  # a dead worker is found below
                    pipe.send(running[pipe])
            pipe = cast(Connection, wait(running)[0])
            try:
                failure = pipe.recv()
            except (EOFError, OSError):
                workers.pop(pipe).join()
                failure = _DIED
            yield running.pop(pipe), failure
    finally:
        for pipe, process in workers.items():
            pipe.close()
            if pipe in running:
                process.terminate()
        for process in workers.values():
            process.join()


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


def _start(work: Callable[[Task], object], workers: dict[Connection, BaseProcess]) -> Connection:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(work, theirs), daemon=True)
    process.start()
    theirs.close()
    workers[ours] = process
    return ours


def _serve(work: Callable[[Task], object], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # unwinds, which removes partial files
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(work, pipe.recv()))


def _attempt(work: Callable[[Task], object], task: Task) -> str:
    try:
        work(task)
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return ""
