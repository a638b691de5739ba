"""The posterior in its final form: weak Bernoullis become undetected, and the weakest go."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..model.attributes import DETECTED
from ..numerics.compiled import kernel
from ..numerics.literals import as_int
from .components import Components, allocate, copy_row
from .gating import Setting
from .hypotheses import miss


@kernel
def recycle(
    prior: Components,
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

    out = allocate(count + len(prior.weights) - setting.bernoullis, prior.means.shape[1])
    for row in range(count):
        copy_row(tracks, kept[row], out, row)
    for i in range(setting.bernoullis, len(prior.weights)):
        miss(prior, i, setting, out, count)
        count += out.weights[count] >= setting.prune_below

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
