"""The counts behind a smoother's verdict."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..data.attributes import DETECTED
from ..data.trajectories import TrajectorySet
from ..numerics.compiled import leaf
from .verdict import SURE_LINK, Verdict


class Counts(NamedTuple):
    """Of some states."""

    states: int
    detections: float
    links: int  # the states that begin no trajectory
    sure_links: int


class DetectionCounts:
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

    def settle(self, raw: TrajectorySet, until: int, reported: TrajectorySet) -> Counts:
        """Count the states of a pass up to a stamp, and those that are reported of them."""
        self._offered += sum([self._unsettled.pop(t, 0.0) for t in reported.frame_stamps.tolist()])
        followed, shown = _counts(raw, until), _counts(reported, until)
        self._followed += followed.detections
        self._reported += shown.detections
        self._links += shown.links
        self._sure_links += shown.sure_links
        return followed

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


def _counts(states: TrajectorySet, until: int) -> Counts:
    return _count(states.stamps, states.attributes.values, states.link_probability, until)


@leaf
def _count(stamps: Ints, values: Floats, probabilities: Floats, until: int) -> Counts:
    states, detections, links, sure_links = 0, 0.0, 0, 0
    for row in range(len(stamps)):
        if stamps[row] <= until:
            states += 1
            detections += min(1.0, values[row, DETECTED])  # 1 where it is not given
            links += probabilities[row] >= 0.0
            sure_links += probabilities[row] >= SURE_LINK
    return Counts(states, detections, links, sure_links)
