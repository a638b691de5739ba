"""Backward simulation over a window, batch by batch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..assignment.problem import AUTO, GIBBS, LANES
from ..config import Config
from ..model.frames import MultiBernoulliFrame
from ..numerics.lists import compiled_list, item, list_of
from ..numerics.random import new_stream
from ..numerics.threads import side_by_side
from .cloud import Cloud, extension_base, new_cloud
from .model import Model
from .reference import reference_step
from .sources import Sources
from .stepping import Walk, go_back

_BLOCK = 50_000  # states in a block, all particles together; more would leave the cache
_MANY = 40  # objects in a frame; with fewer, waking a thread costs more than it saves


@dataclass
class Step:
    """A frame of the window, and the work on it that later passes use again."""

    frame: MultiBernoulliFrame
    dt: float | None = None  # to the next frame
    sources: Sources | None = None

    @property
    def attributes(self) -> Floats:
        """The numbers that travel with each Bernoulli."""
        assert self.frame.attributes is not None  # the validator sees to that
        return self.frame.attributes.values


class Block(NamedTuple):
    """Some neighbouring frames, newest first."""

    steps: Sequence[Step]
    paths: list[list[Cloud]]  # for each batch, a compiled list of its cloud at each frame


class Batch:
    """Up to LANES particles on their way back. They depend on no other batch."""

    def __init__(self, model: Model, config: Config, place: int, index: int, scored: bool) -> None:
        self.index = index
        self.particles = min(LANES, config.particles - index * LANES)
        self.scores: Floats = np.zeros(LANES)  # log weights so far, if scored
        self.stranded = 0
        self.path = list_of(new_cloud(0, len(model.state_names)))  # the latest block's clouds
        self._model, self._config, self._scored = model, config, scored
        self._stream = new_stream(config.seed, place, index)
        self._age = 0

    def advance(self, frames: list[Sources], count: int, with_draws: bool) -> None:
        """Go back through a compiled list of `count` frames."""
        walk = Walk(
            self._model.dimensions,
            GIBBS if self._config.association == "gibbs" else AUTO,
            self.particles,
            self._config.estimate == "consensus",  # the best particle needs true weights
            with_draws,
            self._stream,
            self.scores if self._scored else self.scores[:0],
        )
        self.path, stranded = go_back(frames, self.path, self._age, walk)
        self.stranded += stranded
        self._age += count

    def advance_by_reference(self, steps: Sequence[Step]) -> None:
        """Do the same by the paper's algorithm."""
        clouds = [item(self.path, -1)]
        for step in steps:
            cloud, stranded = reference_step(
                self._model.components(step.frame, step.dt),
                clouds[-1],
                self.scores[: self.particles],
                extension_base(self._age),
                self._model.gate,
                self._config.hypotheses,
                self._stream,
            )
            clouds.append(cloud)
            self.stranded += stranded
            self._age += 1
        self.path = compiled_list(clouds[1:])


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

    def run(
        self, batches: Sequence[Batch], take: Callable[[Block], None], with_draws: bool = False
    ) -> None:
        """Take batches back through the window, so few frames at a time that memory stays flat.

        `take` gets the blocks in order. While the batches go through one block, spare threads take
        the one before and prepare the next, so that they seldom wait for each other.
        """
        is_large = sum(len(step.frame) for step in self.steps) >= _MANY * len(self.steps)
        threads = self.config.threads if is_large else 1
        blocks = [*self._blocks(len(batches)), []]
        taking: list[Callable[[], None]] = []
        side_by_side(self._preparations(blocks[0]), threads)
        for steps, upcoming in pairwise(blocks):
            if self.config.association == "murty":
                advances = [partial(batch.advance_by_reference, steps) for batch in batches]
            else:
                frames = compiled_list([step.sources for step in steps if step.sources])
                advances = [partial(b.advance, frames, len(steps), with_draws) for b in batches]
            side_by_side([*advances, *taking, *self._preparations(upcoming)], threads)
            taking = [partial(take, Block(steps, [batch.path for batch in batches]))]
            for step in () if self._keep_work else steps:
                step.sources = None
        side_by_side(taking, threads)

    def _blocks(self, batch_count: int) -> Iterator[list[Step]]:
        steps: list[Step] = []
        groups = 0
        for step in reversed(self.steps):
            steps.append(step)
            groups += batch_count * (len(step.frame) + 1)
            if groups * LANES >= _BLOCK or step is self.steps[0]:
                yield steps
                steps, groups = [], 0

    def _preparations(self, steps: Sequence[Step]) -> list[Callable[[], None]]:
        if self.config.association == "murty":
            return []
        return [partial(self._prepare, step) for step in steps if step.sources is None]

    def _prepare(self, step: Step) -> None:
        step.sources = self.model.sources(step.frame, step.dt)
