"""What one sensor measures, how well, and where."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, filled
from ..config import Config
from ..errors import InputError
from .attributes import SCORE
from .clumps import local_densities
from .frames import DetectionFrame, SensorPose
from .polygons import corners_of, depths, planar

_MOST_HALVINGS = 20.0
_WEAK, _CLUMPING = -2.5, 4.0  # odds, and how much faster they fall below those
_AT_ORIGIN = SensorPose(0.0, 0.0)


class SensorModel:
    """One sensor's noise, clutter, occlusions and field of view."""

    def __init__(self, config: Config, name: str) -> None:
        self.keys = keys = config.sensor_of(name)
        place = f"sensors.{name}" if name in config.sensor_names else "sensor"
        self._identity = np.eye(config.motion.dimensions)[None]
        self.corners = None
        if keys.region:
            self.corners = corners_of(f"{place}.region", keys.region, config.motion.dimensions)
        if len(keys.scores) != len(keys.score_odds) or (np.diff(keys.scores) < 0).any():
            raise InputError(f"{place}.scores must rise, and score_odds needs a number for each")

    def noises(self, scan: DetectionFrame) -> Floats:
        """Return the (m, d, d) covariance of each position: its own, or else the sensor's."""
        noises = (self.keys.noise_std**2 * self._identity).repeat(len(scan), 0)
        if self.keys.range_noise_std or self.keys.bearing_noise_std:
            noises = self._in_range_and_bearing(scan)
        if self.keys.noise_by_score and scan.attributes is not None:
            odds = self.score_odds(scan.attributes.values[:, SCORE])
            noises *= np.exp(-2.0 * self.keys.noise_by_score * odds)[:, None, None]
        if scan.in_image:
            noises *= scan.positions[:, 2, None, None] ** 2
        return given_or(scan.covariances, noises)

    def velocity_noises(self, scan: DetectionFrame) -> Floats:
        """Likewise for each velocity."""
        noises = (self.keys.velocity_noise_std**2 * self._identity).repeat(len(scan), 0)
        return given_or(scan.velocity_covariances, noises)

    def score_odds(self, scores: Floats) -> Floats:
        """Return the log of how much likelier each score is for a true than a false detection."""
        if self.keys.clutter_halving_score:
            halvings = scores / self.keys.clutter_halving_score
            odds = math.log(2.0) * halvings.clip(-_MOST_HALVINGS, _MOST_HALVINGS)
        elif self.keys.scores:
            odds = np.interp(scores, self.keys.scores, self.keys.score_odds)
        else:
            return np.zeros(len(scores))
        odds[np.isnan(scores)] = 0.0
        return np.asarray(odds)

    def merits(self, scores: Floats) -> Floats:
        """Return by how many standard deviations each score exceeds a false detection's."""
        return (scores - self.keys.ghost_score) / (self.keys.ghost_score_std or math.nan)

    def clutter(self, scan: DetectionFrame, labels: Floats) -> Floats:
        """Return the density of false detections like each one, against true ones like it."""
        if not (self.keys.scores or self.keys.clutter_halving_score):
            return filled(len(scan), self.keys.clutter_density)
        assert scan.attributes is not None  # the validator sees to that
        odds = self.score_odds(scan.attributes.values[:, SCORE])
        density: Floats | float = self.keys.clutter_density
        if (share := self.keys.false_share) and self.keys.scores and len(scan) > 2:
            false = share / (share + (1.0 - share) * np.exp(odds))
            false *= (-odds).clip(0.0, 1.0)  # only weak ones count: objects that meet are no clump
            density = local_densities(
                scan.positions, labels.copy(), false, self.keys.clutter_density
            )
        if not self.keys.clutter_halving_score:
            # The weakest last, so that even clutter in clumps would make objects of them.
            odds += _CLUMPING * (odds - _WEAK).clip(max=0.0)
        return np.asarray(density * np.exp(-odds))

    def in_view(self, means: Floats, covariances: Floats, pose: SensorPose | None) -> Floats:
        """Return about how much of each Gaussian lies in the field of view."""
        if self.corners is None:
            return filled(len(means), 1.0)
        axes = min(self._identity.shape[1], 2)
        depth = depths(seen_from(pose, planar(means[:, :axes])), self.corners)
        variance = (covariances[:, 0, 0] + covariances[:, axes - 1, axes - 1]) / 2
        return np.asarray(ndtr(depth / np.sqrt(variance + 1e-300)))

    def visibility(self, dt: float) -> tuple[float, float]:
        """Return the probabilities of being visible dt after being visible, and being hidden."""
        rate = self.keys.occlusion_rate + 1.0 / self.keys.occlusion_duration
        hidden, mixed = self.keys.occlusion_rate / rate, -math.expm1(-rate * dt)
        return 1.0 - hidden * mixed, (1.0 - hidden) * mixed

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


def seen_from(pose: SensorPose | None, points: Floats) -> Floats:
    """Return (n, 2) points in a sensor's own frame."""
    if pose is None:
        return points
    yaw = 0.0 if math.isnan(pose.yaw) else pose.yaw
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.asarray((points - pose[:2]) @ np.array([[cos, -sin], [sin, cos]]))


def given_or(covariances: Floats | None, defaults: Floats) -> Floats:
    """Overwrite the defaults with those covariances that are not all zeros."""
    if covariances is not None:
        given = covariances.any(axis=(1, 2))
        defaults[given] = covariances[given]
    return defaults
