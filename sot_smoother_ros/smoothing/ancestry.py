"""Following a trajectory back through frames that are settled, to see whether it was known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..assignment.problem import AUTO, LANES
from ..numerics.lists import item, list_of
from ..numerics.random import Stream, new_stream
from .estimate.table import Objects
from .sampler.cloud import Cloud, new_cloud
from .sampler.step import Step
from .sampler.stepping import Sampling, go_back


def trace(
    objects: Objects,
    lost: Sequence[tuple[int, int]],
    past: Sequence[Step],
    key: tuple[int, ...],
) -> tuple[Ints, Floats]:
    """Return the lost trajectory that each state most likely continues (or -1), and how likely.

    The states are at the frame after `past`. A lost trajectory is given by the stamp and Bernoulli
    of its last state. This is backward simulation of these states alone, so it weighs an occlusion
    against a birth as the filter does. `key` names the random numbers.
    """
    means, stream = objects.means, new_stream(*key)
    partners, probabilities = np.full(len(means), -1), np.zeros(len(means))
    places = {place: index for index, place in enumerate(lost)}
    path = list_of(_draw_cloud(objects, stream))
    how = Sampling(AUTO, LANES, True, True, stream, np.empty(0))
    # Which of the states each lane leads to, or -1 once that is decided.
    heads = np.repeat(np.arange(len(means))[:, None], LANES, axis=1)
    for age, step in enumerate(reversed(past)):
        path = go_back(step.ancestors, path, age, how)[0]
        cloud = item(path, 0)
        heads = np.where(cloud.present, heads[cloud.successors.clip(0), np.arange(LANES)], -1)
        for group, bernoulli in enumerate(cloud.keys.tolist()):
            if (step.frame.stamp, bernoulli) in places:
                shares = np.bincount(heads[group] + 1, minlength=len(means) + 1)[1:] / LANES
                if shares[head := shares.argmax()] > 0.5:
                    partners[head] = places[step.frame.stamp, bernoulli]
                    probabilities[head] = shares[head]
                    heads[heads == head] = -1
        is_open = np.bincount(heads.ravel() + 1, minlength=len(means) + 1)[1:] > LANES // 2
        if not is_open.any():
            break
    return partners, probabilities


def _draw_cloud(objects: Objects, stream: Stream) -> Cloud:
    means, covariances = objects.means, objects.covariances
    cloud = new_cloud(*means.shape)
    variances, vectors = np.linalg.eigh(covariances)
    roots = vectors * np.sqrt(np.maximum(variances, 0.0))[:, None]
    noise = np.random.default_rng(int(stream[0])).standard_normal(cloud.draws.shape)
    cloud.keys[:], cloud.present[:] = objects.bernoullis, True
    cloud.means[:], cloud.covariances[:] = means, covariances
    cloud.draws[:] = means[:, :, None] + roots @ noise
    return cloud
