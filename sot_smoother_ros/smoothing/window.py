"""The sliding window of frames, and the passes over it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import deque
from functools import lru_cache, partial
from typing import NamedTuple

from ..config import Config
from ..data.frames import MultiBernoulliFrame
from ..data.stamps import to_nanoseconds
from ..data.trajectories import TrajectorySet, revised
from ..models.model import Model
from .ancestry import trace
from .estimate.consensus import consensus
from .estimate.particles import best_particle, samples
from .estimate.table import Estimate
from .identities import Identities
from .sampler.backward import BackwardPass
from .sampler.step import Step, StepModel


class Pass(NamedTuple):
    """What a pass found, before any trajectory is judged."""

    states: TrajectorySet  # of the frames that were unsettled; its ended ids close now
    settled_frames: int  # how many of those are now final
    samples: tuple[TrajectorySet, ...]
    stranded: int  # sampled trajectories that nothing could explain
    crowded: int  # sampled states that lost a likely source to the cap on candidates


class Window:
    """The frames that are not settled, after the last one that is: the anchor.

    A pass samples from the newest frame back to the anchor, where its trajectories meet those that
    are settled and take their ids.
    """

    def __init__(self, model: Model) -> None:
        """Every frame's model must have the same states as this one."""
        self._step_model = lru_cache(4)(StepModel)
        self._resume_within = 0  # as the newest frame's model has it
        size, dimensions = len(model.state_names), model.dimensions
        self._identities = Identities(size, dimensions)
        self.clear()

    def clear(self) -> None:
        """Become empty, without settling anything. Ids are not used again."""
        self._identities.forget()
        self._steps: list[Step] = []
        self._stamps: list[int] = []
        self._past: deque[Step] = deque()  # before the anchor, as long as an id may resume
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

    def insert(self, frame: MultiBernoulliFrame, model: Model) -> bool:
        """Put a frame in its place, unless that is taken or settled."""
        index = bisect_left(self._stamps, frame.stamp)
        if index < self._anchors or frame.stamp in self:
            return False
        self._steps.insert(index, Step(frame, self._step_model(model)))
        self._stamps.insert(index, frame.stamp)
        for i in range(max(index - 1, 0), min(index + 1, len(self._steps) - 1)):
            self._steps[i].lead_to(self._steps[i + 1])
        self._place += 1
        self._resume_within = to_nanoseconds(model.config.resume_within)
        return True

    def backward_pass(self, config: Config, keep_work: bool) -> BackwardPass:
        """Return the particles for the frames as they are now."""
        return BackwardPass(self._steps, config, self._place, keep_work)

    def preview(self, config: Config, sample_count: int) -> Pass:
        """Run a pass that changes no later one."""
        return self._run(config, sample_count, None, False)

    def settle(self, config: Config, sample_count: int, until: int) -> Pass:
        """Run a pass, and settle the frames up to a stamp."""
        stop = max(bisect_right(self._stamps, until), self._anchors)
        result = self._run(config, sample_count, stop, False)
        if stop:
            for step in self._steps[: stop - 1]:
                step.listed = None  # which holds the work on a whole window
                self._past.append(step)
            del self._steps[: stop - 1], self._stamps[: stop - 1]
            self._anchors = 1
            while self._past and self._past[0].frame.stamp < self._stamps[0] - self._resume_within:
                self._past.popleft()
        return result

    def finish(self, config: Config, sample_count: int) -> Pass:
        """Settle everything and become empty."""
        result = self._run(config, sample_count, len(self._steps), True)
        self.clear()
        return result

    def _run(self, config: Config, sample_count: int, stop: int | None, is_last: bool) -> Pass:
        """`stop` is the number of frames that are settled afterwards; None for a preview."""
        backward = self.backward_pass(config, keep_work=not is_last)
        estimator = consensus if config.estimate == "consensus" else best_particle
        results, batches = estimator(backward)
        estimate = Estimate([step.frame for step in self._steps], results[::-1])
        del results  # the estimate has a copy
        key = config.seed, self._place, backward.batch_count
        follow = partial(trace, past=self._past, key=key)
        ids = self._identities.name(estimate, follow if self._anchors else None, stop is None)
        states, settled = estimate.table(ids, self._anchors), range(self._anchors, stop or 0)
        if stop is not None:
            closed = self._identities.settle(estimate, ids, settled, self._resume_within, is_last)
            states = revised(states, ended_ids=closed)
        draws = tuple(samples(backward, sample_count))
        stranded, crowded = sum(b.stranded for b in batches), sum(b.crowded for b in batches)
        return Pass(states, len(settled), draws, stranded, crowded)
