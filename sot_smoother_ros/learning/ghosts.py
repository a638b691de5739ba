"""Telling ghosts from objects without labels.

False detections that persist form tracks. They score like those that link to nothing, and their
lengths fall off as a power law, so the short tracks show what ghosts look like. The tracks that
stand out from those show what objects look like, and the odds are even about half-way between.
Without short tracks, there are no ghosts.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..arrays import Floats
from ..config.curation import TO_COME
from .scales import sensor_key
from .tracks import Tracks

_SHORT = 3  # detections
_FEWEST = 10  # of a sensor on short tracks, to tell what its ghosts score
_STRAY = 5.0  # times the way from the lowest tenth to the median: such a score is an object's
_DISTINCT = 2.0  # the mean merit from which a track stands out
_SOME = 0.05  # of the detections
_LEAST_POWER = 0.5  # with which the number of ghosts falls off with their length
_USUAL_TRACKS, _USUAL_LOG_COUNT = 3.0, (math.log(30.0), 1.0)  # objects, until the data tells
_USUAL_REACH, _LEAST_REACH = 5.5, 4.0  # from ghosts to objects, in the ghosts' spreads
# The log odds are zero for so many detections at so much of that reach, and rise by one in each
# step. Where the objects' own scores are spread out, the place is lower and the steps are longer.
_EVEN_COUNT, _EVEN, _LOWER, _STEP, _LONGER, _MOST_SPREAD = 20.0, 0.6, 0.5, 0.03, 0.14, 0.6
_BY_COUNT = 1.4  # log odds for each unit of the log of the number of detections
_KEYS = ("confidence.real_odds", "confidence.merit_weight", "confidence.count_weight")

_MANY = 0.14  # of the tracks must be ghosts, if only their lengths tell them
_LONGEST = 100.0  # detections, of such a ghost
_LEAST_LOG = math.log(1.5)  # below that of the shortest track
_LEAST_EVEN = 0.6  # of the way from there to the log length of the usual detection's track
_ROUNDS = 30


class _Populations(NamedTuple):
    """In merit. A detector is surer of some classes than of others, so each has its own."""

    ghosts: float = 0.0
    ghost_spread: float = 1.0
    objects: float = _USUAL_REACH  # the median of their detections
    object_spread: float = 0.3 * _USUAL_REACH  # from there to the highest tenth
    real_share: float = 0.5  # of the tracks that are not short

    @property
    def slopes(self) -> Floats:
        """The values of the keys."""
        reach = max(self.objects - self.ghosts, _LEAST_REACH * self.ghost_spread)
        spread = min(self.object_spread / reach, _MOST_SPREAD)
        even = self.ghosts + reach * (_EVEN - _LOWER * spread)
        step = reach * (_STEP + _LONGER * spread)
        prior = math.log(self.real_share / (1.0 - self.real_share))
        base = prior - even / step - _BY_COUNT * math.log(_EVEN_COUNT)
        return np.array([base, 1.0 / step, _BY_COUNT])

    def real(self, merits: Floats, counts: Floats) -> Floats:
        """Return the probability that each track is an object."""
        base, by_merit, by_count = self.slopes
        return np.asarray(expit(base + by_merit * merits + by_count * np.log(counts)))

    def refined(self, merits: Floats, counts: Floats) -> _Populations:
        """Return what some tracks show, leaning on these populations where they are few."""
        is_long, usual = counts > _SHORT, _USUAL_TRACKS * math.exp(_USUAL_LOG_COUNT[0])
        is_piece = merits > self.ghosts + _USUAL_REACH * self.ghost_spread  # of an object's track
        short = np.where(is_long | is_piece, 0.0, counts)
        centre, variance = _moments(merits, short, self.ghosts, self.ghost_spread**2, _FEWEST)
        middles = np.append(merits, self.objects)
        highs = np.append(merits, self.objects + self.object_spread)
        # From the top down, since many lasting ghosts would pass for the objects.
        top = _quantile(middles, np.append(counts * is_long, 1.0), 0.9)
        found = _Populations(centre, math.sqrt(variance), top)
        for _ in range(3):
            real = found.real(merits, counts) * is_long
            weights = np.append(real * counts, usual)
            middle = _quantile(middles, weights, 0.5)
            found = found._replace(
                objects=middle,
                object_spread=max(_quantile(highs, weights, 0.9) - middle, 0.0),
                real_share=(real.sum() + _FEWEST * self.real_share) / (is_long.sum() + _FEWEST),
            )
        return found


def tell_ghosts(tracks: Tracks) -> tuple[dict[str, float], Floats]:
    """Return the keys that describe ghosts, and the probability that each track is none."""
    learned, merits = _merits(tracks)
    counts = tracks.total(1.0 * ~np.isnan(merits))
    means, is_scored = tracks.total(np.nan_to_num(merits)) / counts.clip(1.0), counts > 0
    real = np.ones(len(tracks))
    if not _scores_tell(tracks, means, counts):
        return {key: 0.0 for key in tracks.model.learned if key.endswith(_KEYS)}, real
    general = _Populations().refined(means[is_scored], counts[is_scored])
    whole = counts + TO_COME * (counts > 1) * (1.0 * tracks.stays + tracks.was_there)
    for number, name in enumerate(["", *tracks.table.class_names], -1):
        own = is_scored & (tracks.classes == number)
        found = general.refined(means[own], counts[own]) if name else general
        real[own] = found.real(means[own], whole[own])
        keys = [f"classes.{name}.{key}" if name else key for key in _KEYS]
        learned |= dict(zip(keys, found.slopes.tolist(), strict=True))
    # In a stream's first scans all tracks are short. To doubt those that span them all would raise
    # the clutter, break more tracks, and so confirm itself.
    trust = (tracks.stays & tracks.was_there) / (1.0 + (counts / TO_COME) ** 2)
    return learned, real + (1.0 - real) * trust


def _merits(tracks: Tracks) -> tuple[dict[str, float], Floats]:
    """Return each sensor's keys, and each score's distance from those on its short tracks."""
    scores = tracks.table.scores[tracks.rows]
    is_short = (tracks.counts <= _SHORT)[tracks.track] & ~np.isnan(scores)
    learned, merits = {}, np.full(len(scores), np.nan)
    for sensor, name in enumerate(tracks.table.sensor_names):
        own = tracks.sensors == sensor
        false = scores[own & is_short]
        if len(false) < _FEWEST or false.max() == false.min():
            continue
        low, middle = np.quantile(false, [0.1, 0.5])
        if middle > low:
            false = false[false < middle + _STRAY * (middle - low)]
        learned[sensor_key(name, "ghost_score")] = centre = false.mean()
        learned[sensor_key(name, "ghost_score_std")] = spread = false.std()
        merits[own] = (scores[own] - centre) / spread
    return learned, merits


def _scores_tell(tracks: Tracks, merits: Floats, counts: Floats) -> bool:
    """Tracks that score as the short ones do, and yet live on, show that the scores say nothing."""
    lasting = (merits < _DISTINCT / 2) & (counts > _SHORT)
    ages = np.log(counts[lasting] / (_SHORT + 0.5))
    power = (np.count_nonzero(lasting & ~tracks.stays) + 1.0) / (ages.sum() + 1.0)
    stand_out = counts[(merits > _DISTINCT) & (counts > _SHORT)].sum() > _SOME * counts.sum()
    return bool((power >= _LEAST_POWER or stand_out) and (counts > 1).any())


def ghost_length(tracks: Tracks) -> dict[str, float]:
    """Tell the two populations by their lengths alone, for trajectories without scores."""
    counts = tracks.counts
    weights, logs = tracks.existence * (counts > 1), np.log(counts)
    is_whole, real = ~(tracks.stays | tracks.was_there), expit(2.0 * logs - 5.0)
    lengths = np.log(np.arange(2.0, _LONGEST))
    for _ in range(_ROUNDS):
        ghost = weights * is_whole * (1.0 - real)
        power = max((ghost.sum() + 2.0) / (ghost @ (logs - _LEAST_LOG) + 1.0), 1.0)
        mean, variance = _moments(logs, weights - ghost, *_USUAL_LOG_COUNT)
        odds = _log_normal(
            lengths, max(mean, _USUAL_LOG_COUNT[0]), min(variance, _USUAL_LOG_COUNT[1])
        )
        odds += math.log(((weights - ghost).sum() + 1.0) / (power * ghost.sum() + 1e-9))
        odds = np.maximum.accumulate(odds + power * (lengths - _LEAST_LOG))
        real = expit(np.interp(logs, lengths, odds))
    has_objects = (weights - ghost) @ counts > weights @ counts / 3  # else all lives are short
    if ghost.sum() < max(_FEWEST, _MANY * weights.sum()) or not has_objects:
        return (
            {"confidence.ghost_length": 0.0} if tracks.model.config.confidence.ghost_length else {}
        )
    least = _LEAST_LOG + _LEAST_EVEN * (_quantile(logs, weights * counts, 0.5) - _LEAST_LOG)
    return {"confidence.ghost_length": math.exp(max(np.interp(0.0, odds, lengths), least))}


def _quantile(x: Floats, weights: Floats, share: float) -> float:
    order = np.argsort(x)
    return float(x[order[weights[order].cumsum().searchsorted(share * weights.sum())]])


def _moments(
    x: Floats, weights: Floats, mean: float, variance: float, prior: float = _USUAL_TRACKS
) -> tuple[float, float]:
    total = weights.sum() + prior
    centre = (weights @ x + prior * mean) / total
    squares = weights @ (x - centre) ** 2 + prior * (variance + (mean - centre) ** 2)
    return float(centre), float(squares / total)


def _log_normal(x: Floats, mean: Floats | float, variance: float) -> Floats:
    return -0.5 * ((x - mean) ** 2 / variance + math.log(2 * math.pi * variance))
