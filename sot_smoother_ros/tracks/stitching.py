"""Tracklet stitching: one trajectory of the pieces that one object has left in turn.

The backward pass links only what the filter kept, and only within its window. The filter gives an
object up in a long occlusion, and cannot know that a newcomer will move as it did.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logsumexp

from ..arrays import Fields, Floats, Ints
from ..data.frames import NANOSECONDS
from ..data.trajectories import TrajectorySet, revised
from ..models.features import Likeness, RawFeatures, features_from, log_likeness, raw_features_of
from ..models.model import Model
from ..models.tails import FAST, FAST_SHARE, widen_by_manoeuvres
from ..numerics.compiled import kernel
from .gaps import filled_gap
from .tracklets import Tracklets

_CANDIDATES = 12
# The odds that an end is no object's end: in general, and if the pass itself leads a newcomer back
# to the anchor.
_BREAKS, _BREAKS_AT_ANCHOR = 0.2, 1.0
_SHORT = 0.1  # of resume_within; beyond it, gaps grow rarer with their length
_ABRUPT = 0.2  # of the breaks, a manoeuvre has caused at least this share


class _Join(NamedTuple):
    before: int  # the two tracklets
    after: int
    probability: float


def stitched(
    states: TrajectorySet, tracklets: Tracklets, model: Model, expects_breaks: bool
) -> TrajectorySet:
    """Return the states with the likely joins made, and their gaps filled.

    Without `expects_breaks`, only what the pass has led back to the anchor is joined.
    """
    if not (joins := _likely_joins(states, tracklets, model, expects_breaks)):
        return states
    ids, links, bounds = states.ids.copy(), states.link_probability.copy(), states.bounds
    kept, gaps = np.ones(len(ids), bool), []
    for join in sorted(joins, key=lambda each: states.stamps[tracklets.lasts[each.before]]):
        end, start = tracklets.lasts[join.before], tracklets.firsts[join.after]
        kept[end + 1 : bounds[join.before + 1]] = kept[bounds[join.after] : start] = False
        ids[start : bounds[join.after + 1]], links[start] = ids[end], join.probability
        gaps.append(filled_gap(states, end, start, ids[end], join.probability, model))
    joined = revised(states, ids=ids, link_probability=links)
    return TrajectorySet.concatenate([joined.take(kept), *gaps])


def _likely_joins(
    states: TrajectorySet, tracklets: Tracklets, model: Model, expects_breaks: bool
) -> list[_Join]:
    """Each probability allows for a newborn object, and for the rivals on both sides."""
    before, after = _candidates(states, tracklets, model, expects_breaks)
    if not len(before):
        return []
    log_odds = _log_ratios(states, tracklets.lasts[before], tracklets.firsts[after], model)
    log_odds += np.log(np.where(tracklets.is_unclaimed[after], _BREAKS_AT_ANCHOR, _BREAKS))
    odds = np.exp(np.nan_to_num(log_odds, nan=-math.inf).clip(max=100.0))
    rivals = np.bincount(before, odds)[before] + np.bincount(after, odds)[after] - odds
    joins, ended, begun = [], set(), set()
    for pair in np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > 1.0)].tolist():
        end, start = int(before[pair]), int(after[pair])
        if end not in ended and start not in begun:
            joins.append(_Join(end, start, float(odds[pair] / (1.0 + rivals[pair]))))
            ended.add(end)
            begun.add(start)
    return joins


def _candidates(
    states: TrajectorySet, tracklets: Tracklets, model: Model, expects_breaks: bool
) -> tuple[Ints, Ints]:
    """Return pairs of tracklets that are near in space and time."""
    none, config, (firsts, lasts) = np.empty(0, np.int64), model.config, tracklets[:2]
    may_begin = tracklets.is_credible & tracklets.is_new & (tracklets.is_unclaimed | expects_breaks)
    if not (len(starts := may_begin.nonzero()[0]) and config.resume_within):
        return none, none
    latest = states.stamps[firsts[starts]].max()
    if not len(ends := (tracklets.is_credible & (states.stamps[lasts] < latest)).nonzero()[0]):
        return none, none

    def places(rows: Ints) -> Floats:
        way = (states.stamps[rows] - states.stamps[0]) / NANOSECONDS * config.birth.velocity_std
        return np.column_stack([states.states[rows, : model.dimensions], way])

    count = min(len(starts), _CANDIDATES)
    if len(starts) > count:
        after = starts[cKDTree(places(firsts[starts])).query(places(lasts[ends]), count)[1].ravel()]
    else:
        after = starts[None].repeat(len(ends), 0).ravel()
    before = ends.repeat(count)
    gaps = (states.stamps[firsts[after]] - states.stamps[lasts[before]]) / NANOSECONDS
    is_near = (gaps > 0.0) & (gaps <= config.resume_within)
    return before[is_near], after[is_near]


@np.errstate(divide="ignore", invalid="ignore")
def _log_ratios(states: TrajectorySet, ends: Ints, starts: Ints, model: Model) -> Floats:
    """Weigh each start as the end's object against its being a newborn one. Both are rows."""
    gaps, labels = (
        (states.stamps[starts] - states.stamps[ends]) / NANOSECONDS,
        states.attributes.labels,
    )
    means, spreads = states.states[ends], states.covariances[ends]
    classes = None if labels is None else labels[ends]
    tails = model.tails(means, classes)
    for gap in set(gaps.tolist()):
        own = (gaps == gap).nonzero()[0]
        step = model.transition(means[own], None if classes is None else classes[own], gap)
        carried = step.jacobians @ spreads[own] @ step.jacobians.swapaxes(1, 2)
        means[own], spreads[own] = step.means, carried + step.noises
    spreads += states.covariances[starts]
    wide, features = spreads.copy(), raw_features_of(states.attributes.take(np.r_[ends, starts]))
    chances, likeness = _exceptions(
        tails, gaps, model.dimensions, wide, features, model.likeness[:]
    )
    offsets = states.states[starts] - means
    arrival = np.logaddexp(
        np.log1p(-chances) + _log_normal(offsets, spreads),
        np.log(chances) + _log_normal(offsets, wide),
    )
    lengths = (gaps + _SHORT * model.config.resume_within) * math.log(1.0 + 1.0 / _SHORT)
    births = _log_births(states.states[starts], tails, model)
    survival = gaps * math.log(max(model.config.survival_probability, 1e-300))
    return np.asarray(arrival + likeness + survival - np.log(lengths) - births)


@kernel
def _exceptions(
    tails: Floats, gaps: Floats, axes: int, spreads: Floats, both: RawFeatures, likeness: Fields
) -> tuple[Floats, Floats]:
    """Add a manoeuvre to each spread. Return its chance, and what class and size say."""
    count, features = len(gaps), features_from(both)[0]
    chances, logs = widen_by_manoeuvres(tails, gaps, axes, spreads), np.empty(count)
    for i in range(count):
        chances[i] = min(max(chances[i], _ABRUPT), 1.0 - _ABRUPT) if chances[i] > 0.0 else 0.0
        logs[i] = log_likeness(features[i], features[count + i], Likeness(*likeness))
    return chances, logs


def _log_births(means: Floats, tails: Floats, model: Model) -> Floats:
    """Return the log of the births in a second, for each unit of state."""
    birth, axes = model.birth.intensity(1.0), model.dimensions
    usual = np.diag(model.birth.spreads)[None]
    fast = usual + tails[:, FAST, None, None] * np.diag(np.arange(usual.shape[1]) < axes)
    uniform = np.logaddexp(
        np.log1p(-tails[:, FAST_SHARE]) + _log_normal(means[:, axes:], usual),
        np.log(tails[:, FAST_SHARE]) + _log_normal(means[:, axes:], fast),
    ) + np.log(max(birth.uniform_density, 1e-300))
    if not len(birth.weights):
        return np.asarray(uniform)
    parts = np.log(birth.weights) + _log_normal(means[:, None] - birth.means, birth.covariances)
    return np.asarray(np.logaddexp(uniform, logsumexp(parts, axis=1)))


def _log_normal(offsets: Floats, covariances: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariances)
    variances = np.maximum(variances, 1e-13 * variances[..., -1:] + 1e-18)  # point masses
    along = (offsets[..., None] * axes).sum(axis=-2)
    return np.asarray(-0.5 * (along**2 / variances + np.log(2 * math.pi * variances)).sum(axis=-1))
