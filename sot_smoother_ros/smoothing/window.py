"""The sliding window of frames, and the passes over it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from ..config import Config
from ..model.frames import NANOSECONDS, MultiBernoulliFrame
from ..model.stamps import to_nanoseconds
from ..model.trajectories import TrajectorySet
from .backward import BackwardPass, Step
from .consensus import consensus
from .estimate import Estimate
from .identities import Identities
from .model import Model
from .particles import best_particle, samples


class Pass(NamedTuple):
    """What a pass found, before any trajectory is judged."""

    states: TrajectorySet  # of the frames that were unsettled; its ended ids close now
    settled_frames: int  # how many of those are now final
    samples: tuple[TrajectorySet, ...]
    stranded: int


class Window:
    """The frames that are not settled, after the last one that is: the anchor.

    A pass samples from the newest frame back to the anchor, where its trajectories meet those that
    are settled and take their ids.
    """

    def __init__(self, config: Config) -> None:
        self.model = Model(config)
        resume_within = to_nanoseconds(config.resume_within)
        self._identities = Identities(self.model.motion, self.model.dimensions, resume_within)
        self._steps: list[Step] = []
        self._stamps: list[int] = []
        self._anchors = 0  # 1 once a frame is settled
        self._place = 0  # frames since the stream began

    def __len__(self) -> int:
        """The number of unsettled frames."""
        return len(self._steps) - self._anchors

    def __contains__(self, stamp: int) -> bool:
        index = bisect_left(self._stamps, stamp)
        return index < len(self._stamps) and self._stamps[index] == stamp

    @property
    def span(self) -> tuple[int, int] | None:
        """The oldest and the newest stamp, if there is a frame."""
        return (self._stamps[0], self._stamps[-1]) if self._stamps else None

    def insert(self, frame: MultiBernoulliFrame) -> bool:
        """Put a frame in its place, unless that is taken or settled."""
        index = bisect_left(self._stamps, frame.stamp)
        if index < self._anchors or frame.stamp in self:
            return False
        self._steps.insert(index, Step(frame))
        self._stamps.insert(index, frame.stamp)
        for i in range(max(index - 1, 0), min(index + 1, len(self._steps) - 1)):
            dt = (self._stamps[i + 1] - self._stamps[i]) / NANOSECONDS
            self._steps[i] = Step(self._steps[i].frame, dt)
        self._place += 1
        return True

    def backward_pass(self, config: Config, keep_work: bool) -> BackwardPass:
        """Return the particles for the frames as they are now."""
        return BackwardPass(self._steps, self.model, config, self._place, keep_work)

    def preview(self, config: Config, sample_count: int) -> Pass:
        """Run a pass that leaves no trace."""
        return self._run(config, sample_count, copy(self._identities), self._anchors, False)

    def settle(self, config: Config, sample_count: int, until: int) -> Pass:
        """Run a pass, and settle the frames up to a stamp."""
        stop = max(bisect_right(self._stamps, until), self._anchors)
        result = self._run(config, sample_count, self._identities, stop, False)
        if stop:
            del self._steps[: stop - 1], self._stamps[: stop - 1]
            self._anchors = 1
        return result

    def finish(self, config: Config, sample_count: int) -> Pass:
        """Settle everything and become empty. Ids are not used again."""
        result = self._run(config, sample_count, self._identities, len(self._steps), True)
        self._steps, self._stamps, self._anchors, self._place = [], [], 0, 0
        return result

    def _run(
        self, config: Config, sample_count: int, identities: Identities, stop: int, is_last: bool
    ) -> Pass:
        backward = self.backward_pass(config, keep_work=not is_last)
        results, stranded = (consensus if config.estimate == "consensus" else best_particle)(
            backward
        )
        estimate = Estimate([step.frame for step in self._steps], results[::-1])
        del results
        ids = identities.name(estimate, anchored=self._anchors > 0)
        closed = identities.settle(estimate, ids, range(self._anchors, stop), is_last)
        states = replace(estimate.table(ids, self._anchors), ended_ids=closed)
        return Pass(states, stop - self._anchors, tuple(samples(backward, sample_count)), stranded)
