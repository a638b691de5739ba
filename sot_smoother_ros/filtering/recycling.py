"""The posterior in its final form: weak Bernoullis become undetected, and the weakest go."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from ..model.attributes import DETECTED
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import cholesky
from ..numerics.literals import as_int
from .components import Components, allocate, copy_row
from .gating import Setting
from .hypotheses import miss

_FADED = 0.1  # of the uniform intensity; less where prune_below is under its default


@kernel
def recycle(
    prior: Components,
    flat: Components,
    merged: tuple[Components, Floats, Ints],
    free: Floats,
    setting: Setting,
    recycle_below: float,
    detection_attributes: Floats,
) -> tuple[Components, Floats, Ints]:
    """Return the components, Bernoullis first, and each Bernoulli's attributes and detection."""
    tracks, detected, taken = merged
    kept, bernoullis = np.zeros(len(taken), np.int64), as_int(0)
    for recycling in (False, True):
        count = bernoullis
        for track in range(len(taken)):
            weight = tracks.weights[track]
            # However thick the clutter, an unexplained detection is kept for one frame.
            fresh = weight > 0.0 and taken[track] >= 0 and free[taken[track]] >= 0.5
            if (fresh or weight >= setting.prune_below) and (weight < recycle_below) == recycling:
                kept[count] = track
                count += 1
        bernoullis = bernoullis if recycling else count

    size = prior.means.shape[1]
    out = allocate(count + len(prior.weights) - setting.bernoullis, size)
    root = np.zeros((size, size))
    for row in range(count):
        copy_row(tracks, kept[row], out, row)
    for i in range(setting.bernoullis, len(prior.weights)):
        miss(prior, i, setting, out, count)
        if out.weights[count] >= setting.prune_below:
            count += not _has_faded(prior, i, flat, setting, root)

    attributes = np.zeros((bernoullis, detection_attributes.shape[1]))
    sources = np.zeros(bernoullis, np.int64)
    for row in range(bernoullis):
        sources[row] = j = taken[kept[row]]
        for column in range(attributes.shape[1]):
            attributes[row, column] = detection_attributes[j, column] if j >= 0 else np.nan
        attributes[row, DETECTED] = detected[kept[row]]
    posterior = Components(
        out.weights[:count], out.visible[:count], out.means[:count], out.covariances[:count]
    )
    return posterior, attributes, sources


@leaf
def _has_faded(prior: Components, i: int, flat: Components, setting: Setting, root: Floats) -> bool:
    """Tell whether a birth explains an object far better, even at this Gaussian's own mean.

    Each object that ends might only be hidden, and leaves a Gaussian that widens for many seconds.
    Kept until their weight is gone, these would reach every state and take most of a pass.
    """
    cholesky(prior.covariances[i], root, 0.0)
    born = setting.uniform  # times the Gaussian's volume, below
    for a in range(len(root)):
        if a < setting.dimensions:
            born *= math.sqrt(2.0 * math.pi) * root[a, a]
        else:
            variance, offset = flat.covariances[0, a, a], prior.means[i, a] - flat.means[0, a]
            born *= root[a, a] / math.sqrt(variance) * math.exp(-0.5 * offset**2 / variance)
    share = min(_FADED, 1000.0 * setting.prune_below)
    return bool(prior.weights[i] * prior.visible[i] * setting.detection_probability < share * born)
