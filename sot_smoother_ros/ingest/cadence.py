"""How regularly, and how late, one sensor's scans come. All times are in nanoseconds."""

from __future__ import annotations

from collections import deque

from ..config.inputs import Feed
from ..data.stamps import to_nanoseconds

_MEMORY = 8  # scans
_FEWEST_INTERVALS = 3  # from which the next one is foreseen
_JITTER = 0.25  # of an interval
_MISSED_SCANS = 3  # after which a sensor is silent
# For the transport, in which one topic may overtake another. It is spent only on a scan that is
# expected and does not come.
GRACE = to_nanoseconds(0.5)


class Cadence:
    """A sensor's `rate` and `latency`, as configured and as observed so far."""

    def __init__(self, feed: Feed) -> None:
        self._period = to_nanoseconds(1 / max(feed.rate, 1e-9)) if feed.rate else None
        self.stated_latency = to_nanoseconds(feed.latency)
        self.newest: int | None = None
        self.heard_at = 0  # on the clock of the ScanQueue
        self._intervals: deque[int] = deque(maxlen=_MEMORY)
        self._delays: deque[int] = deque(maxlen=_MEMORY)
        self._sum_up()

    def observe(self, stamp: int, delay: int) -> None:
        """Note a scan, which came when another sensor was `delay` further."""
        if self.newest is None or stamp > self.newest:
            if self.newest is not None:
                self._intervals.append(stamp - self.newest)
            self.newest = stamp
            self._delays.append(delay)
            self._sum_up()

    def restart(self) -> None:
        """Forget the stamps. The latency stays."""
        self.newest = None
        self._intervals.clear()
        self._sum_up()

    def _sum_up(self) -> None:
        spans = sorted(self._intervals)
        # The usual time between scans, if it is known.
        self.interval = spans[(len(spans) - 1) // 2] if spans else self._period
        # The longest of the recent intervals but one, which may have been a gap.
        self.longest_interval = spans[-2] if len(spans) >= _FEWEST_INTERVALS else self._period

    @property
    def latency(self) -> int:
        if not (self._delays or self.stated_latency):
            return GRACE
        return max([self.stated_latency, *self._delays])

    @property
    def patience(self) -> int:
        """The time without a scan after which the sensor is silent."""
        return _MISSED_SCANS * (self.interval or 2 * GRACE) + self.latency + GRACE

    @property
    def is_steady(self) -> bool:
        """Whether the recent intervals were all alike."""
        spans = self._intervals
        return len(spans) == _MEMORY and max(spans) - min(spans) <= 2 * _JITTER * min(spans)

    def may_deliver(self, stamp: int) -> bool:
        """Tell whether a scan that is still to come may have this stamp, or an earlier one."""
        if self.newest is None:
            return True
        unforeseen = 0 if len(self._intervals) < _FEWEST_INTERVALS else self._intervals[0]
        shortest = min([self._period or unforeseen, *self._intervals])
        return stamp > self.newest and stamp - self.newest >= (1 - _JITTER) * shortest
