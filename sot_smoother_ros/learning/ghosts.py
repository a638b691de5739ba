"""Telling ghosts from objects without labels.

False detections that persist form tracks. They score like those that link to nothing, and their
lengths fall off as a power law, so the short tracks show what ghosts look like and how many long
ones to expect. What that leaves unexplained are the objects: a second population, with scores and
lengths of its own. Without short tracks, there are no ghosts.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit, log_expit

from ..arrays import Floats
from .scales import sensor_key
from .tracks import Tracks

_SHORT = 3  # detections
_FEWEST = 10  # of a sensor on short tracks, to tell what its ghosts score
_MANY = 0.2  # of the tracks must be ghosts, if only their lengths tell them
_LONGEST = 100.0  # detections, of such a ghost
_ROUNDS = 30
_LEAST_LOG = math.log(1.5)  # below that of the shortest track
_RISE = 0.7  # of a ghost's mean merit with the log of its length
_DISTINCT = 2.0  # the least mean merit of the objects
_SOME = 0.05  # of the detections
_FLOOR = 1.0  # the merit below which objects are rare
_LEAST_POWER = 0.5  # with which the number of ghosts falls off with their length
# What objects are taken to be like until the data says otherwise: a mean and a variance.
_USUAL_MERIT, _USUAL_LOG_COUNT, _USUAL_TRACKS = (3.0, 4.0), (math.log(30.0), 1.0), 3.0
_USUAL_SLOPES = (-7.0, 2.0, 1.0)
_KEYS = ("confidence.real_odds", "confidence.merit_weight", "confidence.count_weight")


def tell_ghosts(tracks: Tracks) -> tuple[dict[str, float], Floats]:
    """Return the keys that describe ghosts, and the probability that each track is none."""
    scores = tracks.table.scores[tracks.rows]
    is_short = (np.diff(tracks.bounds) <= _SHORT)[tracks.track] & ~np.isnan(scores)
    learned, merits = {}, np.full(len(scores), np.nan)
    for sensor, name in enumerate(tracks.table.sensor_names):
        own = tracks.sensors == sensor
        false = scores[own & is_short]
        if len(false) >= _FEWEST and false.max() > false.min():
            learned[sensor_key(name, "ghost_score")] = centre = false.mean()
            learned[sensor_key(name, "ghost_score_std")] = spread = false.std()
            merits[own] = (scores[own] - centre) / spread
    counts = tracks.total(1.0 * ~np.isnan(merits))
    means, logs = tracks.total(np.nan_to_num(merits)) / counts.clip(1.0), np.log(counts.clip(1.0))
    # Tracks that score as the short ones do, and yet live on, show that the scores say nothing.
    lasting = (means < _DISTINCT / 2) & (counts > _SHORT)
    ages = logs[lasting] - math.log(_SHORT + 0.5)
    power = (np.count_nonzero(lasting & ~tracks.stays) + 1.0) / (ages.sum() + 1.0)
    stand_out = counts[(means > _DISTINCT) & (counts > _SHORT)].sum() > _SOME * counts.sum()
    if (power < _LEAST_POWER and not stand_out) or not (counts > 1).any():
        had_ghosts = tracks.model.config.confidence.merit_weight
        return dict.fromkeys(_KEYS if had_ghosts else (), 0.0), np.ones(len(tracks))
    features = np.column_stack([np.ones(len(tracks)), means, logs])
    slopes = _logistic(features[counts > 1], _mixture(means[counts > 1], logs[counts > 1]))
    learned |= dict(zip(_KEYS, slopes.tolist(), strict=True))
    return learned, np.where(counts > 0, expit(features @ slopes), 1.0)


def ghost_length(tracks: Tracks) -> dict[str, float]:
    """Tell the two populations by their lengths alone, for trajectories without scores."""
    counts = np.diff(tracks.bounds)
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
    return {"confidence.ghost_length": math.exp(np.interp(0.0, odds, lengths))}


def _mixture(merits: Floats, logs: Floats) -> Floats:
    """Return the probability that each track is of the objects' population."""
    real = expit(merits + logs - 4.0)
    for _ in range(_ROUNDS):
        ghost, excess = 1.0 - real, logs - _LEAST_LOG
        power = max((ghost.sum() + 2.0) / (ghost @ excess + 1.0), 1.0)
        # Anywhere from the short tracks' merit up to the risen one, with Gaussian flanks.
        rise = _RISE * excess
        as_ghost = _log_normal(merits, merits.clip(0.0, rise), 1.0) - np.log1p(0.4 * rise)
        as_ghost += math.log(power) - power * excess
        mean, variance = _moments(merits, real, *_USUAL_MERIT)
        as_real = _log_normal(merits, max(mean, _DISTINCT), max(variance, 1.0))
        as_real += log_expit(3.0 * (merits - _FLOOR))
        as_real += _log_normal(logs, *_moments(logs, real, *_USUAL_LOG_COUNT))
        real = expit(as_real - as_ghost + math.log((real.sum() + 1.0) / (ghost.sum() + 1.0)))
    return np.asarray(real)


def _logistic(features: Floats, real: Floats) -> Floats:
    """Return the slopes of the log odds that come nearest."""
    slopes, ridge = np.zeros(len(_USUAL_SLOPES)), 0.3
    for _ in range(12):
        p = expit(features @ slopes)
        curvature = features.T @ (features * (p * (1.0 - p))[:, None]) + ridge * np.eye(len(slopes))
        slopes += np.linalg.solve(
            curvature, features.T @ (real - p) - ridge * (slopes - _USUAL_SLOPES)
        )
    return np.maximum(slopes, (-np.inf, 0.1, 0.0))  # more is never worse


def _moments(x: Floats, weights: Floats, mean: float, variance: float) -> tuple[float, float]:
    total = weights.sum() + _USUAL_TRACKS
    centre = (weights @ x + _USUAL_TRACKS * mean) / total
    squares = weights @ (x - centre) ** 2 + _USUAL_TRACKS * (variance + (mean - centre) ** 2)
    return float(centre), float(squares / total)


def _log_normal(x: Floats, mean: Floats | float, variance: float) -> Floats:
    return -0.5 * ((x - mean) ** 2 / variance + math.log(2 * math.pi * variance))
