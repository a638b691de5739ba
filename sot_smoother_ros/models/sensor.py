"""What one sensor measures, how well, and where."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Fields, Floats
from ..config import Config
from ..data.attributes import SCORE
from ..data.frames import DetectionFrame, SensorPose
from ..errors import InputError
from ..numerics.compiled import kernel, leaf
from .clumps import local_densities
from .features import LABEL, RawFeatures
from .offset import Offset
from .polygons import corners_of
from .view import View

_WEAK, _CLUMPING = -2.5, 4.0  # odds, and how much faster births fall below those
_AT_ORIGIN = SensorPose(0.0, 0.0)


class _Scoring(NamedTuple):
    """The keys that say what a score means."""

    scores: Floats
    score_odds: Floats
    noise_by_score: float
    false_share: float
    clutter_density: float


class SensorModel:
    """One sensor's noise, clutter, occlusions, offsets and field of view."""

    def __init__(self, config: Config, name: str, learns_view: bool) -> None:
        self.keys = keys = config.sensor_of(name)
        place = f"sensors.{name}" if name in config.sensor_names else "sensor"
        self._identity = np.eye(config.motion.dimensions)[None]
        self._noise = keys.noise_std**2 * self._identity
        corners = None
        if keys.region:
            corners = corners_of(f"{place}.region", keys.region, config.motion.dimensions)
        self.view, self.offset = View(corners, learns_view), Offset.of(keys)
        if len(keys.scores) != len(keys.score_odds) or (np.diff(keys.scores) < 0).any():
            raise InputError(f"{place}.scores must rise, and score_odds needs a number for each")
        self._scoring = _Scoring(
            np.array(keys.scores, float),
            np.array(keys.score_odds, float),
            float(keys.noise_by_score),
            float(keys.false_share),
            float(keys.clutter_density),
        )[:]

    def errors(
        self, scan: DetectionFrame, raw_features: RawFeatures
    ) -> tuple[Floats, Floats, Floats]:
        """Return each position's (m, d, d) covariance, its own or the sensor's, and two numbers.

        The first is the density of false detections like it, against true ones like it. The second
        is a factor on the chance that it begins a track.
        """
        keys, count = self.keys, len(scan.positions)
        if keys.range_noise_std or keys.bearing_noise_std:
            noises = self._in_range_and_bearing(scan)
        else:
            noises = self._noise.repeat(count, 0)
        clutter, births = _by_score(scan.positions, raw_features, self._scoring, noises)
        if scan.in_image:
            noises *= scan.positions[:, 2, None, None] ** 2
        return given_or(scan.covariances, noises), clutter, births

    def velocity_noises(self, scan: DetectionFrame) -> Floats:
        """Return each velocity's covariance: its own, or else the sensor's."""
        noises = (self.keys.velocity_noise_std**2 * self._identity).repeat(len(scan), 0)
        return given_or(scan.velocity_covariances, noises)

    def score_odds(self, scores: Floats) -> Floats:
        """Return the log of how much likelier each score is for a true than a false detection."""
        return _odds_of(np.array(scores, float), self._scoring)

    def z_scores(self, scores: Floats) -> Floats:
        """Return by how many standard deviations each score exceeds a false detection's."""
        return (scores - self.keys.ghost_score) / (self.keys.ghost_score_std or math.nan)

    def _in_range_and_bearing(self, scan: DetectionFrame) -> Floats:
        """A sensor without a pose is at the origin; one without a z is level with each object."""
        size = self._identity.shape[1]
        rays = np.nan_to_num(scan.positions - (scan.pose or _AT_ORIGIN)[:size])
        ranges = np.linalg.norm(rays, axis=1)[:, None, None]
        along = rays[:, :, None] * rays[:, None, :] / np.maximum(ranges**2, 1e-300)
        radial = self.keys.range_noise_std or self.keys.noise_std
        across: Floats | float = self.keys.noise_std
        if self.keys.bearing_noise_std:  # never quite sharp, even at the sensor itself
            across = np.maximum(self.keys.bearing_noise_std * ranges, 1e-3 * radial)
        return np.asarray(radial**2 * along + across**2 * (self._identity - along))


@kernel
def _by_score(
    positions: Floats, raw_features: RawFeatures, fields: Fields, noises: Floats
) -> tuple[Floats, Floats]:
    """Scale the noises by each score's odds; return the clutter and the factors on births."""
    keys, count = _Scoring(*fields), len(positions)
    false, factors, births = np.empty(count), np.empty(count), np.empty(count)
    for j in range(count):
        odds = _odds(raw_features[0][j, SCORE], keys)
        false[j] = keys.false_share / (keys.false_share + (1.0 - keys.false_share) * math.exp(odds))
        false[j] *= min(max(-odds, 0.0), 1.0)  # only weak ones count: objects that meet don't clump
        # The weakest last, so that even clutter in clumps would make objects of them. A track
        # pays for that once, so a steady object overcomes it.
        births[j] = math.exp(_CLUMPING * min(odds - _WEAK, 0.0))
        factors[j], scale = math.exp(-odds), math.exp(-2.0 * keys.noise_by_score * odds)
        for a in range(noises.shape[1]):
            for b in range(noises.shape[1]):
                noises[j, a, b] *= scale
    clutter = np.full(count, keys.clutter_density)
    if keys.false_share and len(keys.scores) and count > 2:
        labels, codes = np.full(count, np.nan), raw_features[1]
        for j in range(len(codes)):
            labels[j] = codes[j, LABEL]
        clutter = local_densities(positions, labels, false, keys.clutter_density)
    for j in range(count):
        clutter[j] *= factors[j]
    return clutter, births


@kernel
def _odds_of(scores: Floats, fields: Fields) -> Floats:
    keys, odds = _Scoring(*fields), np.empty(len(scores))
    for j in range(len(scores)):
        odds[j] = _odds(scores[j], keys)
    return odds


@leaf
def _odds(score: float, keys: _Scoring) -> float:
    scores, odds = keys.scores, keys.score_odds
    if math.isnan(score) or not len(scores):
        return 0.0
    for k in range(len(scores)):
        if score < scores[k]:
            share = (scores[k] - score) / (scores[k] - scores[k - 1]) if k else 0.0
            return float(odds[k] + share * (odds[k - 1] - odds[k]))
    return float(odds[-1])


def sensor_key(name: str, key: str) -> str:
    """Return a sensor's own key, or the general one for scans that name no sensor."""
    return f"sensors.{name}.{key}" if name else f"sensor.{key}"


def given_or(covariances: Floats | None, defaults: Floats) -> Floats:
    """Overwrite the defaults with those covariances that are not all zeros."""
    if covariances is not None:
        given = covariances.any(axis=(1, 2))
        defaults[given] = covariances[given]
    return defaults
