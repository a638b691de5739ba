"""The noises of sensors and of motion that best explain some tracks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats, Ints
from .disagreement import lacking_variances
from .residuals import Residuals, residuals
from .scales import sensor_key
from .tracks import Tracks

MARGIN = 1.5  # on the spreads of speed and size, since what lies far out was not linked
_ROUNDS = 8
_FAST, _FAST_STDS = 0.02, 2.6  # the share of the objects that may be faster than so many spreads
_SLOWEST = 0.01  # of the space between detections, in a scan: a still scene may come to move
_SHARPEST = 0.01  # of the usual way between two scans
_TAIL = 0.005  # the share of the innovations whose size the noises are widened to fit
_MOST_WIDENING = 9.0
_STEEPEST = 0.12  # fall of the log noise with the odds of a score
_LEAST_DRIFT = 0.01  # in a scan, as a share of a detection's variance
_JUMPS = 0.05  # the odds of a wrong link, where all else is equal
_STRAY = 3  # detections; so few before a jump may be wrongly linked themselves
_LEAST_ROOM = 12.0  # the space between detections, in widths of a prediction


class _Noises(NamedTuple):
    """Variances. Those of motion are first the general one, and then one for each class."""

    sensors: Floats
    by_score: Floats  # for each sensor
    densities: Floats
    drifts: Floats
    speeds: Floats


def learn_noises(tracks: Tracks, weights: Floats, spacing: float, seen: float) -> dict[str, float]:
    """Maximise the likelihood along the tracks, and then widen the noises to fit its tails.

    `spacing` is the room between objects, and `seen` as much of it as the detections show.
    """
    fit = _Fit(tracks, weights, spacing, seen)
    noises = fit.start()
    found = fit.residuals(noises)
    for _ in range(_ROUNDS):
        noises = fit.improved(noises, found)
        found = fit.residuals(noises)
    noises = fit.with_room_to_turn(noises)._replace(speeds=fit.fastest(noises, found))
    widening, learned = fit.widening(found), {}
    variances = widening * noises.sensors + fit.lacking(noises, widening)
    for name, variance, slope in zip(
        tracks.table.sensor_names, variances, noises.by_score, strict=True
    ):
        learned[sensor_key(name, "noise_std")] = np.sqrt(variance)
        if slope:
            learned[sensor_key(name, "noise_by_score")] = slope
    for prefix, density, drift, speed in zip(fit.prefixes, *noises[2:], strict=True):
        learned[prefix + "motion.noise_density"] = widening * density
        learned[prefix + "motion.drift_density"] = widening * drift
        learned[prefix + "birth.velocity_std"] = MARGIN * np.sqrt(speed)
    return learned


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), float)


class _Fit:
    """MacKay's fixed point: each variance is multiplied by its excess over its freedom."""

    def __init__(self, tracks: Tracks, weights: Floats, spacing: float, seen: float) -> None:
        self._tracks, table, found = tracks, tracks.table, tracks.residuals
        # A track that has jumped to a neighbour would teach a wider noise, and so more jumps.
        by_chance = np.log(_JUMPS) - table.positions.shape[1] * np.log(spacing)
        is_far = found.surprises > chdtri(table.positions.shape[1], 0.1)
        self._is_first = tracks.is_first | (is_far & (found.log_densities < by_chance))
        starts = np.flatnonzero(self._is_first)
        self._strays = starts[:-1][(np.diff(starts) <= _STRAY) & ~tracks.is_first[starts[1:]]]
        self.prefixes = ["", *(f"classes.{name}." for name in table.class_names)]
        self._weights, self._classes = weights[tracks.track], tracks.classes[tracks.track] + 1
        self._squares, self._axes = table.scales[tracks.rows] ** 2, table.positions.shape[1]
        self._is_open = table.variances[tracks.rows] == 0.0
        self._interval, self._size = tracks.intervals.min(), np.median(self._squares)
        self._usual_speed = (tracks.model.config.birth.velocity_std / MARGIN) ** 2
        self._spacing, self._slowest = spacing, (_SLOWEST * seen / self._interval) ** 2

    def start(self) -> _Noises:
        model, sensors = self._tracks.model, self._tracks.sensor_models
        configs = [model.config, *map(model.config_of, self._tracks.table.class_names)]
        return _Noises(
            np.array([each.keys.noise_std**2 for each in sensors]),
            np.array([each.keys.noise_by_score for each in sensors]),
            np.array([each.motion.noise_density for each in configs]),
            np.array([each.motion.drift_density for each in configs]),
            np.array([each.birth.velocity_std**2 for each in configs]),
        )

    def residuals(self, noises: _Noises) -> Residuals:
        tracks, squares = self._tracks, self._squares
        chains = tracks.chains._replace(
            bounds=np.append(np.flatnonzero(self._is_first), len(squares)),
            noises=self._of_detections(noises),
            densities=noises.densities[self._classes] * squares,
            drifts=noises.drifts[self._classes],
            spreads=noises.speeds[self._classes],
        )
        return residuals(chains)

    def lacking(self, noises: _Noises, widening: float) -> Floats:
        """Return what each sensor's widened variance lacks to meet the other sensors."""
        own = np.empty(len(self._squares))
        own[self._tracks.rows] = widening * self._of_detections(noises)
        return lacking_variances(self._tracks.table, own, float(np.sqrt(noises.speeds[0])))

    def _of_detections(self, noises: _Noises) -> Floats:
        tracks = self._tracks
        by_score = np.exp(-2.0 * noises.by_score[tracks.sensors] * tracks.score_odds)
        own = noises.sensors[tracks.sensors] * by_score * self._squares
        return np.where(self._is_open, own, tracks.chains.noises)

    def improved(self, old: _Noises, found: Residuals) -> _Noises:
        sensors, by_score = self._sensors(old, found)
        tells = self._tell_speeds(found)
        speeds = self._shrunk(found.speeds * tells, tells, self._usual_speed, 0.5)
        speeds = np.maximum(speeds, self._slowest)
        usual = speeds[0] / self._size / (100.0 * self._interval)
        excess = old.densities[self._classes] * found.motion_excess
        densities = self._shrunk(excess, found.motion_freedom, usual, 2.0)
        excess = old.drifts[self._classes] * found.drift_excess
        drifts = self._shrunk(excess, found.drift_freedom, 0.0, 2.0)
        drifts += (
            _LEAST_DRIFT * sensors.min() * self._size / self._interval
        )  # a zero would stay for ever
        return _Noises(
            sensors,
            by_score,
            self._unless_set("motion.noise_density", densities, old.densities),
            self._unless_set("motion.drift_density", drifts, old.drifts),
            self._unless_set("birth.velocity_std", speeds, old.speeds),
        )

    def _tell_speeds(self, found: Residuals) -> Floats:
        """Return 1 for each track's first row, but for a stray that outweighs all others together.

        It would teach a speed that lets new tracks link wrongly, and so confirm itself.
        """
        tells: Floats = 1.0 * self._is_first
        shares = self._weights * found.speeds
        tells[self._strays] = shares[self._strays] <= shares.sum() / 2
        return tells

    def with_room_to_turn(self, noises: _Noises) -> _Noises:
        """Exact positions, as from a simulator, go straight for long and then turn at once."""
        if noises.sensors.max() > 2.0 * self._least_noise(noises):
            return noises
        agile = np.maximum(noises.densities, noises.speeds / self._size / self._interval)
        return noises._replace(densities=agile)

    def fastest(self, noises: _Noises, found: Residuals) -> Floats:
        """Widen the speeds to take in the few that move among many that stand."""
        firsts = self._is_first & (self._weights > 0.5)
        speeds = noises.speeds.copy()
        for number in range(len(speeds)):
            own = np.sort(found.speeds[firsts & ((self._classes == number) | (number == 0))])
            if len(own) > 1:
                fast = own[-2 - int(_FAST * len(own))]
                speeds[number] = max(speeds[number], fast / _FAST_STDS**2)
        return speeds

    def _least_noise(self, noises: _Noises) -> float:
        return float((_SHARPEST * self._interval) ** 2 * noises.speeds[0] / self._size)

    def widening(self, found: Residuals) -> float:
        """Return how much further out than a Gaussian's the largest innovations lie."""
        weights = self._weights * ~self._is_first
        order = np.argsort(-found.surprises)
        place = np.searchsorted(weights[order].cumsum(), _TAIL * weights.sum() + 2.0)
        if place == len(order):
            return 1.0
        ratio = found.surprises[order[place]] / chdtri(self._axes, _TAIL)
        # In a crowd they come from wrong links, of which wider noises would make more.
        peaks = (found.log_densities + found.surprises / 2)[weights > 0.5]
        room = self._spacing * np.exp(np.median(peaks) / self._axes) if len(peaks) else 0.0
        return float(np.clip(min(ratio, (room / _LEAST_ROOM) ** 2), 1.0, _MOST_WIDENING))

    def _sensors(self, old: _Noises, found: Residuals) -> tuple[Floats, Floats]:
        tracks, count = self._tracks, len(old.sensors)

        def total(values: Floats) -> Floats:
            return _sums(tracks.sensors, self._weights * self._is_open * values, count)

        def learns(key: str) -> list[bool]:
            return [
                tracks.model.learns(sensor_key(name, key)) for name in tracks.table.sensor_names
            ]

        excess, freedom = found.noise_excess, self._axes * found.noise_freedom
        least = self._least_noise(old)
        sensors = (old.sensors * (total(excess) + 1.0) + least * total(freedom)) / (
            total(freedom) + 1.0
        )
        # One step of Fisher's scoring for the slope, around the mean of the odds.
        mean = total(freedom * tracks.score_odds) / (total(freedom) + 1e-9)
        odds = tracks.score_odds - mean[tracks.sensors]
        step = total((freedom - excess) * odds) / (2.0 * total(freedom * odds**2) + 100.0)
        is_open = learns("noise_by_score")
        slopes = np.where(is_open, (old.by_score + step).clip(0.0, _STEEPEST), old.by_score)
        sensors *= np.exp(2.0 * (slopes - old.by_score) * mean)
        return np.where(learns("noise_std"), sensors, old.sensors), slopes

    def _shrunk(self, sums: Floats, counts: Floats, prior: float, count: float) -> Floats:
        """Return each class's mean, which leans on that of all, as that does on the prior."""
        classes = len(self.prefixes)
        sums, counts = (_sums(self._classes, self._weights * v, classes) for v in (sums, counts))
        pooled = (sums.sum() + count * prior) / (counts.sum() + count)
        return np.append(pooled, (sums[1:] + 5.0 * pooled) / (counts[1:] + 5.0))

    def _unless_set(self, key: str, new: Floats, old: Floats) -> Floats:
        return np.where([self._tracks.model.learns(each + key) for each in self.prefixes], new, old)
