"""Backward simulation over a window, batch by batch."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice

import numpy as np

from ...arrays import Floats
from ...assignment.problem import AUTO, GIBBS, LANES
from ...config import Config
from ...numerics.lists import compiled_list, item, list_of
from ...numerics.random import new_stream
from ...numerics.threads import Task, side_by_side
from .cloud import Cloud, extension_base, new_cloud
from .reference import reference_step
from .sources import Sources
from .step import Step, list_sources
from .stepping import Sampling, go_back

_BLOCK = 50_000  # states in a block, all particles together; more would leave the cache
_MANY = 40  # objects in a frame; with fewer, waking a thread costs more than it saves


@dataclass
class Block:
    """Some neighbouring frames, newest first, and what a pass has made of them so far."""

    steps: Sequence[Step]
    paths: list[list[Cloud]]  # for each batch, a compiled list of its cloud at each frame
    sources: list[Sources] = field(default_factory=list)  # a compiled list


class Batch:
    """Up to LANES particles on their way back. They depend on no other batch."""

    def __init__(self, size: int, config: Config, place: int, index: int, scored: bool) -> None:
        self.index = index
        self.particles = min(LANES, config.particles - index * LANES)
        self.scores: Floats = np.zeros(LANES)  # log weights so far, if scored
        self.stranded = 0  # trajectories that nothing could explain
        self.crowded = 0  # states that lost a likely source to the cap on candidates
        self._path = _start(size)  # the latest block's clouds
        self._config, self._scored = config, scored
        self._stream = new_stream(config.seed, place, index)
        self._age = 0

    def advance(self, block: Block, place: int, with_draws: bool) -> None:
        """Go back through a block, and put the clouds in their place among its paths."""
        if self._config.association == "murty":
            self._by_reference(block.steps)
        else:
            self._by_kernels(block, with_draws)
        block.paths[place] = self._path

    def _by_kernels(self, block: Block, with_draws: bool) -> None:
        how = Sampling(
            GIBBS if self._config.association == "gibbs" else AUTO,
            self.particles,
            self._config.estimate == "consensus",  # the best particle needs true weights
            with_draws,
            self._stream,
            self.scores if self._scored else self.scores[:0],
        )
        self._path, stranded, crowded = go_back(block.sources, self._path, self._age, how)
        self.crowded += crowded
        self.stranded += stranded
        self._age += len(block.steps)

    def _by_reference(self, steps: Sequence[Step]) -> None:
        clouds = [item(self._path, -1)]
        for step in steps:
            cloud, stranded = reference_step(
                step.explanations(),
                clouds[-1],
                self.scores[: self.particles],
                extension_base(self._age),
                self._config.hypotheses,
                self._stream,
            )
            clouds.append(cloud)
            self.stranded += stranded
            self._age += 1
        self._path = compiled_list(clouds[1:])


@cache
def _start(size: int) -> list[Cloud]:
    return list_of(new_cloud(0, size))


class BackwardPass:
    """The particles of one pass. Their random numbers depend on the seed and on `place` alone."""

    def __init__(self, steps: Sequence[Step], config: Config, place: int, keep_work: bool) -> None:
        self.steps, self.config = steps, config
        self.batch_count = -(-config.particles // LANES)
        self._place, self._keep_work = place, keep_work

    def batches(self, scored: bool = False) -> list[Batch]:
        """Start all batches at the newest frame."""
        return [self.batch(index, scored) for index in range(self.batch_count)]

    def batch(self, index: int, scored: bool = False) -> Batch:
        """Start one batch. It takes the same path each time."""
        return Batch(self.steps[0].frame.means.shape[1], self.config, self._place, index, scored)

    def run(
        self, batches: Sequence[Batch], take: Callable[[Block], None], with_draws: bool = False
    ) -> None:
        """Take batches back through the window, so few frames at a time that memory stays flat.

        `take` gets the blocks in order.
        """
        is_large = sum(step.bernoullis for step in self.steps) >= _MANY * len(self.steps)
        if is_large and self.config.threads > 1:
            side_by_side(self._tasks(batches, take, with_draws), self.config.threads)
            return
        for block in self._blocks(len(batches)):
            self._prepare(block)
            for place, batch in enumerate(batches):
                batch.advance(block, place, with_draws)
            take(block)

    def _tasks(
        self, batches: Sequence[Batch], take: Callable[[Block], None], with_draws: bool
    ) -> Iterator[Task]:
        """Interleave the work on neighbouring blocks, so that a thread seldom waits for another."""
        blocks = (
            (block, Task(partial(self._prepare, block))) for block in self._blocks(len(batches))
        )
        ahead = deque(islice(blocks, 2))
        yield from [preparing for _, preparing in ahead]
        advancing: list[Task] = []
        taking: list[Task] = []
        while ahead:
            block, preparing = ahead.popleft()
            advances = (partial(b.advance, block, i, with_draws) for i, b in enumerate(batches))
            advancing = [
                Task(go, preparing, *advancing[i : i + 1]) for i, go in enumerate(advances)
            ]
            yield from advancing + taking
            taking = [Task(partial(take, block), *advancing, *taking)]
            if upcoming := next(blocks, None):
                ahead.append(upcoming)
                yield upcoming[1]
        yield from taking

    def _blocks(self, batch_count: int) -> Iterator[Block]:
        steps: list[Step] = []
        groups = 0
        for step in reversed(self.steps):
            steps.append(step)
            groups += batch_count * (step.bernoullis + 1)
            if groups * LANES >= _BLOCK or step is self.steps[0]:
                yield Block(steps, [[]] * batch_count)
                steps, groups = [], 0

    def _prepare(self, block: Block) -> None:
        if self.config.association == "murty":
            return
        block.sources = list_sources(block.steps, self._keep_work)
