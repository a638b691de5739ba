"""Making one trajectory of the pieces that one object has left.

The backward pass links only what the filter kept. The filter gives an object up in a long
occlusion, or when one detection jumps, and cannot know that the newcomer will move as it did. It
also makes two objects of one that gives two detections.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..data.attributes import DETECTED, Attributes
from ..data.frames import Z_SCORE
from ..data.trajectories import TrajectorySet, revised
from ..models.model import Model
from ..numerics.compiled import kernel
from .breaks import compile_breaks, likely_breaks, states_between
from .score import EVEN, TO_COME, lead_after, no_ghost
from .twins import find_twins

_FEWEST = 3  # detections, which show how a trajectory moves
_HANDOVER = 0.5  # the probability stated where a twin takes over, which nothing measures


class _Bridge(NamedTuple):
    end: TrajectorySet  # the last detected state before the gap
    successor: int  # the window's id for what follows it
    probability: float


class _Plan(NamedTuple):
    """What becomes of the trajectories of one pass."""

    firsts: Ints  # the first row that is kept of each successor
    kept: Bools  # for each row
    bridges: list[_Bridge]  # in the order of time
    hidden: set[int]  # the window's ids of the twins


class Bridges:
    """Joins trajectories, from pass to pass. A join is final once its gap has begun to settle."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Let no join go on."""
        self._ids: dict[int, int] = {}  # by the window's id, where they differ
        self._replaced: set[int] = set()  # the window's ids from before a gap
        self._hidden: set[int] = set()  # those of which nothing has settled, since they are twins
        self._begun: dict[int, _Bridge] = {}  # by successor

    def join(self, states: TrajectorySet, model: Model, until: int | None) -> TrajectorySet:
        """Return a pass's states with the gaps filled. It settles up to a stamp, or is a preview.

        The ended ids may include some that had no states.
        """
        if not (model.config.learn or model.config.resolution or self._ids):
            return states
        own = states.ids[states.bounds[:-1]].tolist()
        plan = self._plan(states, own, model)
        if until is not None:
            self._hidden = plan.hidden
        if not (plan.bridges or plan.hidden or self._ids):
            return states
        joined = self._joined(states, own, plan, model)
        if until is None:
            return joined
        lost = self._begun.keys() - {each.successor for each in plan.bridges}
        begun = {}
        for bridge in plan.bridges:
            if bridge.successor not in self._begun:
                if bridge.end.stamps[0] > until:
                    continue
                self._exchange(int(bridge.end.ids[0]), bridge.successor)
            if states.stamps[plan.firsts[bisect_left(own, bridge.successor)]] > until:
                begun[bridge.successor] = bridge
        self._begun = begun
        return revised(joined, ended_ids=self._close({*states.ended_ids.tolist(), *lost}))

    def _plan(self, states: TrajectorySet, own: list[int], model: Model) -> _Plan:
        bounds, stamps = states.bounds, states.stamps
        is_new, awaited = np.isnan(states.link_probability[bounds[:-1]]), self._begun
        for k, each in enumerate(own if awaited or self._hidden else ()):
            is_new[k] = (is_new[k] or each in self._hidden) and each not in awaited
        firsts, lasts, counts, may_end = _survey(states, is_new, model)
        kept, bridges = np.ones(len(stamps), bool), []
        for k, each in enumerate(own if self._ids else ()):
            if each in awaited and counts[k]:
                bridges.append(awaited[each])
            elif (each in awaited or each in self._replaced) and not counts[k]:  # it only coasts
                kept[bounds[k] : bounds[k + 1]] = False

        may_begin, joins, hidden, twins = may_end & is_new, [], set(), []
        if model.config.resolution:
            fewest = np.where([each in self._hidden for each in own], 1, _FEWEST)
            twins = find_twins(states, is_new & (counts >= fewest), may_end, fewest, model)
        for twin, host in twins:
            rows = np.arange(bounds[twin], bounds[twin + 1])
            is_hit = states.attributes.values[rows, DETECTED] > 0.5
            later = rows[is_hit & (stamps[rows] > stamps[lasts[host]])]
            if len(later) and not may_end[host]:
                continue
            may_begin[twin] = False
            hidden.add(own[twin])
            if len(later):
                firsts[twin], may_end[host] = later[0], False
                joins.append((host, twin, _HANDOVER))
            else:
                kept[bounds[twin] : bounds[twin + 1]] = may_end[twin] = False
        joins += likely_breaks(states, lasts, firsts, may_end, may_begin, model)
        for before, after, probability in sorted(joins, key=lambda each: stamps[lasts[each[0]]]):
            end = lasts[before] + 1
            kept[end : bounds[before + 1]] = False
            bridges.append(_Bridge(states.take(slice(end - 1, end)), own[after], probability))
        return _Plan(firsts, kept, bridges, hidden)

    def _joined(
        self, states: TrajectorySet, own: list[int], plan: _Plan, model: Model
    ) -> TrajectorySet:
        ids, links, gaps = dict(self._ids), states.link_probability.copy(), []
        for bridge in plan.bridges:
            if bridge.successor not in self._begun:
                before = int(bridge.end.ids[0])
                ids[bridge.successor] = ids.get(before, before)
            k = bisect_left(own, bridge.successor)
            plan.kept[states.bounds[k] : plan.firsts[k]] = False
            links[plan.firsts[k]] = bridge.probability
            gaps.append(_gap(bridge, states, plan.firsts[k], ids[bridge.successor], model))
        names = np.array([ids.get(each, each) for each in own], np.int64)
        renamed = revised(states, ids=names.repeat(np.diff(states.bounds)), link_probability=links)
        return TrajectorySet.concatenate([renamed.take(plan.kept), *gaps])

    def _exchange(self, before: int, after: int) -> None:
        """Should the earlier one turn up again, it has the id that the later one gave up."""
        ids = self._ids
        ids[before], ids[after] = ids.get(after, after), ids.get(before, before)
        self._replaced.add(before)
        self._hidden.discard(after)

    def _close(self, ended: set[int]) -> Ints:
        self._replaced -= ended
        return np.array(sorted(self._ids.pop(each, each) for each in ended), np.int64)


def compile_bridges(model: Model) -> None:
    """Compile what only a learned model or a break would call."""
    _survey(TrajectorySet.of(model.state_names, [], [], []), np.empty(0, bool), model)
    compile_breaks(model)


def _survey(states: TrajectorySet, is_new: Bools, model: Model) -> tuple[Ints, Ints, Ints, Bools]:
    """Return each trajectory's first and last detected row, how many it has, and if it is credible.

    A credible one seems to be an object by itself. Ghosts would add up to some.
    """
    keys, given = model.config.confidence, states.attributes
    weights = float(keys.real_odds), float(keys.merit_weight), float(keys.count_weight)
    columns = states.stamps, given.values, given[Z_SCORE], states.frame_stamps
    return _survey_rows(states.bounds, *columns, is_new, float(keys.ghost_length), weights)


@kernel
def _survey_rows(
    bounds: Ints,
    stamps: Ints,
    values: Floats,
    z_scores: Floats,
    frame_stamps: Ints,
    is_new: Bools,
    ghost_length: float,
    weights: tuple[float, float, float],
) -> tuple[Ints, Ints, Ints, Bools]:
    firsts, lasts = np.zeros(len(is_new), np.int64), np.zeros(len(is_new), np.int64)
    counts, is_credible = np.zeros(len(is_new), np.int64), np.zeros(len(is_new), np.bool_)
    for k in range(len(is_new)):
        hits = scored = z_score = lead = 0.0
        for row in range(bounds[k], bounds[k + 1]):
            hit = 0.0 if math.isnan(values[row, DETECTED]) else values[row, DETECTED]
            hits += hit
            if hit > 0.5:
                lead = lead_after(lead, row - lasts[k] - 1.0)
                firsts[k], lasts[k] = firsts[k] if counts[k] else row, row
                counts[k] += 1
            if not math.isnan(z_scores[row]):
                scored, z_score = scored + hit, z_score + hit * z_scores[row]
        goes_on = stamps[bounds[k + 1] - 1] == frame_stamps[-1]
        is_real = hits >= ghost_length or goes_on or not is_new[k]
        if weights[1] and scored > 0.5:
            whole = hits + (TO_COME if goes_on or not is_new[k] else 0.0)
            is_real = no_ghost(weights, z_score / scored, whole, lead) >= EVEN
        is_credible[k] = counts[k] > 0 and is_real and (hits > _FEWEST - 0.5 or not is_new[k])
    return firsts, lasts, counts, is_credible


def _gap(
    bridge: _Bridge, states: TrajectorySet, first: int, identity: int, model: Model
) -> TrajectorySet:
    """Return the undetected states of this pass's frames before the successor's first row."""
    frames, end = states.frame_stamps, bridge.end
    stamps = frames[(frames > end.stamps[0]) & (frames < states.stamps[first])]
    count, labels = len(stamps), end.attributes.labels
    attributes = Attributes.of(count, labels=None if labels is None else labels.repeat(count))
    attributes.values[:, DETECTED] = 0.0
    return TrajectorySet(
        states.state_names,
        np.full(count, identity),
        stamps,
        *states_between(end, states.take(slice(first, first + 1)), stamps, model),
        np.full(count, bridge.probability),
        np.ones(count),
        end.confidence.repeat(count),
        attributes,
    )
