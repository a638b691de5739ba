"""How far detections lie off the line between earlier and later ones of their track.

Over short times that is the sensor's noise, and over long ones the objects' motion. Residuals
cannot show which of the two is set wrongly, since whatever is learned makes up for it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats, Ints
from ..data.frames import IMAGE_STATES, NANOSECONDS
from ..models.model import Model
from .inputs import Inputs

_STRAIGHT_MODELS = ("constant_velocity", "image_box")
_SPANS = (1, 2, 4, 8, 16, 32)  # detections to each end of a line
_FEWEST, _FEWEST_FOR_MOTION = 10, 50  # bends
_MOTION_DOMINATES = 4.0  # times the noise; a filter forgets what lies further back


class _Bends(NamedTuple):
    """The mean square along an axis is expected to be a sum of the noises with these factors."""

    rows: Ints
    squares: Floats  # scaled so that their median is that mean
    by_noise: Floats
    by_drift: Floats
    by_motion: Floats


class Paths:
    """Each sensor's detections of each track, in time order. `rows` are those of the inputs."""

    def __init__(self, inputs: Inputs, model: Model) -> None:
        table, self._model, self.sensor_names = inputs.table, model, inputs.sensor_names
        self.rows = rows = np.lexsort((inputs.sensors, table.ids))
        self.sensors, self.points = inputs.sensors[rows], table.states[rows]
        self.times = (table.stamps[rows] - table.frame_stamps[0]) / NANOSECONDS
        self._paths = table.ids[rows] * len(self.sensor_names) + self.sensors
        self.in_image = IMAGE_STATES[2] in table.state_names
        self._sizes = self.points[:, 2] ** 2 if self.in_image else np.ones(len(rows))
        keys = [model.sensor(name).keys for name in self.sensor_names]
        usual = np.array([each.noise_std**2 for each in keys])[self.sensors] * self._sizes
        is_stated = inputs.variances[rows] > 0.0
        self.variances = np.where(is_stated, inputs.variances[rows], usual)
        is_set = [
            not (is_learned(model, noise_key(name)) or own.range_noise_std or own.bearing_noise_std)
            for name, own in zip(self.sensor_names, keys, strict=True)
        ]
        self._is_given = is_stated | np.array(is_set)[self.sensors]

    def middles(self, span: int) -> Ints:
        """Return the rows that have so many of their path on both sides."""
        rows = span + np.flatnonzero(self._paths[2 * span :] == self._paths[: -2 * span])
        now = self.times[rows]
        return np.asarray(rows[(self.times[rows - span] < now) & (now < self.times[rows + span])])

    def noise_ratios(self) -> Iterator[tuple[int, float, Ints]]:
        """Yield each sensor whose noise is given, its least scatter over that, and the rows.

        Motion at least doubles a bend's square when its span doubles, and noise leaves it alike.
        """
        if not self._is_given.any():
            return
        both = self._bends(1), self._bends(2)
        for sensor in range(len(self.sensor_names)):
            medians = []
            for rows, squares, by_noise, _, _ in both:
                own = (self.sensors[rows] == sensor) & self._is_given[rows]
                ratios = (squares / (by_noise * self.variances[rows]))[own]
                medians += [np.median(ratios)] if len(ratios) >= _FEWEST else []
            if len(medians) == len(both):
                ratio = np.sqrt(np.clip(2.0 * medians[0] - medians[1], 0.0, medians[1]))
                yield sensor, float(ratio), self._worst_first(rows[own], ratios)

    def motion_ratio(self) -> tuple[float, Ints]:
        """Return the bends over what a given motion noise allows, at worst, and the rows."""
        model, found = self._model, (0.0, self.rows[:0])
        motions = [model.config_of(name).motion for name in ("", *model.config.class_names)]
        is_straight = all(each.model in _STRAIGHT_MODELS for each in motions)
        if is_learned(model, "motion.noise_density") or not is_straight:
            return found
        density = max(each.noise_density for each in motions)
        drift = max(each.drift_density for each in motions)
        for span in _SPANS:
            bends = self._bends(span)
            noise = bends.by_noise * self.variances[bends.rows] + bends.by_drift * drift
            motion = bends.by_motion * density * self._sizes[bends.rows]
            tells = (motion < _MOTION_DOMINATES * noise) | (span == 1)
            if tells.sum() < _FEWEST_FOR_MOTION:
                break
            ratios = (bends.squares / (noise + motion))[tells]
            if (ratio := float(np.sqrt(np.median(ratios)))) > found[0]:
                found = ratio, self._worst_first(bends.rows[tells], ratios)
        return found

    def _bends(self, span: int) -> _Bends:
        rows, points, axes = self.middles(span), self.points, self.points.shape[1]
        before, after = (abs(self.times[rows + k] - self.times[rows]) for k in (-span, span))
        share = before / (before + after)
        line = points[rows - span] + share[:, None] * (points[rows + span] - points[rows - span])
        squares = ((points[rows] - line) ** 2).sum(axis=1) / chdtri(axes, 0.5)
        by_noise = 1.0 + share**2 + (1.0 - share) ** 2
        return _Bends(rows, squares, by_noise, share * after, share * before * after**2 / 3.0)

    def _worst_first(self, rows: Ints, values: Floats) -> Ints:
        return np.asarray(self.rows[rows[np.argsort(-values, kind="stable")]])


def noise_key(sensor: str) -> str:
    return f"sensors.{sensor}.noise_std" if sensor else "sensor.noise_std"


def is_learned(model: Model, key: str) -> bool:
    return model.config.learn and model.learns(key)
