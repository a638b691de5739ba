"""Trajectories that are only a second view of another's object, as the bow and stern of a ship."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Ints
from ..data.attributes import WIDTH
from ..data.trajectories import TrajectorySet
from ..models.features import says_nothing
from ..models.model import Model

_FIRST_REACH = 2.0  # times the resolution, within which a twin must begin
_CANDIDATES = 4


def find_twins(
    states: TrajectorySet, may_be_twin: Bools, may_host: Bools, fewest: Ints, model: Model
) -> list[tuple[int, int]]:
    """Return each trajectory that stays beside an earlier one for as long as both last, and that.

    They share at least the `fewest` frames. Of several hosts, the last to end counts.
    """
    resolution, bounds = model.config.resolution, states.bounds
    twins = np.flatnonzero(may_be_twin)
    if not (resolution and len(twins) and may_host.any()):
        return []
    positions, stamps = states.states[:, : model.dimensions], states.stamps
    # The earliest first and then the shortest, so that no three host one another.
    twins = twins[np.lexsort((stamps[bounds[twins + 1] - 1], stamps[bounds[twins]]))]
    owners = np.arange(len(states)).repeat(np.diff(bounds))
    # Each frame gets a layer of its own, too far from the next for any neighbour.
    reach = _FIRST_REACH * resolution
    places = np.column_stack([positions, states.frame_stamps.searchsorted(stamps) * 2.0 * reach])
    rows = np.flatnonzero(may_host[owners] & np.isin(stamps, stamps[bounds[twins]]))
    nearest = cKDTree(places[rows]).query(
        places[bounds[twins]], _CANDIDATES, distance_upper_bound=reach
    )[1]
    neighbours: Ints = np.append(owners[rows], -1)[nearest]
    found: dict[int, int] = {}
    ends, hidden = stamps[bounds[1:] - 1], set()
    for twin, near in zip(twins.tolist(), neighbours.tolist(), strict=True):
        hosts = [k for k in near if k not in (-1, twin) and k not in hidden]
        hosts = [k for k in hosts if found.get(k) != twin]
        hosts = [k for k in hosts if _stays_beside(states, twin, k, fewest[twin], model)]
        if hosts:
            found[twin] = max(hosts, key=lambda k: ends[k])
            if ends[twin] <= ends[found[twin]]:
                hidden.add(twin)
    return list(found.items())


def _stays_beside(states: TrajectorySet, a: int, b: int, fewest: int, model: Model) -> bool:
    """Two classes, or boxes that do not overlap, are two objects however coarse a sensor is."""
    own, other = (slice(*states.bounds[k : k + 2]) for k in (a, b))
    _, i, j = np.intersect1d(states.stamps[own], states.stamps[other], return_indices=True)
    labels = states.attributes.labels
    classes = () if labels is None else {labels[own][-1], labels[other][-1]}
    if len(i) < fewest or sum(not says_nothing(name) for name in classes) > 1:
        return False
    offsets = (states.states[own][i] - states.states[other][j])[:, : model.dimensions]
    widths = states.attributes.values[own, WIDTH]
    limit = np.fmin(model.config.resolution, np.fmax.reduce(np.where(widths > 0.0, widths, np.nan)))
    return bool((offsets**2).sum(axis=1).mean() < limit**2)
