"""Gaussians that arrive one by one, in messages or JSON, stacked into a frame's arrays."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..data.frames import Fault, PoissonIntensity
from ..data.limits import MAX_OBJECTS, MAX_STATE_SIZE
from ..errors import InputError


class Gaussians(NamedTuple):
    rows: list[int]  # of those that had the right length
    means: Floats  # (n, s)
    covariances: Floats  # (n, s, s)
    skipped: tuple[Fault, ...]


def check_count(count: int, place: str) -> None:
    """Refuse a frame with too many objects, before any work is spent on it."""
    if count > MAX_OBJECTS:
        raise InputError(f"{place}: {count} objects in one frame; the limit is {MAX_OBJECTS}")


def model_size(config: Config) -> int:
    """Return the state size to expect of unnamed states, without loading the motion model."""
    blocks = 3 if config.motion.model == "constant_acceleration" else 2
    return blocks * config.motion.dimensions + (config.motion.model == "coordinated_turn")


def state_size(names: Sequence[str], means: Sequence[Any], expected: int, place: str) -> int:
    """Return the length that a frame's means should have. Unnamed states go by the majority."""
    lengths = Counter(map(len, means))
    del lengths[0]
    if names:
        size = len(names)
    else:
        size = lengths.most_common(1)[0][0] if lengths and expected not in lengths else expected
    if size > MAX_STATE_SIZE:
        raise InputError(f"{place}: {size} states for each object; the limit is {MAX_STATE_SIZE}")
    return size


def stack(means: Sequence[Any], covariances: Sequence[Any], size: int, what: str) -> Gaussians:
    """Stack flat means and covariances, and leave out those of another length."""
    rows, skipped = [], []
    for row, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
        if len(mean) == size and len(covariance) == size * size:
            rows.append(row)
            continue
        cause = (
            f"its mean has {len(mean)} numbers and its covariance {len(covariance)}, "
            f"where {size} and {size * size} are needed"
        )
        skipped.append(Fault("wrong_length", f"{what} {row} was skipped: {cause}"))
    return Gaussians(
        rows,
        np.array([means[row] for row in rows], float).reshape(len(rows), size),
        np.array([covariances[row] for row in rows], float).reshape(len(rows), size, size),
        tuple(skipped),
    )


def poisson_intensity(
    weights: Sequence[float], components: Gaussians, density: float, mean: Any, covariance: Any
) -> PoissonIntensity | None:
    """Put the undetected part together; None if it says nothing. The uniform term comes flat."""
    if not (components.rows or density or len(mean) or len(covariance)):
        return None
    uniform_covariance = np.array(covariance, float)
    side = round(len(covariance) ** 0.5)
    if side * side == len(covariance):  # any other shape is for the core to refuse
        uniform_covariance = uniform_covariance.reshape(side, side)
    return PoissonIntensity(
        np.array(weights, float)[components.rows],
        components.means,
        components.covariances,
        float(density),
        np.array(mean, float) if len(mean) else None,
        uniform_covariance if len(covariance) else None,
    )
