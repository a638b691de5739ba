"""One id for an object from the frame in which it is first seen until it is settled."""

from __future__ import annotations

from collections import Counter, deque

import numpy as np

from ..arrays import Floats, Ints
from ..data.limits import MAX_STAMP
from ..data.trajectories import TrajectorySet, revised
from ..numerics.compiled import leaf
from .forward_tracks import LIKELY, NAMELESS

FORWARD_ID = "sot_forward_id"  # the extra in which a Bernoulli takes its track's id through a pass
# Every tenth number is kept for the passes, so that the forward ids do not depend on them.
_BLOCK = 10
_UNNAMED = -(2**40)  # below a preview's own ids


@leaf
def name_forward_tracks(ids: Ints, existence: Floats, issued: int, extra: Floats) -> int:
    """Name the likely tracks that have no id yet, and return how many ids are issued then.

    The leading ids are also written to `extra`.
    """
    for i in range(len(ids)):
        if ids[i] == NAMELESS and existence[i] > LIKELY:
            ids[i] = issued + issued // (_BLOCK - 1)
            issued += 1
        if i < len(extra):
            extra[i] = ids[i]
    return issued


class Names:
    """Gives each trajectory of a pass the id of the forward track behind most of its states.

    Where that id is taken, as when a pass splits a track, the trajectory gets a new one.
    """

    def __init__(self) -> None:
        self._names: dict[int, int] = {}  # by the window's id
        self._settled: set[int] = set()  # the window's ids that have settled states
        self._spent: set[int] = set()  # closed names, while their forward tracks may show again
        self._unsettled: deque[tuple[int, Ints]] = deque()  # each frame's forward ids
        self._issued = 0

    def note(self, stamp: int, ids: Ints) -> None:
        """Take the ids of the forward tracks at a frame."""
        self._unsettled.append((stamp, ids))

    def close_all(self) -> None:
        """Let no name go on."""
        self._close(list(self._names), MAX_STAMP)

    def rename(self, states: TrajectorySet, until: int) -> TrajectorySet:
        """Return the states of a pass, which settles up to a stamp, under their names."""
        heads = states.bounds[:-1]
        own, starts = states.ids[heads].tolist(), states.stamps[heads].tolist()
        for vanished in self._names.keys() - self._settled - {*own}:
            del self._names[vanished]
        if new := [k for k, each in enumerate(own) if each not in self._names]:
            self._name(states, own, new)
        self._settled.update([each for each, t in zip(own, starts, strict=True) if t <= until])
        renamed = _under(states, [self._names[each] for each in own])
        return revised(renamed, ended_ids=self._close(states.ended_ids.tolist(), until))

    def translate(self, states: TrajectorySet) -> TrajectorySet:
        """Return the states under the names given so far. A preview's others are negative."""
        own = states.ids[states.bounds[:-1]].tolist()
        provisional = [each if each < 0 else _UNNAMED - each for each in own]
        return _under(states, list(map(self._names.get, own, provisional)))

    def _name(self, states: TrajectorySet, own: list[int], trajectories: list[int]) -> None:
        forward, bounds = states.attributes[FORWARD_ID], states.bounds.tolist()
        votes = Counter(
            (own[k], name)
            for k in trajectories
            for name in forward[bounds[k] : bounds[k + 1]].tolist()
            if name >= 0
        )
        taken = {*self._names.values(), *self._spent}
        for (each, name), _ in votes.most_common():
            if each not in self._names and name not in taken:
                self._names[each] = int(name)
                taken.add(int(name))
        for k in trajectories:
            if own[k] not in self._names:
                self._issued += 1
                self._names[own[k]] = self._issued * _BLOCK - 1

    def _close(self, ended: list[int], until: int) -> Ints:
        while len(self._unsettled) > 1 and self._unsettled[0][0] <= until:
            self._unsettled.popleft()
        names = [self._names.pop(each) for each in ended if each in self._names]
        if names:
            self._settled.difference_update(ended)
            alive = np.concatenate([np.empty(0, np.int64), *[ids for _, ids in self._unsettled]])
            self._spent = self._spent.union(names).intersection(alive.tolist())
        return np.array(sorted(names), np.int64)


def _under(states: TrajectorySet, names: list[int]) -> TrajectorySet:
    """Return the trajectories under other ids."""
    ids = np.array(names, np.int64).repeat(states.bounds[1:] - states.bounds[:-1])
    renamed = revised(states, ids=ids)
    return renamed if names == sorted(names) else renamed.take(ids.argsort(kind="stable"))


def without_forward_ids(states: TrajectorySet) -> TrajectorySet:
    extras = {name: each for name, each in states.attributes.extras.items() if name != FORWARD_ID}
    return revised(states, attributes=states.attributes.with_extras(extras))
