"""Counts of what happened to a stream, and the one way out for warnings about it."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from ..data.frames import Fault

_LOG = logging.getLogger("sot_smoother_ros")


@dataclass
class Counters:
    """Frames received = accepted + dropped + those still held until their stamp is confirmed.

    `on_fault` hears every fault. Without it, the first of each reason is logged as a warning.
    """

    on_fault: Callable[[Fault], None] | None = None
    input: str = ""  # what the first frame with objects has shown the input to be
    frames_received: int = 0
    frames_accepted: int = 0
    frames_settled: int = 0
    frames_dropped: Counter[str] = field(default_factory=Counter)
    objects_dropped: Counter[str] = field(default_factory=Counter)
    notices: Counter[str] = field(default_factory=Counter)  # faults that lost nothing
    messages: dict[str, str] = field(default_factory=dict)  # the first of each reason
    passes: int = 0
    passes_skipped: int = 0
    resets: int = 0
    stranded: int = 0  # sampled trajectories that had to start where birth is impossible

    def drop_frame(self, fault: Fault) -> None:
        self._report(self.frames_dropped, fault)

    def drop_object(self, fault: Fault) -> None:
        self._report(self.objects_dropped, fault)

    def notice(self, fault: Fault) -> None:
        self._report(self.notices, fault)

    def _report(self, counts: Counter[str], fault: Fault) -> None:
        counts[fault.reason] += 1
        self.messages.setdefault(fault.reason, fault.message)
        if self.on_fault is not None:
            self.on_fault(fault)
        elif counts[fault.reason] == 1:
            _LOG.warning("%s", fault.message)
