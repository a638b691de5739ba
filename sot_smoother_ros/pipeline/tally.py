"""The counts behind a smoother's verdict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools
from ..model.attributes import DETECTED
from ..model.trajectories import TrajectorySet
from ..model.verdict import SURE_LINK, Verdict


class Tally:
    """Counts what went in and what came out, over the frames that are settled."""

    def __init__(self) -> None:
        self._unsettled: dict[int, float] = {}
        self._offered = self._followed = self._reported = self._links = self._sure_links = 0.0

    def offer(self, stamp: int, objects: float) -> None:
        self._unsettled[stamp] = objects

    def discard(self) -> None:
        """Count the unsettled frames as lost."""
        self._offered += sum(self._unsettled.values())
        self._unsettled.clear()

    def settle(self, raw: TrajectorySet, settles: Bools, reported: TrajectorySet) -> None:
        self._offered += sum(self._unsettled.pop(t, 0.0) for t in reported.frame_stamps.tolist())
        self._followed += np.fmin(raw.attributes.values[settles, DETECTED], 1.0).sum()
        self._reported += np.fmin(reported.attributes.values[:, DETECTED], 1.0).sum()
        self._links += np.count_nonzero(reported.link_probability >= 0.0)
        self._sure_links += np.count_nonzero(reported.link_probability >= SURE_LINK)

    def complete(self, verdict: Verdict) -> Verdict:
        """Put these counts into a filter's verdict."""
        offered = max(self._offered, self._followed) or np.nan
        return replace(
            verdict,
            detections=self._offered,
            explained=float(self._reported / offered),
            ghosts=float((self._followed - self._reported) / offered),
            sure_links=self._sure_links / (self._links or np.nan),
        )
