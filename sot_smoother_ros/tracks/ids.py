"""The ids of new objects."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Collection

import numpy as np

from ..arrays import Ints
from ..data.frames import TRACK_LABEL
from ..data.trajectories import TrajectorySet
from .labels import spare_id


class Ids:
    """Gives a new object the label that most of its states have, which is its id on ~/current.

    Where that label is taken, as when a pass splits a forward track, it gets a spare id.
    """

    def __init__(self) -> None:
        self._shown: dict[int, int] = {}  # the id that each label had in the last window
        self._alive: deque[tuple[int, Ints]] = deque()  # the labels at each unsettled frame
        self._spent: set[int] = set()  # closed ids, which are still the label of a forward track
        self._spares = self._provisional = 0

    def observe(self, stamp: int, labels: Ints) -> None:
        self._alive.append((stamp, labels))

    def choose(self, objects: Ints, labels: Ints, open_ids: Ints, is_preview: bool) -> Ints:
        """Return the id of each of some states, given its object's number and its label."""
        pairs = zip(objects.tolist(), labels.tolist(), strict=True)
        votes = Counter(pair for pair in pairs if pair[1] >= 0)
        ids, taken = dict[int, int](), {*open_ids.tolist(), *self._spent}
        for (each, label), _ in votes.most_common():
            for wish in (self._shown.get(label), None if is_preview else label):
                if wish is not None and each not in ids and wish not in taken:
                    ids[each] = wish
                    taken.add(wish)
        for each in sorted({*objects.tolist()} - ids.keys()):
            if is_preview:
                ids[each] = self._provisional = self._provisional - 1
            else:
                ids[each], self._spares = spare_id(self._spares), self._spares + 1
        return np.array([ids[each] for each in objects.tolist()], np.int64)

    def remember(self, states: TrajectorySet, until: int) -> None:
        """Note the ids that a pass shows after the stamp up to which it settles."""
        labels = labels_of(states)
        rows = (states.stamps > until) & (labels >= 0)
        self._shown = dict(zip(labels[rows].tolist(), states.ids[rows].tolist(), strict=True))
        while len(self._alive) > 1 and self._alive[0][0] <= until:
            self._alive.popleft()

    def close(self, ids: Collection[int]) -> None:
        """Never give these ids again."""
        alive = {label for _, labels in self._alive for label in labels.tolist()}
        self._spent = self._spent.union(ids) & alive
        self._shown = {label: each for label, each in self._shown.items() if each not in ids}


def labels_of(states: TrajectorySet) -> Ints:
    """Return each state's label, or -1."""
    return np.asarray(np.fmax(states.attributes[TRACK_LABEL], -1.0), np.int64)
