"""Backward simulation over a window, batch by batch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..assignment.problem import AUTO, GIBBS, LANES
from ..assignment.sampling import sample_matchings
from ..config import Config
from ..model.frames import MultiBernoulliFrame
from ..numerics.random import Stream, new_stream
from ..numerics.threads import parallel_map
from .cloud import Cloud, extension_base, new_cloud
from .drawing import draw
from .grouping import group
from .model import Model
from .reference import reference_step
from .scores import add_scores
from .sources import Sources
from .weights import weigh

_BLOCK = 120_000  # states held at once, all particles together; more would leave the cache
# With fewer objects in a frame the time goes to Python, so neither threads nor lazy weights help.
_MANY = 40
_NO_DRAWS = np.empty((0, 0, LANES))


@dataclass
class Step:
    """A frame of the window, and the work on it that later passes use again."""

    frame: MultiBernoulliFrame
    dt: float | None = None  # to the next frame
    sources: Sources | None = None


class Block(NamedTuple):
    """Some neighbouring frames, newest first."""

    steps: Sequence[Step]
    clouds: list[list[Cloud]]  # [frame][batch]
    threads: int  # how many are worth using on them


def compiled_step(
    sources: Sources,
    later: Cloud,
    axes: int,
    method: int,
    particles: int,
    key_base: int,
    stream: Stream,
    lazy: bool = True,
    scores: Floats | None = None,
) -> tuple[Cloud, int]:
    """Take a batch one frame back; return its cloud and how many trajectories were stranded."""
    problem, candidates = weigh(sources, later, axes, lazy and len(later.keys) >= _MANY, stream)
    choice = np.empty(problem.unmatched.shape, np.int64)
    sample_matchings(problem, method, stream, choice)
    grouping, stranded = group(
        sources, later, candidates, problem, choice, particles, key_base, stream
    )
    cloud = draw(sources, later, grouping, stream)
    if scores is not None:
        add_scores(problem, choice, cloud, sources.endings, scores)
    return cloud, stranded


class Batch:
    """Up to LANES particles on their way back. They depend on no other batch."""

    def __init__(self, model: Model, config: Config, place: int, index: int, scored: bool) -> None:
        self.index = index
        self.particles = min(LANES, config.particles - index * LANES)
        self.scores: Floats = np.zeros(LANES)  # log weights so far, if scored
        self.stranded = 0
        self._model, self._config, self._scored = model, config, scored
        self._stream = new_stream(config.seed, place, index)
        self._cloud = new_cloud(0, len(model.state_names))
        self._frames = 0

    def advance(self, step: Step, with_draws: bool) -> Cloud:
        """Go back to the step's frame. The consensus needs no draws, which are half a cloud."""
        key_base = extension_base(self._frames)
        if step.sources is None:
            self._cloud, stranded = reference_step(
                self._model.components(step.frame, step.dt),
                self._cloud,
                self.scores[: self.particles],
                key_base,
                self._model.gate,
                self._config.hypotheses,
                self._stream,
            )
        else:
            self._cloud, stranded = compiled_step(
                step.sources,
                self._cloud,
                self._model.dimensions,
                GIBBS if self._config.association == "gibbs" else AUTO,
                self.particles,
                key_base,
                self._stream,
                self._config.estimate == "consensus",  # the best particle needs true weights
                self.scores if self._scored else None,
            )
        self.stranded += stranded
        self._frames += 1
        return self._cloud if with_draws else self._cloud._replace(draws=_NO_DRAWS)


class BackwardPass:
    """The particles of one pass. Their random numbers depend on the seed and on `place` alone."""

    def __init__(
        self, steps: Sequence[Step], model: Model, config: Config, place: int, keep_work: bool
    ) -> None:
        self.steps, self.model, self.config = steps, model, config
        self.batch_count = -(-config.particles // LANES)
        self._place, self._keep_work = place, keep_work

    def batches(self, scored: bool = False) -> list[Batch]:
        """Start all batches at the newest frame."""
        return [self.batch(index, scored) for index in range(self.batch_count)]

    def batch(self, index: int, scored: bool = False) -> Batch:
        """Start one batch. It takes the same path each time."""
        return Batch(self.model, self.config, self._place, index, scored)

    def run(self, batches: Sequence[Batch], with_draws: bool = False) -> Iterator[Block]:
        """Take batches back through the window, so few frames at a time that memory stays flat."""
        steps: list[Step] = []
        bernoullis = 0
        for step in reversed(self.steps):
            steps.append(step)
            bernoullis += len(step.frame) + 1
            is_full = bernoullis * len(batches) * LANES >= _BLOCK
            if (is_full and len(steps) % self.config.threads == 0) or step is self.steps[0]:
                is_large = bernoullis >= _MANY * len(steps)
                threads = self.config.threads if is_large else 1
                yield self._run_block(steps, batches, with_draws, threads)
                steps, bernoullis = [], 0

    def _run_block(
        self, steps: list[Step], batches: Sequence[Batch], with_draws: bool, threads: int
    ) -> Block:
        if self.config.association != "murty":
            parallel_map(self._prepare, [step for step in steps if step.sources is None], threads)
        paths = parallel_map(
            lambda batch: [batch.advance(s, with_draws) for s in steps], batches, threads
        )
        if not self._keep_work:
            for step in steps:
                step.sources = None
        return Block(steps, [list(clouds) for clouds in zip(*paths, strict=True)], threads)

    def _prepare(self, step: Step) -> None:
        step.sources = self.model.sources(step.frame, step.dt)
