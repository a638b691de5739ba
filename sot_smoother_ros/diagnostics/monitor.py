"""What a caller learns of a run, beside its trajectories."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..ingest.counters import Counters
from .verdict import Verdict


@dataclass
class Monitor(Counters):
    """A stream's counters, and the verdict on a whole recording once that has ended."""

    verdict: Verdict = field(default_factory=Verdict)
