"""How likely it is that one object has become two trajectories, and where it was in between."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Fields, Floats, Ints
from ..data.frames import NANOSECONDS
from ..data.trajectories import TrajectorySet
from ..models.features import Likeness, RawFeatures, features_from, log_likeness, raw_features_of
from ..models.model import Model
from ..models.motion import Moves
from ..models.tails import FAST, FAST_SHARE, manoeuvre, widen
from ..numerics.compiled import kernel, leaf
from ..numerics.ellipsoids import LEAST_VARIANCE, whiten
from ..numerics.linalg import add_symmetric_product, cholesky, invert_lower, multiply

_CANDIDATES = 12
_BREAKS = 0.1  # the odds that an end is no object's end
_SHORT = 1 / 6  # of resume_within; beyond it, gaps grow rarer with their length
_ABRUPT = 0.2  # of the breaks, a manoeuvre has caused at least this share


def likely_breaks(
    states: TrajectorySet, lasts: Ints, firsts: Ints, may_end: Bools, may_begin: Bools, model: Model
) -> list[tuple[int, int, float]]:
    """Return the trajectories before and after each break, and its probability.

    `lasts` and `firsts` are the rows at which each trajectory would be left and entered.
    """
    before, after = _candidates(states, lasts, firsts, may_end, may_begin, model)
    if not len(before):
        return []
    log_odds = _log_odds(states, lasts[before], firsts[after], model)
    if not np.count_nonzero(log_odds > 0.0):
        return []
    odds = np.exp(log_odds.clip(max=100.0))
    rivals = np.bincount(before, odds)[before] + np.bincount(after, odds)[after] - odds
    likely = np.argsort(-log_odds, kind="stable")[: np.count_nonzero(log_odds > 0.0)]
    breaks, ended, begun = [], set(), set()
    for pair in likely.tolist():
        end, start = int(before[pair]), int(after[pair])
        if end not in ended and start not in begun:
            breaks.append((end, start, float(odds[pair] / (1.0 + rivals[pair]))))
            ended.add(end)
            begun.add(start)
    return breaks


def states_between(
    end: TrajectorySet, start: TrajectorySet, stamps: Ints, model: Model
) -> tuple[Floats, Floats]:
    """Return the means and covariances at stamps between two states, given both."""
    size, labels = end.states.shape[1], end.attributes.labels
    means, laters = np.empty((2, len(stamps), size))
    arriving, arrival_noises, leaving, noises = np.empty((4, len(stamps), size, size))
    for k, stamp in enumerate(stamps.tolist()):
        row, since = slice(k, k + 1), _seconds(stamp - end.stamps[0])
        means[row], arriving[row], arrival_noises[row] = model.transition(end.states, labels, since)
        until = _seconds(start.stamps[0] - stamp)
        laters[row], leaving[row], noises[row] = model.transition(means[row], labels, until)
    covariances = arriving @ end.covariances @ arriving.swapaxes(1, 2) + arrival_noises
    crosses = leaving @ covariances
    spreads = crosses @ leaving.swapaxes(1, 2) + noises + start.covariances
    gains = np.linalg.solve(spreads, crosses).swapaxes(1, 2)
    covariances -= gains @ crosses
    means += np.einsum("nij,nj->ni", gains, start.states - laters)
    return means, (covariances + covariances.swapaxes(1, 2)) / 2


def _candidates(
    states: TrajectorySet, lasts: Ints, firsts: Ints, may_end: Bools, may_begin: Bools, model: Model
) -> tuple[Ints, Ints]:
    """Return pairs of trajectories that are near in space and time."""
    none, config = np.empty(0, np.int64), model.config
    starts = may_begin.nonzero()[0]
    if not (len(starts) and config.resume_within and model.birth.density):
        return none, none
    latest = states.stamps[firsts[starts]].max()
    ends = (may_end & (states.stamps[lasts] < latest)).nonzero()[0]
    if not len(ends):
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


def _log_odds(states: TrajectorySet, ends: Ints, starts: Ints, model: Model) -> Floats:
    """Weigh each start as the end's object against its being a newborn one. Both are rows."""
    gaps, labels = states.stamps[starts] - states.stamps[ends], states.attributes.labels
    log_odds, within = np.empty(len(gaps)), model.config.resume_within
    raw_features = (
        raw_features_of(states.attributes.take(ends)),
        raw_features_of(states.attributes.take(starts)),
    )
    given = states.states, states.covariances, ends, starts, *raw_features
    for gap in set(gaps.tolist()):
        pairs, dt = (gaps == gap).nonzero()[0], _seconds(gap)
        own = ends[pairs]
        means = states.states.take(own, 0)
        classes = None if labels is None else labels[own]
        moves = model.transition(means, classes, dt)[:], model.tails(means, classes), dt
        length = (dt + _SHORT * within) * math.log(1.0 + 1.0 / _SHORT)
        prior = math.log(_BREAKS) - math.log(length) - math.log(model.birth.density)
        _weigh(*given, pairs, moves, prior, model.birth.spreads, model.likeness[:], log_odds)
    return log_odds


@kernel
def _weigh(
    means: Floats,
    covariances: Floats,
    ends: Ints,
    starts: Ints,
    end_raw_features: RawFeatures,
    start_raw_features: RawFeatures,
    pairs: Ints,
    motion: tuple[Moves, Floats, float],
    prior: float,
    usual: Floats,
    likeness: Fields,
    out: Floats,
) -> None:
    """Write the log odds of those pairs that `motion` has a row for."""
    size, ((predicted, jacobians, noises), tails, dt) = means.shape[1], motion
    before, after = features_from(end_raw_features)[0], features_from(start_raw_features)[0]
    work = np.empty((4, size, size))
    spread, product = work[0], work[1]
    for i in range(len(pairs)):
        pair, end, start = pairs[i], ends[pairs[i]], starts[pairs[i]]
        jacobian, noise = jacobians[min(i, len(jacobians) - 1)], noises[min(i, len(noises) - 1)]
        for r in range(size):
            for c in range(size):
                spread[r, c] = covariances[start, r, c] + noise[r, c]
        multiply(jacobian, covariances[end], product)
        add_symmetric_product(product, jacobian, 1.0, spread)
        chance, xx, xv, vv = manoeuvre(tails[i], dt)
        chance = min(max(chance, _ABRUPT), 1.0 - _ABRUPT) if chance > 0.0 else 0.0
        plain = math.log(1.0 - chance) + _log_normal(means[start], predicted[i], spread, work[2:])
        widen(spread, size - len(usual), xx, xv, vv)
        abrupt = math.log(chance) + _log_normal(means[start], predicted[i], spread, work[2:])
        total = prior + _log_sum(plain, abrupt)
        total -= _log_newborn(means[start], usual, tails[i])
        out[pair] = total + log_likeness(before[pair], after[pair], Likeness(*likeness))


@leaf
def _log_newborn(state: Floats, usual: Floats, tails: Floats) -> float:
    """Return the log density of a newborn object's states other than its position."""
    axes = len(state) - len(usual)
    slow, fast = math.log(1.0 - tails[FAST_SHARE]), math.log(tails[FAST_SHARE])
    for a in range(len(usual)):
        square, wide = state[axes + a] ** 2, usual[a] + (tails[FAST] if a < axes else 0.0)
        slow -= (square / usual[a] + math.log(2 * math.pi * usual[a])) / 2
        fast -= (square / wide + math.log(2 * math.pi * wide)) / 2
    return _log_sum(slow, fast)


@leaf
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log(1.0 + math.exp(-abs(a - b)))


@leaf
def _log_normal(x: Floats, mean: Floats, covariance: Floats, work: Floats) -> float:
    cholesky(covariance, work[0], LEAST_VARIANCE)
    log_volume = invert_lower(work[0], work[1]) + len(x) * math.log(2 * math.pi) / 2
    return -log_volume - whiten(work[1], x, mean, work[0, 0]) / 2


def compile_breaks(model: Model) -> None:
    """Compile what only a break would call."""
    names, rows = model.state_names, np.arange(2)
    states = TrajectorySet.of(names, rows, rows, np.ones((2, len(names))))
    _log_odds(states, rows[:1], rows[1:], model)


def _seconds(nanoseconds: int) -> float:
    return float(nanoseconds) / NANOSECONDS
