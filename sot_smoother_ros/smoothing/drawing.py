"""Drawing a batch's states at one frame, once it is known who goes where."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..assignment.problem import LANES
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import cholesky
from ..numerics.random import Stream
from . import lanes
from .cloud import ENDS, Cloud, allocate_cloud
from .grouping import GROUP, SOURCE, SUCCESSOR, Grouping
from .parts import Backward, Later, Part, add_moments, begin, condition, new_part, scatter
from .sources import Sources


@kernel
def draw(sources: Sources, later: Cloud, grouping: Grouping, stream: Stream) -> Cloud:
    """Draw each part, and return the cloud."""
    size = sources.means.shape[1]
    cloud = allocate_cloud(grouping.keys, grouping.present, grouping.successors, size)
    counts, aside = np.zeros(len(grouping.keys), np.int64), np.empty((2, size, LANES))
    _draw_parts(sources, later, grouping, stream, new_part(size), aside, counts, cloud)
    return cloud


@leaf
def _draw_parts(
    sources: Sources,
    later: Cloud,
    grouping: Grouping,
    stream: Stream,
    part: Part,
    aside: Floats,
    counts: Ints,
    cloud: Cloud,
) -> None:
    for index in range(len(grouping.parts)):
        group, row = grouping.parts[index, GROUP], grouping.parts[index, SOURCE]
        successor, mask = grouping.parts[index, SUCCESSOR], grouping.masks[index]
        count = lanes.count(mask)
        # A large first part goes straight into its group: its other lanes do no harm there.
        is_direct = counts[group] == 0 and 2 * count > LANES
        estimates = cloud.estimates[group] if is_direct else aside[0]
        draws = cloud.draws[group] if is_direct else aside[1]

        if successor == ENDS:
            spread, root = sources.covariances[row], part.matrix
            begin(sources.means[row], spread, part, estimates)
            cholesky(spread, root, 0.0)
        else:
            spread, root = sources.spreads[row], sources.roots[row]
            source = Backward(
                sources.means[row], sources.densities.centres[row], sources.gains[row], spread
            )
            present = later.present[successor]
            target = Later(
                present,
                lanes.count(present),
                later.draws[successor],
                later.means[successor],
                later.covariances[successor],
            )
            condition(source, target, mask, count, part, estimates)
        scatter(estimates, root, mask, count, stream, part, draws)

        if not is_direct:
            if counts[group] == 0:
                lanes.fill(part.mean, cloud.estimates[group])
                lanes.fill(part.mean, cloud.draws[group])
            lanes.copy_where(mask, estimates, cloud.estimates[group])
            lanes.copy_where(mask, draws, cloud.draws[group])
        counts[group] += count
        mean, covariance = cloud.means[group], cloud.covariances[group]
        add_moments(part, spread, count / counts[group], mean, covariance, cloud.spreads[group])
