"""The thread that does a node's work, and the rule for when it has fallen behind."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable

Job = Callable[[], None]

_JOB_BYTES = 512  # what a job costs besides its message
_PAUSE = 0.05  # s


class Worker:
    """Runs jobs one at a time, in order. Adding one never waits for the one that is running.

    `when_idle` runs whenever no job is waiting, and then every 50 ms. An exception goes to
    `on_error`, and the next job runs. The jobs of a worker `behind` this one take its room too.
    """

    def __init__(
        self,
        capacity: int,
        when_idle: Job,
        on_error: Callable[[Exception], None],
        behind: Worker | None = None,
    ) -> None:
        self._capacity, self._behind = capacity, behind
        self._when_idle = when_idle
        self._on_error = on_error
        self._jobs: deque[tuple[Job | None, int]] = deque()
        self._bytes = 0
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="worker", daemon=True)

    @property
    def fill(self) -> float:
        """The share of the capacity, which is in bytes, that waiting jobs take."""
        return self._bytes / self._capacity + (self._behind.fill if self._behind else 0.0)

    def start(self) -> None:
        self._thread.start()

    def offer(self, job: Job, size: int) -> bool:
        """Add a job that holds `size` bytes, unless the queue is full."""
        if self.fill >= 1:
            return False
        self.submit(job, size)
        return True

    def submit(self, job: Job | None, size: int = 0) -> None:
        """Add a job that must not be lost. None ends the thread."""
        with self._changed:
            self._jobs.append((job, size + _JOB_BYTES))
            self._bytes += size + _JOB_BYTES
            self._changed.notify()

    def finish(self) -> None:
        """Run the jobs that are waiting, and end the thread."""
        self.submit(None)
        self._thread.join()

    def _work(self) -> None:
        while (job := self._next()) is not None:
            self._guarded(job)
            if not self._jobs:
                self._guarded(self._when_idle)

    def _next(self) -> Job | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._jobs, _PAUSE):
                return lambda: None
            job, size = self._jobs.popleft()
            self._bytes -= size
            return job

    def _guarded(self, job: Job) -> None:
        try:
            job()
        except Exception as error:
            self._on_error(error)


class Overload:
    """Tells a burst, which is worked off in full, from lasting overload.

    Overload starts when a frame has waited `max_delay`, or the queue is half full. From then on a
    frame is late after a tenth of that, so that the output stays fresh. Overload lasts until
    `max_delay` after it last started or was prolonged.
    """

    def __init__(self) -> None:
        self._until = float("-inf")

    def is_late(self, now: float, waited: float, fill: float, max_delay: float) -> bool:
        """Judge the frame whose turn it is. Times are in seconds."""
        if fill > 0.5 or waited > max_delay:
            self.prolong(now, max_delay)
            return True
        return self.active(now) and waited > max_delay / 10

    def prolong(self, now: float, max_delay: float) -> None:
        """Note that work was shed. A late frame is no proof: any long pass delays one."""
        self._until = now + max_delay

    def active(self, now: float) -> bool:
        return now < self._until
