"""The track table: who is who, from pass to pass."""

from __future__ import annotations

from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Ints
from ..data.frames import TRACK_LABEL
from ..data.stamps import to_nanoseconds
from ..data.trajectories import TrajectorySet, revised
from ..models.model import Model
from ..smoothing.window import Pass, Signatures
from .anchor import meet_at_anchor
from .duplicates import without_duplicates
from .gaps import FRAME, cut_at_long_gaps, with_doubt_after_gaps
from .labels import spare_id
from .reporter import Reporter
from .score import EVEN
from .span import without_withheld_tails
from .stitching import stitched
from .tracklets import FEWEST, Tracklets, is_detected

_CHAIN = "sot_chain"  # an extra: the chain that a row comes from
_NEW = 2**40  # from here on, an id stands for a chain that has none yet


class Outcome(NamedTuple):
    """What has become of a pass's chains."""

    followed: TrajectorySet  # all states under their ids, before any is left out
    window: TrajectorySet
    settled: TrajectorySet
    renamed: dict[int, int | None]  # the labels of the newest frame that have another id, or none


class TrackTable:
    """The open tracks, to which each pass assigns its chains.

    A track is open from its first settled state until it has been hidden for `resume_within`.
    A chain continues the track that it meets at the anchor. Any other chain is a duplicate, or
    continues a track across a gap, or is a new object, which takes its Bernoullis' label as its id.
    Only what has settled is remembered, so each pass decides the rest afresh.
    """

    def __init__(self, model: Model) -> None:
        self._reporter = Reporter(model.config)
        self._none = TrajectorySet.of(model.state_names, [], [], [])
        self._ends = self._none  # each open track's last settled detection, or else its first state
        self._anchor = Signatures.none(len(model.state_names))  # by id
        self._shown: dict[int, int] = {}  # the id that each label had in the last window
        self._labels: deque[tuple[int, Ints]] = deque()  # those alive at each unsettled frame
        self._spent: set[int] = set()  # closed ids, whose labels are still alive
        self._abandoned = np.empty(0, np.int64)  # reported ids, whose end is yet to be announced
        self._frames = self._spares = self._provisional = 0

    def observe(self, stamp: int, labels: Ints) -> None:
        """Hear which labels are alive at a frame that has entered the window."""
        self._labels.append((stamp, labels))

    def settle(self, result: Pass, model: Model) -> Outcome:
        """Take a pass. A preview changes nothing, and its new objects get negative ids."""
        self._reporter.reconfigure(model.config)
        states, renamed, closed = result.chains, {}, np.empty(0, np.int64)
        if len(states.frame_stamps):  # the last pass may have none
            states = cut_at_long_gaps(self._continued(result, model), model, 2 * _NEW)
            states = self._named(self._joined(states, result, model), result.is_preview)
            renamed = _renamed(result.chains, states)
        if not result.is_preview:
            closed = self._remember(states, result, model)
        extras = {
            k: v
            for k, v in states.attributes.extras.items()
            if k not in (_CHAIN, FRAME, TRACK_LABEL)
        }
        states = revised(states, attributes=states.attributes.with_extras(extras), ended_ids=closed)
        window, settled = self._reporter.review(
            states := without_withheld_tails(states), result.until
        )
        if len(self._abandoned) and not result.is_preview:
            settled = revised(settled, ended_ids=np.union1d(settled.ended_ids, self._abandoned))
            self._abandoned = self._abandoned[:0]
        frames, count, last_rows = states.frame_stamps, result.settled_frames, window.bounds[1:] - 1
        ended = window.ids[last_rows[window.stamps[last_rows] < frames[-1:]]]
        window = revised(window, frame_stamps=frames[count:], ended_ids=ended)
        settled = revised(settled, frame_stamps=frames[:count])
        return Outcome(states, window, settled, renamed)

    def abandon(self) -> None:
        """End all tracks, since the window is lost. The next pass announces them."""
        self._abandoned = np.union1d(self._abandoned, self._reporter.close_all())
        self._spent.update(self._ends.ids.tolist())
        self._ends, self._anchor, self._shown = self._none, self._anchor.take(slice(0)), {}

    def _continued(self, result: Pass, model: Model) -> TrajectorySet:
        """Return the open tracks' ends, and the chains under the ids that they meet."""
        chains = result.chains
        ids = _NEW + np.arange(max(chains.ids.max(initial=-1) + 1, len(result.anchor.ids)))
        met = meet_at_anchor(result.anchor, self._anchor, model.dimensions)
        ids[result.anchor.ids[met >= 0]] = self._anchor.ids[met[met >= 0]]
        frames = self._frames + chains.frame_stamps.searchsorted(chains.stamps)
        extras = {
            **chains.attributes.extras,
            _CHAIN: chains.ids.astype(float),
            FRAME: frames.astype(float),
        }
        chains = revised(
            chains, ids=ids[chains.ids], attributes=chains.attributes.with_extras(extras)
        )
        return TrajectorySet.concatenate([chains, self._ends]) if len(self._ends.ids) else chains

    def _joined(self, states: TrajectorySet, result: Pass, model: Model) -> TrajectorySet:
        """Merge duplicates and stitch tracklets. The result has only the pass's frames."""
        # Only our own filter's faults are expected, and only by a model that has exceptions.
        sensors = result.sensors if model.config.learn else None
        tracklets = self._tracklets(states, result)
        if (merged := without_duplicates(states, tracklets, sensors, model)) is not states:
            states, tracklets = merged, self._tracklets(merged, result)
        states = stitched(states, tracklets, model, expects_breaks=sensors is not None)
        if model.config.learn:
            states = with_doubt_after_gaps(states, model)
        is_unsettled = states.stamps >= states.frame_stamps[0]
        return states if is_unsettled.all() else states.take(is_unsettled)

    def _tracklets(self, states: TrajectorySet, result: Pass) -> Tracklets:
        heads, frames = states.bounds[:-1], states.frame_stamps
        ids, goes_on = states.ids[heads], states.stamps[states.bounds[1:] - 1] == frames[-1]
        is_unclaimed = (ids >= _NEW) & (ids < _NEW + len(result.anchor.ids))
        is_open = goes_on | is_unclaimed | (ids < _NEW)
        firsts, lasts, counts, scores = self._reporter.measure(states, is_open)
        is_new = (states.stamps[firsts] >= frames[0]) | (counts == 0)
        is_credible = (scores >= EVEN) & (counts >= np.where(is_new & ~is_unclaimed, FEWEST, 1))
        is_credible |= self._reporter.has_reported(ids) & (counts > 0)
        return Tracklets(firsts, lasts, counts, is_new, is_unclaimed, goes_on, is_credible)

    def _named(self, states: TrajectorySet, is_preview: bool) -> TrajectorySet:
        """Give each new object the label that most of its states have, if that is free."""
        if not len(rows := (states.ids >= _NEW).nonzero()[0]):
            return states
        own, labels = states.ids[rows].tolist(), states.attributes[TRACK_LABEL][rows].tolist()
        names: dict[int, int] = {}
        taken = {*self._ends.ids.tolist(), *self._spent}
        for (each, label), _ in Counter(
            pair for pair in zip(own, labels, strict=True) if pair[1] >= 0
        ).most_common():
            for name in self._shown.get(int(label)), None if is_preview else int(label):
                if name is not None and each not in names and name not in taken:
                    names[each] = name
                    taken.add(name)
        for each in sorted({*own} - names.keys()):
            if is_preview:
                names[each] = self._provisional = self._provisional - 1
            else:
                names[each], self._spares = spare_id(self._spares), self._spares + 1
        ids = states.ids.copy()
        ids[rows] = [names[each] for each in own]
        return revised(states, ids=ids).take(ids.argsort(kind="stable"))

    def _remember(self, states: TrajectorySet, result: Pass, model: Model) -> Ints:
        """Note what has settled, and return the ids that close."""
        settles, labels = states.stamps <= result.until, states.attributes[TRACK_LABEL]
        shown = (~settles & (labels >= 0)).nonzero()[0]
        self._shown = dict(
            zip(labels[shown].astype(int).tolist(), states.ids[shown].tolist(), strict=True)
        )
        if not (result.settled_frames or result.is_last):
            return np.empty(0, np.int64)
        self._frames += result.settled_frames
        chains = states.attributes[_CHAIN]
        rows = ((states.stamps == result.until) & (chains >= 0) & (not result.is_last)).nonzero()[0]
        self._anchor = result.next_anchor.of(chains[rows].astype(np.int64))._replace(
            ids=states.ids[rows]
        )
        ends = _last_detections(self._ends, states, settles)
        oldest = result.until - to_nanoseconds(model.config.resume_within)
        stays = np.isin(ends.ids, self._anchor.ids) | (
            (ends.stamps >= oldest) & (not result.is_last)
        )
        self._ends = ends if stays.all() else ends.take(stays)
        while len(self._labels) > 1 and (self._labels[0][0] <= result.until or result.is_last):
            self._labels.popleft()
        if closed := ends.ids[~stays].tolist():
            alive = {label for _, each in self._labels for label in each.tolist()}
            self._spent = self._spent.union(closed) & alive
            self._shown = {label: name for label, name in self._shown.items() if name not in closed}
        return ends.ids[~stays]


def compile_tracks(model: Model) -> None:
    """Compile the table's kernels without a pass, those too that only a join would call."""
    size = len(model.state_names)
    states = TrajectorySet.of(model.state_names, [0, 1], [0, 1], np.ones((2, size)))
    states, none = revised(states, covariances=np.stack([np.eye(size)] * 2)), Signatures.none(size)
    anchor = Signatures(states.ids, states.states, states.covariances)
    TrackTable(model).settle(Pass(states, None, 2, anchor, none, False, True, (), 0, 0), model)


def _last_detections(ends: TrajectorySet, states: TrajectorySet, settles: Bools) -> TrajectorySet:
    """Return one row for each track: its last settled detection, or else its first state."""
    heads = states.bounds[:-1]
    rows = (
        np.maximum.reduceat(
            np.where(settles & is_detected(states), np.arange(len(settles)), -1), heads
        )
        if len(heads)
        else heads
    )
    is_first = (rows < 0) & settles[heads] & ~np.isin(states.ids[heads], ends.ids)
    later = states.take(np.where(is_first, heads, rows)[is_first | (rows >= 0)])
    later = revised(later, frame_stamps=later.frame_stamps[:0])
    is_kept = ~np.isin(ends.ids, later.ids)
    return TrajectorySet.concatenate([later, ends.take(is_kept)]) if is_kept.any() else later


def _renamed(chains: TrajectorySet, states: TrajectorySet) -> dict[int, int | None]:
    now = chains.frame_stamps[-1]
    rows = (states.stamps == now).nonzero()[0]
    ids = dict(
        zip(states.attributes[TRACK_LABEL][rows].tolist(), states.ids[rows].tolist(), strict=True)
    )
    labels = chains.attributes[TRACK_LABEL][(chains.stamps == now) & is_detected(chains)].tolist()
    return {int(k): ids.get(k) for k in (*labels, *ids) if k >= 0 and ids.get(k) != k}
