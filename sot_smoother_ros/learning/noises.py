"""The noises of sensors and of motion that best explain some tracks, and how often they fail."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats, Ints
from ..models.sensor import sensor_key
from .calibration import Shared
from .disagreement import lacking_variances
from .exceptions import MANOEUVRE, OUTLIER, USUAL
from .priors import PERSISTENT_ERRORS, USUAL_LINKS, exception_sizes
from .residuals import Residuals, residuals
from .scales import MARGIN
from .steps import Steps
from .tracks import Tracks

_ROUNDS = 6
_FEW = 5.0  # observations count as much as a prior
_FOLLOWED = 10.0  # detections of an object in the very next scan are no chance
_SLOWEST = 0.01  # a still scene may come to move, by this share of its spacing in a scan
_UNSEEN = 2.0  # but by no more than so many errors, or neighbours would be mixed up at birth
_SHARPEST = 0.01  # no sensor errs by less than this share of the usual step
_LEAST_DRIFT = 0.01  # nor does a position drift by less, in a scan, than this share of its variance
_LEAST_AGILITY = 2e-3  # in 500 scans, a velocity changes by at least one error per scan
_DAWDLING = 0.4  # an object that dawdles goes at this share of the spread of the velocities
_STEEPEST = 0.12  # the log noise falls by at most this much with each unit of a score's odds
_WRONG_LINKS = 0.05  # the odds that a track has jumped to a neighbour, where all else is equal
_EXCEPTIONS = 0.03  # and those of a true exception, however many the tracks seem to show


class _Noises(NamedTuple):
    """Variances. Those of motion are first the general one, and then one for each class."""

    sensors: Floats
    by_score: Floats  # for each sensor
    densities: Floats
    drifts: Floats
    speeds: Floats
    kick: float  # of a manoeuvre's change of velocity, over `speeds`


def learn_noises(
    tracks: Tracks, weights: Floats, shared: Sequence[Shared], spacing: float, seen: float
) -> Steps[dict[str, float]]:
    """Maximise the likelihood along the tracks, given which of their links are manoeuvres.

    Outliers count like other detections: a noise that left them out would make ever more of them.
    `spacing` is the room between objects, and `seen` as much of it as the detections show.
    """
    fit = _Fit(tracks, weights, spacing, seen)
    noises = fit.start()
    for _ in range(_ROUNDS):
        noises = fit.improved(noises)
        yield tracks.table.cost
    variances = noises.sensors + fit.lacking(noises, shared)
    errors = np.sqrt(fit.of_detections(noises._replace(sensors=variances)) / fit.squares)
    learned = _of_sensors(tracks, weights, np.sqrt(variances), errors, noises.by_score)
    for name, chance in zip(tracks.table.sensor_names, fit.outlier_chances(), strict=True):
        learned[sensor_key(name, "outlier_probability")] = chance
    wander = noises.drifts[0] / fit.size + noises.densities[0] * fit.interval**2
    error = np.sqrt(np.median(errors) ** 2 + wander * fit.interval)
    usual, fast_share = fit.usual_speeds(noises)
    for prefix, density, drift, speed in zip(fit.prefixes, *noises[2:4], usual, strict=True):
        learned[prefix + "motion.noise_density"] = density
        learned[prefix + "motion.drift_density"] = drift
        learned[prefix + "birth.velocity_std"] = MARGIN * np.sqrt(speed)
    kicks = dict(zip(fit.prefixes, MARGIN * np.sqrt(noises.kick * noises.speeds), strict=True))
    learned |= exception_sizes(error, np.sqrt(fit.size), kicks, (spacing, seen), fit.interval)
    learned["motion.dawdling_speed"] = _DAWDLING * MARGIN * np.sqrt(usual[0])
    learned["birth.fast_share"] += fast_share
    return learned | {"motion.manoeuvre_rate": fit.manoeuvre_rate()}


def _of_sensors(
    tracks: Tracks, weights: Floats, stds: Floats, errors: Floats, by_score: Floats
) -> dict[str, float]:
    """Return the sensors' noises. `errors` has one for each row.

    A sensor that has seen only clutter would take the distances within that for its noise, and
    then never follow an object. So it gets no noise of its own, but that of the coarsest other.
    """
    repeats = np.array([weights[gaps.tracks] @ (gaps.lengths == 0) for gaps in tracks.gaps])
    has_followed = repeats >= _FOLLOWED
    learned: dict[str, float] = {}
    counts = weights[tracks.track] + 1e-9
    for sensor in np.argsort(-stds):
        if has_followed.any() and not has_followed[sensor]:
            continue
        own, name = {"noise_std": stds[sensor]}, tracks.table.sensor_names[sensor]
        if (rows := tracks.sensors == sensor).any():
            usual = np.average(errors[rows], weights=counts[rows])
            own["persistent_std"] = PERSISTENT_ERRORS * usual
        if not learned and has_followed.any() and not has_followed.all():
            learned = {sensor_key("", key): value for key, value in own.items()}
        if by_score[sensor]:
            own["noise_by_score"] = by_score[sensor]
        learned |= {sensor_key(name, key): value for key, value in own.items()}
    return learned


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), float)


class _Fit:
    """MacKay's fixed point: each variance is multiplied by its excess over its freedom."""

    def __init__(self, tracks: Tracks, weights: Floats, spacing: float, seen: float) -> None:
        self._tracks, table, kinds = tracks, tracks.table, tracks.kinds
        self.prefixes = ["", *(f"classes.{name}." for name in table.class_names)]
        self.squares, self._axes = table.scales[tracks.rows] ** 2, table.positions.shape[1]
        self.interval, self.size = tracks.intervals.min(), np.median(self.squares)
        self._weights, self._classes = weights[tracks.track], tracks.classes[tracks.track] + 1
        # A track that has jumped to a neighbour would show more exceptions, and so more jumps.
        by_chance = np.log(_WRONG_LINKS) - self._axes * np.log(spacing)
        as_link = tracks.residuals.log_densities + (kinds != USUAL) * np.log(_EXCEPTIONS)
        is_far = (kinds != USUAL) | (tracks.residuals.surprises > chdtri(self._axes, 0.1))
        is_second = np.roll(tracks.is_first, 1)
        is_first = tracks.is_first | (is_far & (as_link < by_chance) & ~is_second)
        self._bounds = np.append(np.flatnonzero(is_first), len(kinds))
        self._links = self._weights * ~is_first
        # A speed at birth counts once a third detection has borne it out.
        is_calm = ~is_first & (kinds != MANOEUVRE)
        self._tells_speed = 1.0 * (tracks.is_first & ~np.roll(is_first, -1) & np.roll(is_calm, -2))
        self._is_open = table.variances[tracks.rows] == 0.0
        self._usual_speed = (tracks.model.config.birth.velocity_std / MARGIN) ** 2
        noises = tracks.chains.noises
        finest = min(np.median(noises[tracks.sensors == s]) for s in np.unique(tracks.sensors))
        self._slowest = min((_SLOWEST * seen) ** 2, _UNSEEN**2 * finest) / self.interval**2

    def start(self) -> _Noises:
        model, sensors = self._tracks.model, self._tracks.sensor_models
        configs = [model.config, *map(model.config_of, self._tracks.table.class_names)]
        return _Noises(
            np.array([each.keys.noise_std**2 for each in sensors]),
            np.array([each.keys.noise_by_score for each in sensors]),
            np.array([each.motion.noise_density for each in configs]),
            np.array([each.motion.drift_density for each in configs]),
            np.array([each.birth.velocity_std**2 for each in configs]),
            (configs[0].motion.manoeuvre_velocity_std / configs[0].birth.velocity_std) ** 2,
        )

    def improved(self, old: _Noises) -> _Noises:
        found = self._residuals(old)
        sensors, by_score = self._sensors(old, found)
        tells, calm = self._tells_speed, self._tracks.kinds != MANOEUVRE
        speeds = self._shrunk(found.speeds * tells, tells, self._usual_speed, 0.5)
        speeds = np.maximum(speeds, self._slowest)
        usual = speeds[0] / self.size / (100.0 * self.interval)
        excess = old.densities[self._classes] * found.motion_excess
        densities = self._shrunk(excess * calm, found.motion_freedom * calm, usual, 2.0)
        densities = np.maximum(densities, _LEAST_AGILITY * sensors.min() / self.interval**3)
        excess = old.drifts[self._classes] * found.drift_excess
        drifts = self._shrunk(excess * calm, found.drift_freedom * calm, 0.0, 2.0)
        drifts += _LEAST_DRIFT * sensors.min() * self.size / self.interval
        return _Noises(
            sensors,
            by_score,
            self._unless_set("motion.noise_density", densities, old.densities),
            self._unless_set("motion.drift_density", drifts, old.drifts),
            self._unless_set("birth.velocity_std", speeds, old.speeds),
            self._kick(old.kick, found),
        )

    def usual_speeds(self, noises: _Noises) -> tuple[Floats, float]:
        """Return the variances of the usual newborn's velocity, and the share of far faster ones.

        It is a geometric mean, so that a few that drive do not set it for many that are parked.
        """
        tells, squares = self._tells_speed, self._residuals(noises).speeds.clip(self._slowest)
        shares = (squares / noises.speeds[self._classes]).clip(_SLOWEST**2)
        logs = np.log(shares) + np.euler_gamma  # 0 on average, if they are Gaussian
        usual = noises.speeds * np.exp(self._shrunk(logs * tells, tells, 0.0, _FEW).clip(max=0.0))
        is_fast = squares > chdtri(self._axes, 0.05) / self._axes * MARGIN**2 * usual[self._classes]
        weights = self._weights * tells
        return usual, float(weights @ is_fast / (weights.sum() + _FEW))

    def outlier_chances(self) -> Floats:
        """Return for each sensor how often an outlier follows a usual detection."""
        is_outlier = self._tracks.kinds == OUTLIER
        chances = self._links * ~np.roll(is_outlier, 1)
        begun = self._by_sensor(chances * is_outlier)
        return (begun + 1.0) / (self._by_sensor(chances) + USUAL_LINKS)

    def manoeuvre_rate(self) -> float:
        """Count them between neighbouring scans, since a gap hides wrong links too."""
        tracks, steps = self._tracks, np.diff(self._tracks.times, prepend=0.0)
        links, rows = self._links * (steps < 1.5 * self.interval), tracks.manoeuvres
        return float((links[rows].sum() + 1.0) / (links @ steps + USUAL_LINKS * self.interval))

    def lacking(self, noises: _Noises, shared: Sequence[Shared]) -> Floats:
        """Return what each sensor's variance lacks to meet the other sensors."""
        own = np.empty(len(self.squares))
        own[self._tracks.rows] = self.of_detections(noises)
        return lacking_variances(self._tracks.table, shared, own)

    def of_detections(self, noises: _Noises) -> Floats:
        tracks = self._tracks
        by_score = np.exp(-2.0 * noises.by_score[tracks.sensors] * tracks.score_odds)
        own = noises.sensors[tracks.sensors] * by_score * self.squares
        return np.where(self._is_open, own, tracks.chains.noises)

    def _residuals(self, noises: _Noises) -> Residuals:
        chains = self._tracks.chains._replace(
            bounds=self._bounds,
            noises=self.of_detections(noises),
            densities=noises.densities[self._classes] * self.squares,
            drifts=noises.drifts[self._classes],
            spreads=noises.speeds[self._classes],
        )
        return residuals(
            self._tracks.manoeuvring(
                chains, noises.kick * noises.speeds[self._classes] + self._tracks.speeds
            )
        )

    def _kick(self, old: float, found: Residuals) -> float:
        """Until two manoeuvres have shown otherwise, they are as large as a speed at birth."""
        rows, prior = self._tracks.manoeuvres, 2.0 * self._axes
        excess = self._links[rows] @ found.motion_excess[rows]
        freedom = self._links[rows] @ found.motion_freedom[rows]
        return float((old * excess + prior) / (freedom + prior))

    def _by_sensor(self, values: Floats) -> Floats:
        return _sums(self._tracks.sensors, values, len(self._tracks.table.sensor_names))

    def _sensors(self, old: _Noises, found: Residuals) -> tuple[Floats, Floats]:
        tracks = self._tracks

        def total(values: Floats) -> Floats:
            return self._by_sensor(self._weights * self._is_open * values)

        def learns(key: str) -> list[bool]:
            return [
                tracks.model.learns(sensor_key(name, key)) for name in tracks.table.sensor_names
            ]

        excess, freedom = found.noise_excess, self._axes * found.noise_freedom
        least = (_SHARPEST * self.interval) ** 2 * old.speeds[0] / self.size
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
        return np.append(pooled, (sums[1:] + _FEW * pooled) / (counts[1:] + _FEW))

    def _unless_set(self, key: str, new: Floats, old: Floats) -> Floats:
        return np.where([self._tracks.model.learns(each + key) for each in self.prefixes], new, old)
