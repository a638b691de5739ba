"""The track table: who is who, from pass to pass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..data.frames import TRACK_LABEL
from ..data.stamps import to_nanoseconds
from ..data.trajectories import TrajectorySet, revised
from ..models.model import Model
from ..smoothing.window import Pass, Signatures
from .anchor import meet_at_anchor
from .duplicates import without_duplicates
from .gaps import FRAME, cut_at_long_gaps, with_doubt_after_gaps
from .ids import Ids, labels_of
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
        self._ids = Ids()
        self._abandoned = np.empty(0, np.int64)  # reported ids, whose end is yet to be announced
        self._frames = 0  # that are settled

    def observe(self, stamp: int, labels: Ints) -> None:
        """Hear which labels are alive at a frame that has entered the window."""
        self._ids.observe(stamp, labels)

    def settle(self, result: Pass, model: Model) -> Outcome:
        """Take a pass. A preview changes nothing, and its new objects get negative ids."""
        self._reporter.reconfigure(model.config)
        states, renamed = result.chains, {}
        if len(states.frame_stamps):  # the last pass may have none
            states = cut_at_long_gaps(self._continued(result, model), model, 2 * _NEW)
            states = self._named(self._joined(states, result, model), result.is_preview)
            renamed = _renamed(result.chains, states)
        if not result.is_preview:
            states = revised(states, ended_ids=self._remember(states, result, model))
        states = without_withheld_tails(_without_own_extras(states))
        return Outcome(states, *self._reported(states, result), renamed)

    def abandon(self) -> None:
        """End all tracks, since the window is lost. The next pass announces them."""
        self._abandoned = np.union1d(self._abandoned, self._reporter.close_all())
        self._ids.close(self._ends.ids.tolist())
        self._ends, self._anchor = self._none, self._anchor.take(slice(0))

    def _continued(self, result: Pass, model: Model) -> TrajectorySet:
        """Return the open tracks' ends, and the chains under the ids that they meet."""
        chains = result.chains
        ids = _NEW + np.arange(max(int(chains.ids.max(initial=-1)) + 1, len(result.anchor.ids)))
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
        if not (is_new := states.ids >= _NEW).any():
            return states
        ids, labels = states.ids.copy(), labels_of(states)
        ids[is_new] = self._ids.choose(ids[is_new], labels[is_new], self._ends.ids, is_preview)
        return revised(states, ids=ids).take(ids.argsort(kind="stable"))

    def _remember(self, states: TrajectorySet, result: Pass, model: Model) -> Ints:
        """Note what has settled, and return the ids that close."""
        self._ids.remember(states, result.until)
        if not (result.settled_frames or result.is_last):
            return np.empty(0, np.int64)
        self._frames += result.settled_frames
        chains, ends = states.attributes[_CHAIN], _last_detections(self._ends, states, result.until)
        at_anchor = (states.stamps == result.until) & (chains >= 0) & (not result.is_last)
        signatures = result.next_anchor.of(chains[at_anchor].astype(np.int64))
        self._anchor = signatures._replace(ids=states.ids[at_anchor])
        is_recent = ends.stamps >= result.until - to_nanoseconds(model.config.resume_within)
        stays = (is_recent | np.isin(ends.ids, self._anchor.ids)) & (not result.is_last)
        self._ends = ends if stays.all() else ends.take(stays)
        if len(closed := ends.ids[~stays]):
            self._ids.close({*closed.tolist()})
        return closed

    def _reported(self, states: TrajectorySet, result: Pass) -> tuple[TrajectorySet, TrajectorySet]:
        window, settled = self._reporter.review(states, result.until)
        frames, count, lasts = states.frame_stamps, result.settled_frames, window.bounds[1:] - 1
        ended, closed = window.ids[lasts[window.stamps[lasts] < frames[-1:]]], settled.ended_ids
        if len(self._abandoned) and not result.is_preview:
            closed, self._abandoned = np.union1d(closed, self._abandoned), self._abandoned[:0]
        return (
            revised(window, frame_stamps=frames[count:], ended_ids=ended),
            revised(settled, frame_stamps=frames[:count], ended_ids=closed),
        )


def compile_tracks(model: Model) -> None:
    """Compile the table's kernels without a pass, those too that only a join would call."""
    size = len(model.state_names)
    states = TrajectorySet.of(model.state_names, [0, 1], [0, 1], np.ones((2, size)))
    states, none = revised(states, covariances=np.stack([np.eye(size)] * 2)), Signatures.none(size)
    anchor = Signatures(states.ids, states.states, states.covariances)
    TrackTable(model).settle(Pass(states, None, 2, anchor, none, False, True, (), 0, 0), model)


def _last_detections(ends: TrajectorySet, states: TrajectorySet, until: int) -> TrajectorySet:
    """Return one row for each track: its last settled detection, or else its first state."""
    if not len(heads := states.bounds[:-1]):
        return ends
    settles = states.stamps <= until
    hits = np.where(settles & is_detected(states), np.arange(len(settles)), -1)
    rows = np.maximum.reduceat(hits, heads)
    is_first = (rows < 0) & settles[heads] & ~np.isin(states.ids[heads], ends.ids)
    later = states.take(np.where(is_first, heads, rows)[is_first | (rows >= 0)])
    later = revised(later, frame_stamps=later.frame_stamps[:0])
    is_kept = ~np.isin(ends.ids, later.ids)
    return TrajectorySet.concatenate([later, ends.take(is_kept)]) if is_kept.any() else later


def _renamed(chains: TrajectorySet, states: TrajectorySet) -> dict[int, int | None]:
    """Return the `renamed` of an Outcome. A label that is detected, but in no track, has no id."""
    now = chains.frame_stamps[-1]
    rows = states.stamps == now
    ids = dict(zip(labels_of(states)[rows].tolist(), states.ids[rows].tolist(), strict=True))
    detected = labels_of(chains)[(chains.stamps == now) & is_detected(chains)].tolist()
    return {each: ids.get(each) for each in (*detected, *ids) if 0 <= each != ids.get(each)}


def _without_own_extras(states: TrajectorySet) -> TrajectorySet:
    own, given = (_CHAIN, FRAME, TRACK_LABEL), states.attributes
    extras = {name: column for name, column in given.extras.items() if name not in own}
    return revised(states, attributes=given.with_extras(extras))
