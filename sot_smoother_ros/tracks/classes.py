"""One class for a trajectory: the one that its detections named most often."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Ints, Texts
from ..data.attributes import DETECTED
from ..data.trajectories import TrajectorySet
from ..models.features import says_nothing

_MOST_CLASSES = 32  # remembered for one trajectory


class ClassVotes:
    """Keeps the votes of settled states until their trajectory closes."""

    def __init__(self) -> None:
        self._votes: dict[int, dict[str, float]] = {}

    def elect(self, raw: TrajectorySet, settles: Bools) -> Texts | None:
        """Return each row's class, and remember the votes of the rows that settle."""
        if raw.attributes.labels is None and not self._votes:
            return None
        owners = np.repeat(np.arange(len(raw)), np.diff(raw.bounds))
        ids = raw.ids[raw.bounds[:-1]].tolist()
        totals = [dict(self._votes.get(identity, ())) for identity in ids]
        for owner, label, weight, final in _runs(raw, owners, settles):
            votes = totals[owner]
            votes[label] = votes.get(label, 0.0) + weight
            if len(votes) > _MOST_CLASSES:
                del votes[min(votes, key=votes.__getitem__)]
            if final:
                self._votes[ids[owner]] = dict(votes)
        given = raw.attributes.labels
        firsts = [""] * len(ids) if given is None else given[raw.bounds[:-1]].tolist()
        winners = [
            max(votes, key=votes.__getitem__, default=first)
            for votes, first in zip(totals, firsts, strict=True)
        ]
        return np.array(winners, object)[owners]

    def forget(self, ids: Ints) -> None:
        for identity in ids.tolist():
            self._votes.pop(identity, None)


def _runs(raw: TrajectorySet, owners: Ints, settles: Bools) -> list[tuple[int, str, float, bool]]:
    """Sum up each run of labelled rows that are alike; most trajectories have one or two."""
    if raw.attributes.labels is None:
        return []
    silent = [label for label in set(raw.attributes.labels.tolist()) if says_nothing(label)]
    rows = np.flatnonzero(~np.isin(raw.attributes.labels, silent))
    if len(rows) == 0:
        return []
    owners, labels, settles = owners[rows], raw.attributes.labels[rows], settles[rows]
    changes = (
        (owners[1:] != owners[:-1]) | (labels[1:] != labels[:-1]) | (settles[1:] != settles[:-1])
    )
    starts = np.flatnonzero(np.append(True, changes))
    weights = np.add.reduceat(np.nan_to_num(raw.attributes.values[rows, DETECTED], nan=1.0), starts)
    columns = owners[starts], labels[starts], weights, settles[starts]
    return list(zip(*(column.tolist() for column in columns), strict=True))
