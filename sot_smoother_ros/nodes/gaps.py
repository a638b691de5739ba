"""Which frames a restart has cost. A killed node can say nothing, so the other remembers for it."""

from __future__ import annotations

import secrets
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from ..data.frames import Frame, MultiBernoulliFrame
from ..data.stamps import format_time
from ..formats.messages.trajectories import STREAM_ID

RECEIPTS = "/_receipts"  # after the name of multi_bernoulli
RECEIPT_TYPE = "std_msgs/msg/String"
_REMEMBERED_STAMPS = 10_000  # far more than go out before a new smoother's first receipt is in
_REMEMBERED_RUNS = 64  # so that two nodes that run at once do not look like endless restarts


def new_stream_id() -> int:
    """Return a number for one run of a node. It is exact in a float64, and not from `seed`."""
    return secrets.randbits(52)


class Gap(NamedTuple):
    """The frames between two stamps are gone. Those at the ends may not be."""

    cause: str
    start: int
    end: int

    def __str__(self) -> str:
        text = f"any frames between {format_time(self.start)} s and {format_time(self.end)} s"
        jump = ", across a jump back in time," if self.end < self.start else ""
        return f"{self.cause}: {text}{jump} are gone, and will never be settled"


class Receipt(NamedTuple):
    """How far one run of a smoother has come. Each says all that the earlier ones did."""

    smoother: str
    stream_id: int
    first: int  # the stamp of its first frame
    settled: int | None = None  # and of the last that it has settled

    def __str__(self) -> str:
        return " ".join(str(part) for part in self if part is not None)

    @classmethod
    def parse(cls, text: str) -> Receipt:
        """Raises ValueError."""
        name, stream_id, first, *settled = text.split()
        return cls(name, int(stream_id), int(first), *map(int, settled[:1]))


class SmootherWatch:
    """The filter's side: what it has made, against what each smoother has taken and settled."""

    def __init__(self) -> None:
        self._first: int | None = None
        self._made: deque[int] = deque(maxlen=_REMEMBERED_STAMPS)
        self._latest: dict[str, Receipt] = {}  # by smoother
        self._replaced: deque[int] = deque(maxlen=_REMEMBERED_RUNS)

    def note(self, stamp: int) -> None:
        """Note a density, whether or not anybody will hear it."""
        self._first = stamp if self._first is None else self._first
        self._made.append(stamp)

    def gap_before(self, receipt: Receipt) -> Gap | None:
        """Take a receipt. If it is a run's first, return what no run has settled before that."""
        if receipt.stream_id in self._replaced:
            return None
        name, first = receipt.smoother, receipt.first
        before, self._latest[name] = self._latest.get(name), receipt
        if before is None:
            # A smoother that is older than this filter began with a frame of another.
            if self._first is None or first == self._first or first not in self._made:
                return None
            return Gap(f"{name} has begun after the filter", self._first, first)
        if before.stream_id == receipt.stream_id:
            return None
        self._replaced.append(before.stream_id)
        if before.settled is not None and (before.settled, first) in pairwise(self._made):
            return None
        start = before.first if before.settled is None else before.settled
        return Gap(f"{name} has restarted", start, first)


class FilterWatch:
    """The smoother's side: a new `stream_id` in the densities shows a new run of their sender."""

    def __init__(self) -> None:
        self._runs: deque[float] = deque(maxlen=_REMEMBERED_RUNS)
        self._last: int | None = None

    def gap_before(self, frame: Frame) -> Gap | None:
        """Take a frame. If it is a run's first, return the span since the frame before."""
        run = frame.extras.get(STREAM_ID, 0.0) if isinstance(frame, MultiBernoulliFrame) else 0.0
        last, self._last = self._last, frame.stamp
        if not run > 0 or run in self._runs:
            return None
        self._runs.append(run)
        return None if last is None else Gap("the filter has restarted", last, frame.stamp)
