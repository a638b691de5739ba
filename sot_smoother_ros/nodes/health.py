"""What a node knows about its own state: recent faults and timings."""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..data.frames import Fault

REPEAT_AFTER = 10.0  # s between warnings of one reason
RECENT = 5.0  # s for which a fault shows in the diagnostics


class FaultLog:
    """Warns of each reason at most every ten seconds, and remembers what happened lately."""

    def __init__(
        self, warn: Callable[[str], object], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._warn = warn
        self._clock = clock
        self._lock = threading.Lock()
        self._latest: dict[str, tuple[float, str]] = {}
        self._warned: dict[str, float] = {}
        self._unsaid: Counter[str] = Counter()

    def report(self, fault: Fault, *, at_once: bool = False) -> None:
        """`at_once` is for a fault whose every message must be in the log."""
        now = self._clock()
        with self._lock:
            self._latest[fault.reason] = (now, fault.message)
            if not at_once and now - self._warned.get(fault.reason, float("-inf")) < REPEAT_AFTER:
                self._unsaid[fault.reason] += 1
                return
            self._warned[fault.reason] = now
            unsaid = self._unsaid.pop(fault.reason, 0)
            self._warn(fault.message + (f" ({unsaid} more since last said)" if unsaid else ""))

    def recent(self) -> dict[str, str]:
        """Return the newest message of each reason that occurred lately."""
        since = self._clock() - RECENT
        with self._lock:
            return {reason: text for reason, (when, text) in self._latest.items() if when > since}


class Stopwatch:
    """Wall time spent in each stage of the work."""

    def __init__(self, stages: tuple[str, ...]) -> None:
        self.totals = dict.fromkeys(stages, 0.0)
        self.last = dict(self.totals)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.last[stage] = time.perf_counter() - start
            self.totals[stage] += self.last[stage]


class RateMeter:
    """The rate of a growing count, over its last few readings."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        # It starts at zero, or a burst before the first reading would go unseen.
        self._readings = deque([(clock(), 0)], maxlen=6)

    def read(self, now: float, count: int) -> float:
        self._readings.append((now, count))
        then, before = self._readings[0]
        return (count - before) / (now - then) if now > then else 0.0
