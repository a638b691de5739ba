"""Decides which smoothed states are reported, and with which confidence and box."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..arrays import Bools, Floats, Ints, Texts
from ..config import Config
from ..data.attributes import WIDTH, Attributes, Z
from ..data.frames import IMAGE_STATES, IN_VIEW, LEAST_HEIGHT, PERSISTENT, Z_SCORE
from ..data.limits import MAX_STAMP
from ..data.trajectories import TrajectorySet
from ..models.tails import velocities_follow
from .classes import ClassVotes
from .review import Reviewed, close, review_states
from .rules import rules_of
from .totals import TOTALS, States
from .tracklets import measure_tracklets

_USED_UP = (IN_VIEW, Z_SCORE, PERSISTENT)  # extras


class Reporter:
    """Judges each trajectory by its whole life so far: running totals, plus the unsettled states.

    Its memory is one record for each id that has settled states and has not been closed.
    With `is_current` it judges current states, to which it gives the benefit of the doubt.
    """

    def __init__(self, config: Config, *, is_current: bool = False) -> None:
        self._past, self._classes = np.zeros(0, TOTALS), ClassVotes()
        self._config, self._is_current = config, is_current
        self._rules = rules_of(config, is_current)

    def reconfigure(self, config: Config) -> None:
        """Judge by other keys from now on, such as those of a model that has learned more."""
        if config is not self._config:
            self._config, self._rules = config, rules_of(config, self._is_current)

    def review(self, raw: TrajectorySet, settle_until: int) -> tuple[TrajectorySet, TrajectorySet]:
        """Return what is reported of a pass's states: (the window, the newly settled).

        Rows with stamps up to `settle_until` are final and must not come again. The ids in
        `raw.ended_ids` close; the settled set names those of them that were ever reported.
        """
        settles = raw.stamps <= settle_until
        labels = self._classes.elect(raw, settles)
        out = self._review(raw, labels, settle_until)
        extras = {k: v for k, v in raw.attributes.extras.items() if k not in _USED_UP}
        covariances = raw.covariances.copy()
        for axis in range(self._config.motion.dimensions):
            covariances[:, axis, axis] += out.persistent**2
        attributes = Attributes(out.values, labels, raw.attributes.source_ids, extras)

        def select(chosen: Ints, ended_ids: Ints) -> TrajectorySet:
            return TrajectorySet(
                raw.state_names,
                raw.ids[chosen],
                raw.stamps[chosen],
                out.means.take(chosen, 0),
                covariances.take(chosen, 0),
                raw.existence[chosen],
                out.link_probability[chosen],
                out.confidence[chosen],
                attributes.take(chosen),
                raw.frame_stamps,
                ended_ids,
                raw.frame_id,
            )

        window, settled = (out.keep & ~settles).nonzero()[0], (out.keep & settles).nonzero()[0]
        return select(window, raw.ended_ids[:0]), select(settled, self._close(raw.ended_ids))

    def measure(self, raw: TrajectorySet, is_open: Bools) -> tuple[Ints, Ints, Ints, Floats]:
        """Return each trajectory's first and last detected row, their number, and its score."""
        states = self._states(raw, raw.attributes.values, raw.attributes.labels, -MAX_STAMP)
        blank = np.zeros(len(raw), TOTALS)
        numbers, scores = measure_tracklets(states[:], raw.bounds, is_open, self._rules, blank)
        return numbers[0], numbers[1], numbers[2], scores

    def has_reported(self, ids: Ints) -> Bools:
        """Tell which of some ids have reported states that are settled."""
        reported = np.append(self._past["id"][self._past["reported"] > 0.0], MAX_STAMP)
        return np.asarray(reported[reported.searchsorted(ids)] == ids)

    def close_all(self) -> Ints:
        """Forget every trajectory, and return the ids that were ever reported."""
        return self._close(self._past["id"])

    def _review(self, raw: TrajectorySet, labels: Texts | None, settle_until: int) -> Reviewed:
        values = raw.attributes.values
        heights = raw.states[:, 2].clip(LEAST_HEIGHT) if raw.state_names == IMAGE_STATES else None
        if heights is not None:  # a box in an image keeps its shape, which wanders as a z does
            values = values.copy()
            values[:, Z] = values[:, WIDTH] / heights
        newest = int(raw.frame_stamps[-1]) if len(raw.frame_stamps) else settle_until
        states = self._states(raw, values, labels, newest if newest > settle_until else -MAX_STAMP)
        out, self._past = review_states(states[:], settle_until, self._past, self._rules)
        if heights is not None:
            out.values[:, WIDTH], out.values[:, Z] = out.values[:, Z] * heights, np.nan
        return out

    def _states(
        self, raw: TrajectorySet, values: Floats, labels: Texts | None, open_at: int
    ) -> States:
        rules = np.zeros(len(values), np.int64)
        for number, name in enumerate(self._config.class_names if labels is not None else (), 1):
            rules[labels == name] = number
        return States(
            np.ascontiguousarray(raw.ids),
            np.ascontiguousarray(raw.stamps),
            np.ascontiguousarray(raw.states),
            np.ascontiguousarray(raw.covariances),
            np.ascontiguousarray(raw.existence),
            np.ascontiguousarray(raw.link_probability),
            np.ascontiguousarray(values),
            np.ascontiguousarray(raw.attributes[Z_SCORE]),
            np.ascontiguousarray(raw.attributes[IN_VIEW]),
            np.ascontiguousarray(raw.attributes[PERSISTENT]),
            *_motion_columns(raw.state_names, self._config.motion.dimensions),
            rules,
            open_at,
        )

    def _close(self, ids: Ints) -> Ints:
        """Forget the ids, and return those that were ever reported."""
        if not len(ids):
            return np.empty(0, np.int64)
        self._classes.forget(ids)
        self._past, reported = close(self._past, np.sort(ids))
        return reported


@lru_cache(8)
def _motion_columns(names: tuple[str, ...], dimensions: int) -> tuple[int, int, int]:
    """Return `axes`, `vx` and `vy` of the States."""
    axes = dimensions if velocities_follow(names, dimensions) else 0
    has_heading = "vx" in names and "vy" in names
    return (axes, names.index("vx"), names.index("vy")) if has_heading else (axes, -1, -1)
