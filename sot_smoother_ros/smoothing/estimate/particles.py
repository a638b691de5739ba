"""Single particles: the paper's estimate, and samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...assignment.problem import LANES
from ...data.attributes import DETECTED
from ...data.trajectories import TrajectorySet
from ...numerics.lists import item
from ..sampler.backward import BackwardPass, Batch, Block
from ..sampler.cloud import Cloud
from ..sampler.step import Step
from .table import Estimate, FrameResults, Links, Objects


def best_particle(backward: BackwardPass) -> tuple[list[FrameResults], list[Batch]]:
    """Return the particle of the highest accumulated weight, in the form that `consensus` has.

    Its batch is run twice, which saves keeping every particle until the winner is known.
    """
    batches = backward.batches(scored=True)
    backward.run(batches, lambda block: None)
    winner = max(batches, key=lambda batch: batch.scores[: batch.particles].max())
    lane = int(winner.scores[: winner.particles].argmax())
    return _replay(backward, winner.index, [lane])[0], batches


def samples(backward: BackwardPass, count: int) -> Iterator[TrajectorySet]:
    """Yield the first particles, each with ids of its own from 0."""
    frames = [step.frame for step in backward.steps]
    for index in range(backward.batch_count):
        lanes = range(min(count, LANES, backward.config.particles - index * LANES))
        if not lanes:
            return
        count -= len(lanes)
        for results in _replay(backward, index, lanes):
            table = Estimate(frames, results[::-1]).table()
            unknown = table.confidence  # a draw has no uncertainty
            yield replace(
                table,
                covariances=np.broadcast_to(np.nan, table.covariances.shape),
                existence=unknown,
                link_probability=unknown,
            )


def _replay(backward: BackwardPass, index: int, lanes: Sequence[int]) -> list[list[FrameResults]]:
    """Return some lanes of a batch, each as its frames from the newest."""
    batch = backward.batch(index)
    paths: list[list[FrameResults]] = [[] for _ in lanes]
    later = None

    def take(block: Block) -> None:
        nonlocal later
        for frame, step in enumerate(block.steps):
            cloud = item(block.paths[0], frame)
            for path, found in zip(
                paths, _split(step, cloud, later, lanes, batch.particles), strict=True
            ):
                path.append(found)
            later = cloud

    backward.run([batch], take, with_draws=True)
    return paths


def _split(
    step: Step, cloud: Cloud, later: Cloud | None, lanes: Sequence[int], particles: int
) -> Iterator[FrameResults]:
    """Yield each lane's draws. Their uncertainty is that among the particles of the batch."""
    bernoullis = np.maximum(cloud.keys, -1)
    detected = np.append(step.attributes[:, DETECTED], 0.0)[bernoullis]
    existence = cloud.present.sum(axis=1) / particles
    # A last row stands for ENDS, so that negative successors need no special case.
    onward = np.zeros((1, cloud.present.shape[1]), bool)
    onward = onward if later is None else np.vstack([later.present, onward])
    rows, counts = np.cumsum(onward, axis=0) - 1, np.maximum(onward.sum(axis=1), 1)
    rows[-1] = -1
    for lane in lanes:
        groups = np.flatnonzero(cloud.present[:, lane])
        successors = cloud.successors[groups, lane]
        agreeing = (cloud.successors[groups] == successors[:, None]).sum(axis=1)
        yield FrameResults(
            np.array([len(groups)]),
            Objects(
                bernoullis[groups],
                existence[groups],
                cloud.draws[groups, :, lane],
                cloud.covariances[groups],
                detected[groups],
                cloud.draws[groups, :, lane],
            ),
            Links(rows[successors, lane], agreeing / counts[successors]),
        )
