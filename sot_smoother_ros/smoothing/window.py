"""The sliding window of frames, and the passes over it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..config import Config
from ..data.frames import SCANNED_BY, MultiBernoulliFrame
from ..data.limits import MAX_STAMP
from ..data.trajectories import TrajectorySet
from ..models.model import Model
from .estimate.consensus import consensus
from .estimate.particles import best_particle, samples
from .estimate.table import Estimate
from .sampler.backward import BackwardPass
from .sampler.step import Step, StepModel


class Signatures(NamedTuple):
    """The n objects of one frame, as another pass can know them again."""

    ids: Ints  # (n,)
    means: Floats  # (n, s) see linking.sign
    covariances: Floats  # (n, s, s)

    @classmethod
    def none(cls, size: int) -> Signatures:
        return cls(np.empty(0, np.int64), np.empty((0, size)), np.empty((0, size, size)))

    def take(self, rows: Ints | slice) -> Signatures:
        return Signatures._make(column[rows] for column in self)

    def of(self, ids: Ints) -> Signatures:
        order = self.ids.argsort()
        return self.take(order[self.ids.searchsorted(ids, sorter=order)])


class Pass(NamedTuple):
    """What a pass found. Its chains are numbered from 0, first those that are at the anchor."""

    chains: TrajectorySet  # over the frames that were unsettled
    sensors: Floats | None  # the SCANNED_BY of those frames, if our filter has made them all
    settled_frames: int  # how many of them are now final
    anchor: Signatures
    next_anchor: Signatures  # at the last of the frames that are now final
    is_preview: bool
    is_last: bool
    samples: tuple[TrajectorySet, ...]
    stranded: int  # sampled trajectories that nothing could explain
    crowded: int  # sampled states that lost a likely source to the cap on candidates

    @property
    def until(self) -> int:
        """The newest stamp that this pass settles."""
        count = self.settled_frames
        return int(self.chains.frame_stamps[count - 1]) if count else -MAX_STAMP


class Window:
    """The frames that are not settled, after the last one that is: the anchor.

    A pass samples from the newest frame back to the anchor.
    """

    def __init__(self) -> None:
        self._step_model = lru_cache(4)(StepModel)
        self.clear()

    def clear(self) -> None:
        """Become empty, without settling anything."""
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
        return True

    def backward_pass(self, config: Config, keep_work: bool) -> BackwardPass:
        """Return the particles for the frames as they are now."""
        return BackwardPass(self._steps, config, self._place, keep_work)

    def preview(self, config: Config, sample_count: int) -> Pass:
        """Run a pass that changes no later one."""
        return self._run(config, sample_count, self._anchors, False)._replace(is_preview=True)

    def settle(self, config: Config, sample_count: int, until: int) -> Pass:
        """Run a pass, and settle the frames up to a stamp."""
        stop = max(bisect_right(self._stamps, until), self._anchors)
        result = self._run(config, sample_count, stop, False)
        if stop:
            del self._steps[: stop - 1], self._stamps[: stop - 1]
            self._anchors = 1
        return result

    def finish(self, config: Config, sample_count: int) -> Pass:
        """Settle everything and become empty."""
        result = self._run(config, sample_count, len(self._steps), True)
        self.clear()
        return result

    def _run(self, config: Config, sample_count: int, stop: int, is_last: bool) -> Pass:
        """`stop` is the number of frames that are settled afterwards."""
        backward, anchors = self.backward_pass(config, keep_work=not is_last), self._anchors
        estimator = consensus if config.estimate == "consensus" else best_particle
        results, batches = estimator(backward)
        estimate = Estimate([step.frame for step in self._steps], results[::-1])
        del results  # the estimate has a copy
        sensors = np.array([f.extras.get(SCANNED_BY, np.nan) for f in estimate.frames[anchors:]])
        return Pass(
            estimate.table(anchors),
            None if np.isnan(sensors).any() else sensors,
            stop - anchors,
            _signatures(estimate, anchors),
            _signatures(estimate, stop),
            False,
            is_last,
            tuple(samples(backward, sample_count)),
            sum(batch.stranded for batch in batches),
            sum(batch.crowded for batch in batches),
        )


def _signatures(estimate: Estimate, frames: int) -> Signatures:
    """Return those of the last of so many frames."""
    starts, objects = estimate.rows.starts, estimate.objects
    rows = slice(starts[max(frames - 1, 0)], starts[frames])
    return Signatures(estimate.rows.chains, objects.signatures, objects.covariances).take(rows)
