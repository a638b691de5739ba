"""All of a bag's transforms at once, so that it does not matter when they were recorded."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from ..links import Link
from ..transforms import TransformBuffer

_MOST_RUNS = 1000  # of one link; two senders that disagree on its parent would make no end of them


@dataclass
class _Run:
    """A link up to a restart or a change of parent. Times are pairs of a stamp and a recording."""

    link: Link
    first: tuple[int, int]
    last: tuple[int, int]

    def misfit(self, stamp: int, recorded: int) -> int:
        """Say how far a message is from this run, in its stamp and in its time of recording."""
        (start, began), (end, ended) = self.first, self.last
        if self.link.static:  # it holds until the next one
            return 0 if began <= recorded else began - recorded
        inside = min(max(stamp, start), max(start, end))
        expected = began + (ended - began) * (inside - start) // max(end - start, 1)
        return abs(recorded - expected - (stamp - inside)) + abs(stamp - inside)


class RecordedTransforms(TransformBuffer):
    """Forgets nothing. Where a loop gives a stamp several transforms, `seek` chooses."""

    def __init__(self, jump_threshold: float) -> None:
        super().__init__(jump_threshold)
        self._runs: defaultdict[str, list[_Run]] = defaultdict(list)
        self._recorded = self._stamp = 0
        self._is_seeking = False

    def record(self, message: Any, static: bool, recorded: int) -> None:
        """Take in a tf2_msgs/TFMessage, with its time of recording."""
        self._recorded = recorded
        self.add_message(message, static)

    def seek(self, stamp: int, recorded: int) -> None:
        """Let lookups use the runs that were recorded with such a message."""
        self._stamp, self._recorded, self._is_seeking = stamp, recorded, True

    def _link(self, child: str) -> Link | None:
        runs = self._runs.get(child)
        if not runs or len(runs) == 1 or not self._is_seeking:
            return super()._link(child)
        return min(reversed(runs), key=lambda run: run.misfit(self._stamp, self._recorded)).link

    def _keep(self, child: str, link: Link) -> None:
        self._links[child], runs, now = link, self._runs[child], (link.now, self._recorded)
        if runs and runs[-1].link is link:
            runs[-1].last = now
            return
        if len(runs) == _MOST_RUNS or (runs and link.standby and runs[-1].link.static):
            runs.pop()
        runs.append(_Run(link, (link.stamps[0], self._recorded), now))

    def _forget_after(self, stamp: int) -> None:
        """Each link restarts by itself."""
