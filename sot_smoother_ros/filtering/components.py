"""The table of weighted Gaussians that the filter's kernels share, and its prediction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Fields, Floats
from ..models.model import Dynamics
from ..models.motion import moved
from ..numerics.compiled import kernel, tight
from ..numerics.linalg import add_symmetric_product, multiply
from ..numerics.prefetch import prefetch


class Components(NamedTuple):
    """Bernoullis, whose weight is their existence, or Gaussians of the undetected intensity."""

    weights: Floats  # (n,)
    visible: Floats  # (n,) probability that the object, if it exists, is not hidden from the sensor
    means: Floats  # (n, s)
    covariances: Floats  # (n, s, s)


def carried_by(components: Components, seconds: float, axes: int) -> Components:
    """Add so many seconds of its velocity to each position, with no noise."""
    if not seconds:
        return components
    matrix = np.eye(components.means.shape[1])
    matrix[:axes, axes : 2 * axes] = seconds * np.eye(axes)
    covariances = matrix @ components.covariances @ matrix.T
    covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
    return components._replace(means=components.means @ matrix.T, covariances=covariances)


@kernel
def allocate(count: int, size: int) -> Components:
    """Return a table of zeros."""
    zeros = np.zeros((2, count))
    return Components(zeros[0], zeros[1], np.zeros((count, size)), np.zeros((count, size, size)))


@kernel
def room_for(count: int, size: int) -> Components:
    """Return a table of weights of zero, whose Gaussians are yet to be written."""
    zeros = np.zeros((2, count))
    return Components(zeros[0], zeros[1], np.empty((count, size)), np.empty((count, size, size)))


@tight
def is_large(table: Components) -> bool:
    """Tell whether rows that are read out of order will miss the cache."""
    return len(table.weights) > 1000


@tight
def prefetch_row(table: Components, row: int) -> None:
    """Start to load a row."""
    size = table.means.shape[1]
    prefetch(table.weights, row)
    prefetch(table.visible, row)
    prefetch(table.means, row * size)
    for place in (0, size * size // 2, size * size - 1):
        prefetch(table.covariances, row * size * size + place)


@tight
def copy_row(source: Components, i: int, target: Components, row: int) -> None:
    target.weights[row], target.visible[row] = source.weights[i], source.visible[i]
    for a in range(source.means.shape[1]):
        target.means[row, a] = source.means[i, a]
    given, copy = source.covariances[i].flat, target.covariances[row].flat
    for k in range(source.means.shape[1] ** 2):
        copy[k] = given[k]


@tight
def absorb(source: Components, i: int, weight: float, target: Components, row: int) -> None:
    """Mix a Gaussian into a row by moments, through differences, which keep digits far from 0."""
    if weight <= 0.0:
        return
    if target.weights[row] == 0.0:
        copy_row(source, i, target, row)
        target.weights[row] = weight
        return
    total = target.weights[row] + weight
    share, rest = weight / total, target.weights[row] / total
    target.weights[row] = total
    target.visible[row] = rest * target.visible[row] + share * source.visible[i]
    size = source.means.shape[1]
    for a in range(size):
        offset = source.means[i, a] - target.means[row, a]
        for b in range(a + 1):
            spread = offset * (source.means[i, b] - target.means[row, b])
            own = target.covariances[row, a, b] + share * spread
            mixed = rest * own + share * source.covariances[i, a, b]
            target.covariances[row, a, b] = target.covariances[row, b, a] = mixed
    for a in range(size):
        offset = source.means[i, a] - target.means[row, a]
        target.means[row, a] = source.means[i, a] - rest * offset


@kernel
def predict(
    old: Fields,
    bernoullis: int,
    dynamics: Dynamics,
    new: Fields,
    born_bernoullis: int,
    visible: Floats,
    visibility: tuple[Floats, Floats],
) -> tuple[Components, Floats]:
    """Return the survivors and the newborn in one table. In all three, Bernoullis come first.

    Also returns the survivors' `visible`, for which each sensor has an offset and a factor.
    """
    before, born = Components(*old), Components(*new)
    count, size = before.means.shape
    after, (moves, survival) = room_for(count + len(born.weights), size), dynamics
    transition = moved(before.means, moves), moves[1], moves[2]
    _move(before, bernoullis, transition, survival, born_bernoullis, np.empty((size, size)), after)
    for i in range(len(born.weights)):
        copy_row(born, i, after, i + (bernoullis if i < born_bernoullis else count))
    (appears, persists), later = visibility, np.empty(visible.shape)
    for i in range(count):
        for sensor in range(len(appears)):
            later[i, sensor] = appears[sensor] + persists[sensor] * visible[i, sensor]
    return after, later


@tight
def _move(
    before: Components,
    bernoullis: int,
    transition: tuple[Floats, Floats, Floats],
    survival: Floats,
    born_bernoullis: int,
    product: Floats,
    after: Components,
) -> None:
    means, jacobians, noises = transition
    for i in range(len(means)):
        row = i if i < bernoullis else i + born_bernoullis
        after.weights[row] = before.weights[i] * survival[min(i, len(survival) - 1)]
        jacobian, noise = jacobians[min(i, len(jacobians) - 1)], noises[min(i, len(noises) - 1)]
        for a in range(len(product)):
            after.means[row, a] = means[i, a]
            for b in range(len(product)):
                after.covariances[row, a, b] = noise[a, b]
        multiply(jacobian, before.covariances[i], product)
        add_symmetric_product(product, jacobian, 1.0, after.covariances[row])
