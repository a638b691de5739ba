"""The posterior in its final form: weak Bernoullis become undetected, and the weakest go."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..numerics.compiled import kernel, tight
from ..numerics.linalg import cholesky
from ..numerics.literals import as_int
from .components import Components, copy_row, room_for
from .gating import Setting
from .hypotheses import miss
from .merge import Lineage

_FADED = 0.1  # of the uniform intensity; less where prune_below is under its default


@kernel
def recycle(
    prior: Components,
    tracks: Components,
    lineage: Lineage,
    free: Floats,
    setting: Setting,
    recycle_below: float,
) -> tuple[Components, int, Lineage]:
    """Sort the merged tracks, and add the undetected Gaussians that were missed.

    The number in the result is that of the leading components, which are Bernoullis.
    """
    room, size = len(tracks.weights) + len(prior.weights) - setting.bernoullis, prior.means.shape[1]
    out, root = room_for(room, size), np.zeros((size, size))
    numbers, detected = np.full((3, room), -1), np.zeros(room)
    parents, taken, owned = numbers[0], numbers[1], numbers[2]
    count = bernoullis = as_int(0)
    for recycling in (False, True):
        bernoullis = count
        for track in range(len(tracks.weights)):
            weight, j = tracks.weights[track], lineage.taken[track]
            # However thick the clutter, an unexplained detection is kept for one frame.
            fresh = weight > 0.0 and j >= 0 and free[j] >= 0.5
            if (fresh or weight >= setting.prune_below) and (weight < recycle_below) == recycling:
                copy_row(tracks, track, out, count)
                parents[count], taken[count] = lineage.parents[track], j
                detected[count], owned[count] = lineage.detected[track], lineage.owned[track]
                count += 1
    for i in range(setting.bernoullis, len(prior.weights)):
        miss(prior, i, setting, out, count)
        if out.weights[count] >= setting.prune_below and not _has_faded(prior, i, setting, root):
            parents[count] = i
            count += 1
    return (
        Components(
            out.weights[:count], out.visible[:count], out.means[:count], out.covariances[:count]
        ),
        bernoullis,
        Lineage(parents[:count], taken[:count], detected[:count], owned[:count]),
    )


@tight
def _has_faded(prior: Components, i: int, setting: Setting, root: Floats) -> bool:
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
            variance, offset = setting.spreads[a - setting.dimensions], prior.means[i, a]
            born *= root[a, a] / math.sqrt(variance) * math.exp(-0.5 * offset**2 / variance)
    share = min(_FADED, 1000.0 * setting.prune_below)
    return bool(prior.weights[i] * prior.visible[i] * setting.detection_probability < share * born)
