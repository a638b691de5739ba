"""How likely it is that one object has become two trajectories, and where it was in between."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..model.frames import NANOSECONDS
from ..model.likeness import TRAITS, log_likeness, traits_of
from ..model.model import Model
from ..model.trajectories import TrajectorySet

_CANDIDATES = 12
_BREAKS = 0.1  # the odds that an end is no object's end
_SHORT = 1 / 6  # of bridge_within; beyond it, gaps grow rarer with their length
_JUMPS, _JUMP_WIDTH = 0.2, 3.0  # the share of breaks that a misfit has caused, and its size


def likely_breaks(
    states: TrajectorySet, lasts: Ints, firsts: Ints, may_end: Bools, may_begin: Bools, model: Model
) -> list[tuple[int, int, float]]:
    """Return the trajectories before and after each break, and its probability.

    `lasts` and `firsts` are the rows at which each trajectory would be left and entered.
    """
    before, after = _candidates(states, lasts, firsts, may_end, may_begin, model)
    if not len(before):
        return []
    log_odds = _log_odds(states.take(lasts[before]), states.take(firsts[after]), model)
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
    means, covariances = np.empty((len(stamps), size)), np.empty((len(stamps), size, size))
    for row, stamp in enumerate(stamps.tolist()):
        mean, jacobian, noise = model.transition(
            end.states, labels, _seconds(stamp - end.stamps[0])
        )
        covariance = jacobian[0] @ end.covariances[0] @ jacobian[0].T + noise[0]
        later, jacobian, noise = model.transition(mean, labels, _seconds(start.stamps[0] - stamp))
        spread = jacobian[0] @ covariance @ jacobian[0].T + noise[0] + start.covariances[0]
        gain = np.linalg.solve(spread, jacobian[0] @ covariance).T
        means[row] = mean[0] + gain @ (start.states[0] - later[0])
        covariance = covariance - gain @ jacobian[0] @ covariance
        covariances[row] = (covariance + covariance.T) / 2
    return means, covariances


def _candidates(
    states: TrajectorySet, lasts: Ints, firsts: Ints, may_end: Bools, may_begin: Bools, model: Model
) -> tuple[Ints, Ints]:
    """Return pairs of trajectories that are near in space and time."""
    none, config = np.empty(0, np.int64), model.config
    if not (config.bridge_within and model.birth.density):
        return none, none
    ends, starts = np.flatnonzero(may_end), np.flatnonzero(may_begin)
    if len(starts):
        ends = ends[states.stamps[lasts[ends]] < states.stamps[firsts[starts]].max()]
    if not (len(ends) and len(starts)):
        return none, none

    def places(rows: Ints) -> Floats:
        way = (states.stamps[rows] - states.stamps[0]) / NANOSECONDS * config.birth.velocity_std
        return np.column_stack([states.states[rows, : model.dimensions], way])

    count = min(len(starts), _CANDIDATES)
    nearest = cKDTree(places(firsts[starts])).query(places(lasts[ends]), count)[1]
    before, after = ends.repeat(count), starts[nearest.ravel()]
    gaps = (states.stamps[firsts[after]] - states.stamps[lasts[before]]) / NANOSECONDS
    is_near = (gaps > 0.0) & (gaps <= config.bridge_within)
    return before[is_near], after[is_near]


def _log_odds(ends: TrajectorySet, starts: TrajectorySet, model: Model) -> Floats:
    """Weigh each start as the end's object against its being a newborn one."""
    gaps, labels = (starts.stamps - ends.stamps) / NANOSECONDS, ends.attributes.labels
    errors, spreads = starts.states.copy(), starts.covariances.copy()
    for gap in np.unique(gaps).tolist():
        own = gaps == gap
        mean, jacobian, noise = model.transition(
            ends.states[own], None if labels is None else labels[own], gap
        )
        errors[own] -= mean
        spreads[own] += jacobian @ ends.covariances[own] @ jacobian.transpose(0, 2, 1) + noise
    variances, axes = np.linalg.eigh(spreads)
    variances = np.maximum(variances, 1e-13 * variances[:, -1:])  # rounding error
    halves = (np.einsum("ni,nij->nj", errors, axes) ** 2 / variances).sum(axis=1) / 2
    jumped = math.log(_JUMPS / _JUMP_WIDTH ** errors.shape[1]) - halves / _JUMP_WIDTH**2
    log_odds = np.logaddexp(math.log(1.0 - _JUMPS) - halves, jumped)
    log_odds -= np.log(2 * math.pi * variances).sum(axis=1) / 2

    others, usual = starts.states[:, model.dimensions :], model.birth.spreads
    log_odds += (others**2 / usual + np.log(2 * math.pi * usual)).sum(axis=1) / 2
    lengths = (gaps + _SHORT * model.config.bridge_within) * math.log(1.0 + 1.0 / _SHORT)
    log_odds += np.log(_BREAKS / (lengths * model.birth.density))
    a, b = traits_of(ends.attributes), traits_of(starts.attributes)
    if a is not None and b is not None:
        log_odds += [log_likeness(*pair, model.likeness) for pair in zip(a, b, strict=True)]
    return np.asarray(log_odds)


def compile_breaks(model: Model) -> None:
    """Compile what only a break would call."""
    log_likeness(np.zeros(TRAITS), np.zeros(TRAITS), model.likeness)


def _seconds(nanoseconds: int) -> float:
    return float(nanoseconds) / NANOSECONDS
