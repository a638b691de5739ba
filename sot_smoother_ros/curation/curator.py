"""Decides which smoothed states are reported, and with which confidence and box."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..config import Config
from ..model.attributes import Attributes
from ..model.trajectories import TrajectorySet
from .classes import ClassVotes
from .confidence import Rules
from .review import Past, Verdict, review_rows
from .totals import REPORTED, WIDTH, Rows


class Curator:
    """Judges each trajectory by its whole life so far: running totals, plus the unsettled states.

    Its memory is one row for each id that has settled states and has not been closed.
    """

    def __init__(self, config: Config) -> None:
        self._past = Past(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, WIDTH)))
        self._classes = ClassVotes()
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        values = {**vars(config.confidence), **vars(config.output)}
        self._rules = Rules(*(float(values[name]) for name in Rules._fields))

    def review(self, raw: TrajectorySet, settle_until: int) -> tuple[TrajectorySet, TrajectorySet]:
        """Return what is reported of a pass's states: (the window, the newly settled).

        Rows with stamps up to `settle_until` are final and must not come again. The ids in
        `raw.ended_ids` close; the settled set names those of them that were ever reported.
        """
        values = np.ascontiguousarray(raw.attributes.values)
        count, settles = len(values), raw.stamps <= settle_until
        verdict = Verdict(
            np.empty(count), raw.link_probability.copy(), values.copy(), np.ones(count, bool)
        )
        rows = Rows(np.ascontiguousarray(raw.ids), np.ascontiguousarray(raw.stamps), values)
        self._past = Past(
            *review_rows(rows, _velocities(raw), settle_until, self._past, self._rules, verdict)
        )
        labels = self._classes.elect(raw, settles)
        attributes = Attributes(
            verdict.values, labels, raw.attributes.source_ids, raw.attributes.extras
        )

        def select(chosen: Ints, ended_ids: Ints) -> TrajectorySet:
            return TrajectorySet(
                raw.state_names,
                raw.ids[chosen],
                raw.stamps[chosen],
                raw.states.take(chosen, 0),
                raw.covariances.take(chosen, 0),
                raw.existence[chosen],
                verdict.link_probability[chosen],
                verdict.confidence[chosen],
                attributes.take(chosen),
                raw.frame_stamps,
                ended_ids,
                raw.frame_id,
            )

        return (
            select((verdict.keep & ~settles).nonzero()[0], raw.ended_ids[:0]),
            select((verdict.keep & settles).nonzero()[0], self._close(raw.ended_ids)),
        )

    def close_all(self) -> Ints:
        """Forget every trajectory, and return the ids that were ever reported."""
        return self._close(self._past.ids)

    def _close(self, ids: Ints) -> Ints:
        """Forget the ids, and return those that were ever reported."""
        past = self._past
        if len(ids) == 0 or len(past.ids) == 0:
            return ids[:0]
        places = past.ids.searchsorted(ids).clip(max=len(past.ids) - 1)
        closes = np.zeros(len(past.ids), bool)
        closes[places[past.ids[places] == ids]] = True
        stays = (~closes).nonzero()[0]
        self._past = Past(past.ids[stays], past.stamps[stays], past.totals.take(stays, 0))
        self._classes.forget(ids)
        return np.asarray(past.ids[closes & (past.totals[:, REPORTED] > 0.0)])


def _velocities(raw: TrajectorySet) -> Floats:
    """Return the columns vx and vy, or no columns."""
    names = raw.state_names
    columns = [names.index("vx"), names.index("vy")] if "vx" in names and "vy" in names else []
    return raw.states.take(np.array(columns, np.intp), 1)
