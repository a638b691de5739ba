"""The filter's tracks through a table, and how far each can be believed."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ..arrays import Bools, Floats, Ints
from ..models.model import Model
from ..models.offset import as_complex
from ..models.polygons import depths
from ..models.tails import FAST, JUMP, KICK, OUTLIER_VARIANCE
from ..models.view import View
from .exceptions import MANOEUVRE, OUTLIER, find_exceptions
from .residuals import Chains, residuals
from .table import DetectionTable

_WRONG_LINK = 10.0  # the most that a link costs, in log odds
_EDGE = 2.5  # intervals; a track so near an end of its stretch may reach beyond it


class Gaps(NamedTuple):
    """The runs of misses of one sensor within the tracks' lives, those of length 0 too."""

    tracks: Ints
    lengths: Ints


class Tracks:
    """The detections of a table, joined by their owners, under the model that joined them.

    `rows` sorts the table by track and time; `track` and `residuals` are in that order.
    """

    def __init__(self, table: DetectionTable, owners: Ints, model: Model) -> None:
        self.table, self.model = table, model
        stretches = table.scans.stretches[table.scan]
        owners = np.where(owners < 0, -1 - np.arange(len(owners)), owners)
        self.rows = rows = np.lexsort((owners, stretches))
        self.is_first = np.append(
            True, (np.diff(owners[rows]) != 0) | (np.diff(stretches[rows]) != 0)
        )
        self.track = np.cumsum(self.is_first) - 1
        self.bounds = bounds = np.append(np.flatnonzero(self.is_first), len(rows))
        self.counts = np.diff(bounds)  # of each track's detections
        self.times, self.sensors = table.times[rows], table.sensors[rows]
        self.births, self.ends = self.times[bounds[:-1]], self.times[bounds[1:] - 1]
        self._has_moved = np.roll(self.times, 1) > self.births[self.track]
        self.classes = self._classes()
        self.intervals = np.array([table.interval(s) for s in range(len(table.sensor_names))])
        self.intervals[~(self.intervals > 0.0)] = np.nanmax([*self.intervals, 1e-3])

        self.sensor_models = [model.sensor(name) for name in table.sensor_names]
        configs = [*map(model.config_of, table.class_names), model.config]
        squares = table.scales[rows] ** 2
        noises = np.array([each.keys.noise_std**2 for each in self.sensor_models])[self.sensors]
        self.score_odds = np.zeros(len(rows))
        for sensor, each in enumerate(self.sensor_models):
            own = self.sensors == sensor
            self.score_odds[own] = each.score_odds(table.scores[rows[own]])
            noises[own] *= np.exp(-2.0 * each.keys.noise_by_score * self.score_odds[own])
        densities = np.array([each.motion.noise_density for each in configs])[self.classes]
        drifts = np.array([each.motion.drift_density for each in configs])[self.classes]
        spreads = np.array([each.birth.velocity_std**2 for each in configs])[self.classes]
        self.chains = Chains(
            bounds,
            self.times,
            table.positions[rows],
            np.where(table.variances[rows] > 0.0, table.variances[rows], noises * squares),
            densities[self.track] * squares,
            drifts[self.track],
            spreads[self.track],
        )
        names = np.array([*table.class_names, ""], object)[self.classes[self.track]]
        places = self.chains.positions
        steps = np.diff(self.times, prepend=0.0).clip(self.intervals.min())
        velocities = np.roll(np.diff(places, axis=0, prepend=0.0) / steps[:, None], 1, 0)
        velocities[~self._has_moved] = 0.0
        self.speeds = (velocities**2).sum(axis=1)  # squared, before each row
        tails = model.tails(np.hstack([places, velocities]), names if table.class_names else None)
        chances = np.array([each.keys.outlier_probability for each in self.sensor_models])
        self.tails, chances = tails, chances[self.sensors]
        self.kinds, log_chances = find_exceptions(self.chains, tails, chances)
        noises = self.chains.noises * np.where(self.kinds == OUTLIER, OUTLIER_VARIANCE, 1.0)
        self.residuals = residuals(
            self.manoeuvring(self.chains._replace(noises=noises), tails[:, KICK])
        )
        self.log_densities = self.residuals.log_densities + log_chances
        self.gaps = [self._gaps(sensor) for sensor in range(len(table.sensor_names))]
        self.misses = self._misses()

        stretch, scans = stretches[rows[bounds[:-1]]], table.scans
        edge = _EDGE * self.intervals[self.sensors[bounds[:-1]]]
        self.was_there = self.births < scans.times[scans.stretches.searchsorted(stretch)] + edge
        self.stays = (
            self.ends > scans.times[scans.stretches.searchsorted(stretch, "right") - 1] - edge
        )
        self.log_odds = self._log_odds()
        self.existence: Floats = expit(self.log_odds)

    def __len__(self) -> int:
        return len(self.births)

    @property
    def followed(self) -> float:
        """The share of the detections that are on a track, a ghost's too."""
        return float(self.existence @ self.counts / len(self.rows))

    @property
    def evidence(self) -> float:
        """How much likelier the tracks are than as clutter, which is comparable between models."""
        false = self.total(1.0 * ~self.is_first) * np.log(max(1.0 - self.followed, 0.1))
        return float(np.logaddexp(0.0, self.log_odds + false).sum())

    @cached_property
    def manoeuvres(self) -> Ints:
        """The rows that follow one. A track's first move may only be fast."""
        return np.flatnonzero((self.kinds == MANOEUVRE) & self._has_moved)

    def manoeuvring(self, chains: Chains, kicks: Floats) -> Chains:
        """Add each manoeuvre to the noise of its step, and each fast start to its spread."""
        rows, densities = self.manoeuvres, chains.densities.copy()
        drifts, spreads = chains.drifts.copy(), chains.spreads.copy()
        steps = self.times[rows] - self.times[rows - 1]
        densities[rows] += kicks[rows] / steps
        drifts[rows] += self.tails[rows, JUMP] / steps
        fast = self.bounds[self.track[(self.kinds == MANOEUVRE) & ~self._has_moved]]
        spreads[fast] += self.tails[fast, FAST]
        return chains._replace(densities=densities, drifts=drifts, spreads=spreads)

    def residual_ratio(self, weights: Floats) -> float:
        """Return the size of the innovations over what the model expects; NaN if they are few."""
        kinds = self.kinds
        links = weights[self.track] * ~self.is_first * (kinds != MANOEUVRE)
        squares = self.residuals.surprises * np.where(kinds == OUTLIER, OUTLIER_VARIANCE, 1.0)
        steps = links.sum() * self.table.positions.shape[1]
        return math.sqrt(links @ squares / steps) if steps >= 20.0 else math.nan

    def links(self, weights: Floats) -> float:
        """Count the steps from one detection to the next, each with its track's weight."""
        return float(weights @ (self.counts - 1))

    def total(self, values: Floats) -> Floats:
        """Sum a value of the rows over each track."""
        return np.add.reduceat(values, self.bounds[:-1])

    def _classes(self) -> Ints:
        """Return the class that each track's detections name most often, or -1."""
        count, named = len(self.table.class_names) + 1, self.table.classes[self.rows]
        keys, votes = np.unique((self.track * count + named)[named >= 0], return_counts=True)
        classes, keys = np.full(len(self), -1), keys[np.argsort(votes, kind="stable")]
        classes[keys // count] = keys % count
        return classes

    def _gaps(self, sensor: int) -> Gaps:
        table, own = self.table, np.flatnonzero(self.sensors == sensor)
        scans = np.flatnonzero(table.scans.sensors == sensor)
        times, view = table.scans.times[scans], self.sensor_models[sensor].view
        is_everywhere = view.is_everywhere or (view.is_learned and len(self.sensor_models) == 1)
        first = times.searchsorted(self.births)
        counts = times.searchsorted(self.ends, "right") - first
        if not is_everywhere:
            counts *= self._may_meet(view, scans) | (
                np.bincount(self.track[own], None, len(self)) > 0
            )
        offsets = np.cumsum(counts) - counts - first
        # One look for each track and each scan in its life.
        tracks = np.repeat(np.arange(len(self)), counts)
        is_hit = np.zeros(len(tracks), bool)
        is_hit[offsets[self.track[own]] + scans.searchsorted(table.scan[self.rows[own]])] = True
        if not is_everywhere:
            counted, looks = is_hit.copy(), scans[np.arange(len(tracks)) - offsets[tracks]]
            if view.corners is not None:
                counted |= depths(self._seen_at(tracks, looks), view.corners) > 0.0
            tracks, is_hit = tracks[counted], is_hit[counted]
        is_new = np.diff(tracks, prepend=-1) != 0
        starts = is_new | np.roll(is_hit, 1)
        lengths = np.bincount(np.cumsum(starts) - 1, ~is_hit).astype(np.int64)
        is_gap = ~is_new[starts] | (lengths > 0)  # a first detection ends no gap
        return Gaps(tracks[starts][is_gap], lengths[is_gap])

    def _misses(self) -> Floats:
        """Count each track's misses by the sensor that has fewest, of those that could see it."""
        fewest = np.full(len(self), np.inf)
        for tracks, lengths in self.gaps:
            fewest[tracks] = np.minimum(fewest[tracks], np.bincount(tracks, lengths)[tracks])
        return np.where(np.isfinite(fewest), fewest, 0.0)

    @cached_property
    def _paths(self) -> tuple[Floats, Any, Any, Floats]:
        """Each row's place in an order by track and time, its point, and each track's circle."""
        points, span = as_complex(self.chains.positions), self.table.scans.times[-1] + 1.0
        centres = self.total(points) / self.counts
        radii = np.maximum.reduceat(np.abs(points - centres[self.track]), self.bounds[:-1])
        return self.track * span + self.times, points, centres, radii

    def _may_meet(self, view: View, scans: Ints) -> Bools:
        """Tell which tracks come near a view, so that the others cost its sensor nothing."""
        if view.corners is None:
            return np.zeros(len(self), bool)
        corners, (*_, centres, radii) = as_complex(view.corners), self._paths
        middles = (
            self.table.scans.origins[scans] + self.table.scans.headings[scans] * corners.mean()
        )
        reach = np.abs(corners - corners.mean()).max() + np.abs(middles - middles[0]).max()
        return np.asarray(np.abs(centres - middles[0]) <= reach + radii)

    def _seen_at(self, tracks: Ints, scans: Ints) -> Floats:
        """Return where tracks were at scans, in each scan's own frame."""
        table, (known, points, *_) = self.table.scans, self._paths
        seen = np.interp(tracks * (table.times[-1] + 1.0) + table.times[scans], known, points)
        seen = (seen - table.origins[scans]) / table.headings[scans]
        return np.column_stack([seen.real, seen.imag])

    def _log_odds(self) -> Floats:
        """Weigh each track as an object against all of its detections being false."""
        config = self.model.config
        clutter = np.log([max(each.keys.clutter_density, 1e-300) for each in self.sensor_models])
        gains = self.log_densities + self.score_odds - clutter[self.sensors]
        # One wrong link must not condemn all the right ones.
        log_odds = self.total(np.where(self.is_first, gains, gains.clip(-_WRONG_LINK)))
        for each, gaps, interval in zip(self.sensor_models, self.gaps, self.intervals, strict=True):
            keys = each.keys
            chances = gap_chances(
                gaps.lengths,
                keys.detection_probability,
                -math.expm1(-keys.occlusion_rate * interval / keys.detection_probability),
                1.0 + keys.occlusion_duration / interval,
            )
            log_odds += np.bincount(gaps.tracks, np.log(chances.sum(axis=0)), len(self))
        interval = self.intervals[self.sensors[self.bounds[:-1]]]
        hazard = -math.log(min(max(config.survival_probability, 1e-300), 1.0 - 1e-9))
        born = max(config.birth.density, 1e-300) * interval
        born += np.where(self.was_there, self.model.birth.initial().uniform_density, 0.0)
        ending = np.where(self.stays, 1.0, -np.expm1(-hazard * interval))
        return np.asarray(log_odds + np.log(born * ending) - hazard * (self.ends - self.births))


def gap_chances(lengths: Ints, detection: float, hiding: float, duration: float) -> Floats:
    """Return (2, n): the chance of so many misses in a row by chance, and by an occlusion.

    An occlusion begins after a detection with the probability `hiding`, and lasts `duration` scans.
    """
    by_chance = (1.0 - hiding) * detection * (1.0 - detection) ** lengths
    hidden = hiding / duration * (1.0 - 1.0 / duration) ** (lengths - 1).clip(0) * (lengths > 0)
    return np.stack([by_chance, hidden + 1e-300])
