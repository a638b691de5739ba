"""Each object's state now, from the frames so far and without waiting for a pass."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..config import Config
from ..data.attributes import Attributes
from ..data.frames import TRACK_LABEL, MultiBernoulliFrame
from ..data.limits import MAX_STAMP
from ..data.records import replaced
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from ..models.model import Model
from .labels import UNLABELLED, ForwardTracks, follow, is_withheld, label_likely
from .reporter import Reporter

_UNASKED = 64  # frames that are kept for the confidence while nobody asks for the states
_NOTHING = Attributes.of(1, detected=0.0)


class Correction(NamedTuple):
    """The labels that a pass has found to belong to a track of another id, or to a duplicate."""

    stamp: int  # of that pass
    due: int  # the stamp from which it holds, so that it does not matter when the pass ends
    ids: dict[int, int | None]


class _Moment(NamedTuple):
    frame: MultiBernoulliFrame
    tracks: ForwardTracks


class CurrentTracks:
    """Labels each frame's Bernoullis, and reports them under their labels unless a pass objects.

    Only the labelling is done for every frame. States are described when they are asked for.
    """

    def __init__(self, config: Config) -> None:
        self._reporter = Reporter(config, is_current=True)
        self._issued = 0
        self._undescribed: deque[_Moment] = deque(maxlen=_UNASKED)
        self._corrections: deque[Correction] = deque(maxlen=_UNASKED)
        self.restart()

    def restart(self) -> None:
        """Forget all objects. Their labels are not used again."""
        self._newest: _Moment | None = None
        self._open = np.empty(0, np.int64)  # the labels that the reporter knows
        self._ids: dict[int, int | None] = {}
        self.states: TrajectorySet | None = None  # as last described
        self._undescribed.clear()
        self._corrections.clear()
        self._reporter.close_all()

    @property
    def labels(self) -> Ints:
        """Those of all forward tracks."""
        return np.empty(0, np.int64) if self._newest is None else self._newest.tracks.labels

    def observe(self, frame: MultiBernoulliFrame, model: Model) -> MultiBernoulliFrame:
        """Take a density, and return it with each Bernoulli's label. A late one gets none."""
        if (tracks := self._follow(frame, model)) is None:
            return frame
        self._reporter.reconfigure(model.config)
        labels = np.empty(len(frame.existence))
        self._issued = label_likely(tracks.labels, tracks.existence, self._issued, labels)
        self._newest = _Moment(frame, tracks)
        self._undescribed.append(self._newest)
        assert frame.attributes is not None  # the validator sees to that
        extras = {**frame.attributes.extras, TRACK_LABEL: labels}
        return replaced(frame, attributes=frame.attributes.with_extras(extras))

    def hear(self, correction: Correction) -> None:
        self._corrections.append(correction)

    def describe(self) -> list[TrajectorySet]:
        """Return the states at each frame since the last call."""
        described = []
        while self._undescribed:
            moment = self._undescribed.popleft()
            labels, stamp = moment.tracks.labels, moment.frame.stamp
            ended = np.setdiff1d(self._open, labels, assume_unique=True)
            self._open = np.sort(labels[labels != UNLABELLED])
            self._take_corrections(stamp)
            rows = replace(_rows(moment), ended_ids=ended)
            self.states = self._corrected(self._reporter.review(rows, stamp)[1])
            described.append(self.states)
        return described

    def peek(self, frame: MultiBernoulliFrame, model: Model) -> TrajectorySet | None:
        """Return the labelled objects' states in a later density, which changes nothing."""
        if (tracks := self._follow(frame, model)) is None:
            return None
        return self._corrected(self._reporter.review(_rows(_Moment(frame, tracks)), -MAX_STAMP)[0])

    def _follow(self, frame: MultiBernoulliFrame, model: Model) -> ForwardTracks | None:
        if self._newest is None:
            return _first_tracks(frame, model)
        before, tracks = self._newest
        if frame.stamp <= before.stamp:
            return None
        classes = None if before.attributes is None else before.attributes.labels
        try:
            return follow(tracks, classes, before.stamp, frame, model)
        except InputError:  # from a plug-in; the pass meets the same state, and reports it
            return _first_tracks(frame, model)

    def _take_corrections(self, stamp: int) -> None:
        while self._corrections:
            made, due, ids = self._corrections[0]
            if made <= stamp < due:
                return
            self._corrections.popleft()
            self._ids = ids if due <= stamp else self._ids  # else from before a restart

    def _corrected(self, rows: TrajectorySet) -> TrajectorySet:
        rows = replace(rows, ended_ids=rows.ended_ids[:0])
        if not self._ids:
            return rows
        labels = rows.ids.tolist()
        given = {self._ids[each] for each in labels if each in self._ids}
        names = [self._ids.get(each, None if each in given else each) for each in labels]
        ids = np.array([UNLABELLED if name is None else name for name in names], np.int64)
        return replace(rows, ids=ids).take(ids != UNLABELLED).sorted()


def _first_tracks(frame: MultiBernoulliFrame, model: Model) -> ForwardTracks:
    return follow(ForwardTracks.none(len(model.state_names)), None, frame.stamp, frame, model)


def _rows(moment: _Moment) -> TrajectorySet:
    """Return a row for each labelled Bernoulli, and for each track that its sender withholds."""
    frame, tracks = moment
    is_sent = np.append(np.ones(len(frame), bool), is_withheld(tracks, len(frame)))
    rows = np.flatnonzero(is_sent & (tracks.labels != UNLABELLED))
    rows = rows[np.argsort(tracks.labels[rows])]
    attributes = Attributes.concatenate([frame.attributes or Attributes.of(len(frame)), _NOTHING])
    unknown = np.full(len(rows), np.nan)
    return TrajectorySet(
        frame.state_names,
        tracks.labels[rows],
        np.full(len(rows), frame.stamp),
        tracks.means[rows],
        tracks.covariances[rows],
        tracks.existence[rows],
        unknown,
        unknown,
        attributes.take(np.minimum(rows, len(frame))),
        np.array([frame.stamp]),
        frame_id=frame.frame_id,
    )
