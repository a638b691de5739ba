"""Telling ghosts from objects without labels.

False detections that persist form tracks. They score like those that link to nothing, so the short
tracks show what ghosts look like. The tracks that stand out from those show what objects look like,
and the odds are even about half-way between. Without short tracks, there are no ghosts.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ..arrays import Floats
from ..models.sensor import sensor_key
from ..numerics.compiled import kernel
from ..tracks.score import MISS_COST, TO_COME, by_scores
from .tracks import Tracks

_SHORT = 3  # a track of so few detections is false
_LONG = 30  # few ghosts have more detections than this
_FEWEST = 10  # detections tell what a sensor's or a class's ghosts score
_STRAY = 5.0  # times the way from the lowest tenth to the median: such a score is an object's
# Until lasting tracks show otherwise, objects score at least so many of the ghosts' deviations
# higher, mostly so many, and vary by this share of that. The belief counts for so many detections.
_APART, _USUAL_WAY, _USUAL_SPREAD, _BELIEF = 4.0, 5.5, 0.3, 90.0
_ALIKE = 0.7  # deviations; if no track keeps up more, they all score alike
# The odds are even for so many detections at this share of the way from ghosts to objects, and rise
# by one with each step. Where the objects' scores vary, the place is lower and the steps longer.
_EVEN_COUNT, _EVEN, _LOWER, _STEP, _LONGER = 20.0, 0.62, 0.5, 0.03, 0.14
_BY_COUNT = 1.4  # log odds for each factor of e in the number of detections
_KEYS = ("confidence.real_odds", "confidence.merit_weight", "confidence.count_weight")


class _Populations(NamedTuple):
    """In z-scores. A detector is surer of some classes than of others, so each has its own."""

    top: float  # the highest score of all
    apart: float  # the least way from ghosts to objects, in the ghosts' spreads
    ghosts: float = 0.0
    ghost_spread: float = 1.0
    objects: float = _USUAL_WAY  # the median of their detections
    object_spread: float = _USUAL_SPREAD * _USUAL_WAY  # from there to the highest tenth
    real_share: float = 0.5  # of the tracks that are not short

    @property
    def keys(self) -> tuple[float, float, float]:
        way = max(self.objects - self.ghosts, self.apart * self.ghost_spread)
        # Objects cannot score higher than the detector does.
        way = max(min(way, self.top - self.ghosts), _ALIKE * self.ghost_spread)
        spread = min(self.object_spread / way, 2.0 * _USUAL_SPREAD)
        slope = 1.0 / (way * (_STEP + _LONGER * spread))
        even = self.ghosts + way * (_EVEN - _LOWER * spread) - logit(self.real_share) / slope
        return float(-slope * even - _BY_COUNT * math.log(_EVEN_COUNT)), float(slope), _BY_COUNT

    def refined(self, z_scores: Floats, counts: Floats) -> _Populations:
        """Return what some tracks show, leaning on these populations where they are few."""
        is_long = counts > _SHORT
        is_piece = z_scores > self.ghosts + _USUAL_WAY * self.ghost_spread  # of an object's track
        short, every = (
            np.append(counts * ~(is_long | is_piece), _FEWEST),
            np.append(z_scores, self.ghosts),
        )
        centre = np.average(every, weights=short)
        squares = (every - centre) ** 2 + np.append(0.0 * z_scores, self.ghost_spread**2)
        middles = np.append(z_scores, self.objects)
        highs = np.append(z_scores, self.objects + self.object_spread)
        # From the top down, since many lasting ghosts would pass for the objects.
        top = _quantile(middles, np.append(counts * is_long, 1.0), 0.9)
        found = _Populations(*self[:2], centre, math.sqrt(np.average(squares, weights=short)), top)
        for _ in range(3):
            real = _no_ghosts(found.keys, z_scores, counts) * is_long
            weights = np.append(real * counts, _BELIEF)
            middle = _quantile(middles, weights, 0.5)
            found = found._replace(
                objects=middle,
                object_spread=max(_quantile(highs, weights, 0.9) - middle, 0.0),
                real_share=(real.sum() + _FEWEST * self.real_share) / (is_long.sum() + _FEWEST),
            )
        return found


def tell_ghosts(tracks: Tracks) -> tuple[dict[str, float], Floats]:
    """Return the keys that describe ghosts, and the probability that each track is none."""
    learned, z_scores = _z_scores(tracks)
    # Without scores, a brief object cannot be told from a ghost. Only the shortest are left out.
    has_short = tracks.existence @ (tracks.counts <= _SHORT) >= _FEWEST
    learned["confidence.ghost_length"] = float(_SHORT if has_short else 0)
    counts = tracks.total(1.0 * ~np.isnan(z_scores))
    means, is_scored = tracks.total(np.nan_to_num(z_scores)) / counts.clip(1.0), counts > 0
    real = np.ones(len(tracks))
    luck = 1.5 / np.sqrt(counts)
    best = float((means - luck)[counts > 1].max(initial=0.0))
    lasting = np.maximum(counts - MISS_COST * tracks.misses - _SHORT, counts - _LONG).clip(0).sum()
    if not (counts > 1).any() or (best < _ALIKE and lasting > 2 * _FEWEST):
        return learned | {key: 0.0 for key in tracks.model.learned if key.endswith(_KEYS)}, real
    apart = min((_BELIEF * _APART + lasting * best) / (_BELIEF + lasting), _APART)
    general = _Populations(np.nanmax(z_scores), apart).refined(means[is_scored], counts[is_scored])
    whole = counts + TO_COME * (counts > 1) * (1.0 * tracks.stays + tracks.was_there)
    for number, name in enumerate(["", *tracks.table.class_names], -1):
        own = is_scored & (tracks.classes == number)
        found = general.refined(means[own], counts[own]) if name else general
        real[own] = _no_ghosts(found.keys, means[own], whole[own])
        keys = [f"classes.{name}.{key}" if name else key for key in _KEYS]
        learned |= dict(zip(keys, found.keys, strict=True))
    # In a stream's first scans all tracks are short. To doubt those that span them all would raise
    # the clutter, break more tracks, and so confirm itself.
    trust = (tracks.stays & tracks.was_there) / (1.0 + (counts / TO_COME) ** 2)
    return learned, real + (1.0 - real) * trust


def _z_scores(tracks: Tracks) -> tuple[dict[str, float], Floats]:
    """Return each sensor's keys, and each score's distance from those on its short tracks."""
    scores = tracks.table.scores[tracks.rows]
    is_short = (tracks.counts <= _SHORT)[tracks.track] & ~np.isnan(scores)
    learned, z_scores = {}, np.full(len(scores), np.nan)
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
        z_scores[own] = (scores[own] - centre) / spread
    return learned, z_scores


def _quantile(x: Floats, weights: Floats, share: float) -> float:
    order = np.argsort(x)
    return float(x[order[weights[order].cumsum().searchsorted(share * weights.sum())]])


def compile_ghosts() -> None:
    """Compile what only scores would call."""
    _no_ghosts((0.0, 0.0, 0.0), np.empty(0), np.empty(0))


@kernel
def _no_ghosts(keys: tuple[float, float, float], z_scores: Floats, counts: Floats) -> Floats:
    """Steadiness is left out: it keeps a track in doubt, and a doubtful one must not count."""
    real = np.empty(len(z_scores))
    for k in range(len(real)):
        real[k] = by_scores(keys, z_scores[k], counts[k])
    return real
