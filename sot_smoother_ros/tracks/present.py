"""Each object's state now, from the frames so far and without waiting for a pass."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..config import Config
from ..data.attributes import Attributes
from ..data.frames import MultiBernoulliFrame
from ..data.limits import MAX_STAMP
from ..data.records import replaced
from ..data.stamps import to_nanoseconds
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from ..models.model import Model
from .curator import Curator
from .forward_tracks import LIKELY, NAMELESS, ForwardTracks, follow, is_withheld
from .names import FORWARD_ID, name_forward_tracks

_UNASKED = 64  # frames that are kept for the confidence while nobody asks for the states
_NOTHING = Attributes.of(1, detected=0.0)


class Correction(NamedTuple):
    """The forward tracks that a pass has found to belong to a trajectory of another name."""

    stamp: int  # of that pass
    due: int  # the stamp from which it holds
    names: dict[int, int]

    @classmethod
    def of(cls, states: TrajectorySet, now: int, config: Config) -> Correction:
        """It holds a period later, so that it does not matter when in between the pass ends."""
        rows = (states.stamps == now).nonzero()[0]
        forward, ids = states.attributes[FORWARD_ID][rows].tolist(), states.ids[rows].tolist()
        pairs = zip(forward, ids, strict=True)
        names = {int(track): name for track, name in pairs if track >= 0 and track != name}
        return cls(now, now + max(to_nanoseconds(config.period), 1), names)


class _Moment(NamedTuple):
    frame: MultiBernoulliFrame
    tracks: ForwardTracks


class Present:
    """Names the objects going forward. The passes take these names over, and may correct them.

    Only the naming is done for every frame. States are described when they are asked for.
    """

    def __init__(self, config: Config) -> None:
        self._curator = Curator(config, is_present=True)
        self._model: Model | None = None
        self._coast = 0
        self._issued = 0
        self._undescribed: deque[_Moment] = deque(maxlen=_UNASKED)
        self._corrections: deque[Correction] = deque(maxlen=_UNASKED)
        self.restart()

    def restart(self) -> None:
        """Forget all objects. Their ids are not used again."""
        self._newest: _Moment | None = None
        self._open = np.empty(0, np.int64)  # the ids that the curator knows
        self._names: dict[int, int] = {}
        self._likely: dict[int, tuple[int, int]] = {}  # the first and last stamp, by forward id
        self.states: TrajectorySet | None = None  # as last described
        self._undescribed.clear()
        self._corrections.clear()
        self._curator.close_all()

    @property
    def ids(self) -> Ints:
        """Those of all forward tracks."""
        return np.empty(0, np.int64) if self._newest is None else self._newest.tracks.ids

    def push(self, frame: MultiBernoulliFrame, model: Model) -> MultiBernoulliFrame:
        """Take a density, and return it with each Bernoulli's id. A late one gets none."""
        if (tracks := self._follow(frame, model)) is None:
            return frame
        if model is not self._model:
            self._curator.reconfigure(model.config)
            self._model, self._coast = model, to_nanoseconds(model.config.output.current_coast)
        ids = np.empty(len(frame.existence))
        self._issued = name_forward_tracks(tracks.ids, tracks.existence, self._issued, ids)
        self._newest = _Moment(frame, tracks)
        self._undescribed.append(self._newest)
        assert frame.attributes is not None  # the validator sees to that
        extras = {**frame.attributes.extras, FORWARD_ID: ids}
        return replaced(frame, attributes=frame.attributes.with_extras(extras))

    def hear(self, correction: Correction) -> None:
        self._corrections.append(correction)

    def describe(self) -> list[TrajectorySet]:
        """Return the states at each frame since the last call."""
        described = []
        while self._undescribed:
            moment = self._undescribed.popleft()
            ended = np.setdiff1d(self._open, moment.tracks.ids, assume_unique=True)
            rows = replace(_rows(moment), ended_ids=ended)
            self._open = np.sort(moment.tracks.ids[moment.tracks.ids != NAMELESS])
            self._note_likely(moment, ended)
            self.states = self._shown(self._curator.review(rows, moment.frame.stamp)[1])
            described.append(self.states)
        return described

    def peek(self, frame: MultiBernoulliFrame, model: Model) -> TrajectorySet | None:
        """Return the named objects' states in a later density, which changes nothing."""
        if (tracks := self._follow(frame, model)) is None:
            return None
        return self._shown(
            self._curator.review(_rows(_Moment(frame, tracks)), -MAX_STAMP)[0], False
        )

    def _follow(self, frame: MultiBernoulliFrame, model: Model) -> ForwardTracks | None:
        if self._newest is None:
            return _first_tracks(frame, model)
        before, tracks = self._newest
        if frame.stamp <= before.stamp:
            return None
        labels = None if before.attributes is None else before.attributes.labels
        try:
            return follow(tracks, labels, before.stamp, frame, model)
        except InputError:  # from a plug-in; the pass meets the same state, and reports it
            return _first_tracks(frame, model)

    def _note_likely(self, moment: _Moment, ended: Ints) -> None:
        tracks, stamp = moment.tracks, moment.frame.stamp
        for each in tracks.ids[tracks.existence > LIKELY].tolist():
            self._likely[each] = self._likely.get(each, (stamp,))[0], stamp
        for each in ended.tolist():
            self._likely.pop(each, None)

    def _coasts(self, identity: int, stamp: int) -> bool:
        first, last = self._likely.get(identity, (0, 0))
        return 0 < stamp - last <= min(last - first, self._coast)

    def _shown(self, rows: TrajectorySet, is_final: bool = True) -> TrajectorySet:
        stamp = int(rows.frame_stamps[0])
        while is_final and self._corrections:
            made, due, names = self._corrections[0]
            if made <= stamp < due:
                break
            self._corrections.popleft()
            self._names = names if due <= stamp else self._names  # else from before a restart
        rows = replace(rows, ended_ids=rows.ended_ids[:0])
        is_shown = rows.existence > LIKELY
        is_shown[~is_shown] = [self._coasts(each, stamp) for each in rows.ids[~is_shown].tolist()]
        if not self._names:
            return rows if is_shown.all() else rows.take(is_shown)
        forward = rows.ids.tolist()
        given = {self._names[each] for each in rows.ids[is_shown].tolist() if each in self._names}
        is_shown &= np.array([each in self._names or each not in given for each in forward], bool)
        ids = np.array([self._names.get(each, each) for each in forward], np.int64)
        return replace(rows, ids=ids).take(is_shown).sorted()


def _first_tracks(frame: MultiBernoulliFrame, model: Model) -> ForwardTracks:
    return follow(ForwardTracks.none(len(model.state_names)), None, frame.stamp, frame, model)


def _rows(moment: _Moment) -> TrajectorySet:
    """Return a row for each named Bernoulli, and for each track that its sender withholds."""
    frame, tracks = moment
    is_told = np.append(np.ones(len(frame), bool), is_withheld(tracks, len(frame)))
    rows = np.flatnonzero(is_told & (tracks.ids != NAMELESS))
    rows = rows[np.argsort(tracks.ids[rows])]
    attributes = Attributes.concatenate([frame.attributes or Attributes.of(len(frame)), _NOTHING])
    unknown = np.full(len(rows), np.nan)
    return TrajectorySet(
        frame.state_names,
        tracks.ids[rows],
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
