"""Which detections of two sensors are of the same objects, however far apart they are placed.

This is point-set registration by expectation and maximisation (Myronenko and Song, "Point set
registration: coherent point drift", 2010), from the most common shifts between neighbours.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats
from .pairs import CLOCK, Pairs, solved
from .steps import Steps
from .tracklets import Tracklets

_REACH = 0.25  # an offset is less than this share of the width of what a sensor has seen
_NEIGHBOURS = 6  # of a detection, among which its partner is
_SHARPNESS = 5.0  # partners are so many times nearer than the furthest of those
_AT_AN_EDGE = 2.0  # of a view, chance neighbours lie so much denser on one side
_SURE = 10.0  # variances: velocities further apart differ, and those further from 0 are motion
_TURN = 0.25  # of the speed, by which two sensors' velocities may differ besides
_LASTING = 0.02  # at least this share of a pair's variance stays the same along a tracklet
_FEWEST, _SEARCHED, _MOST = 10, 200, 1000  # detections of the first sensor
_SHIFTS, _ROUNDS = 40, 12


class Match(NamedTuple):
    """How two sensors' detections fit together."""

    pairs: Pairs
    offsets: Floats  # (2, 4)
    widening: float  # of the variance between partners, over that of the two sensors' noises
    share: float  # of the detections with neighbours that have a partner
    evidence: float = 0.0  # log odds against chance


class Matcher:
    """Looks for partners near where some (s, 4) offsets place the detections."""

    def __init__(self, tracklets: Tracklets, offsets: Floats) -> None:
        self.tracklets, self.offsets, table = tracklets, offsets, tracklets.table
        self.places = tracklets.places(slice(None), offsets[tracklets.sensors])
        self.velocities = tracklets.velocities(self.places)
        self.novelties = tracklets.novelties(self.velocities)
        inner, sensors = np.flatnonzero(tracklets.is_inner), range(len(offsets))
        self._rows = [inner[tracklets.sensors[inner] == sensor] for sensor in sensors]
        self._scans = [np.flatnonzero(table.scans.sensors == sensor) for sensor in sensors]
        self._intervals = [table.interval(sensor) for sensor in sensors]
        self._lows, self._highs = np.full((2, len(offsets), 2), np.nan)
        self._reaches = np.zeros(len(offsets))
        for sensor, rows in enumerate(self._rows):
            if len(rows) >= _FEWEST:
                points, own = _points(self.places[rows]), _points(tracklets.own[rows])
                self._lows[sensor], self._highs[sensor] = points.min(axis=0), points.max(axis=0)
                middle = np.ptp(np.quantile(own, [0.25, 0.75], axis=0), axis=0)  # some may be wild
                width = min(math.hypot(*np.ptp(own, axis=0)), 3.0 * math.hypot(*middle))
                least = 2.0 * _SHARPNESS * math.sqrt(2.0 * np.median(tracklets.noises[rows]))
                self._reaches[sensor] = max(_REACH * width, least)
        # Each scan gets a layer of its own, too far from the next for any neighbour.
        self._layer = 2.0 * self._reaches.max() + 1e-100
        self._trees: dict[int, cKDTree] = {}

    def neighbours(self) -> list[tuple[int, int]]:
        """Return the sensors whose views may overlap, the slower one first."""
        gaps = (self._lows[:, None] - self._highs).max(axis=2)
        is_near = np.maximum(gaps, gaps.T) < np.maximum.outer(self._reaches, self._reaches)
        near = np.argwhere(np.triu(is_near, 1)).tolist()
        return [(a, b) if len(self._scans[a]) <= len(self._scans[b]) else (b, a) for a, b in near]

    def match(self, sensors: tuple[int, int], prior: Floats) -> Steps[Match | None]:
        """Return the best match, if it is no chance. `prior` is what was known of the offsets."""
        offsets, prior = self.offsets[list(sensors)], prior[list(sensors)]
        if (few := self._candidates(sensors, _SEARCHED, prior)) is None:
            return None
        best = few.refined(offsets, 1.0)
        yield _SEARCHED
        if best.evidence <= 0.0 or best.share < 0.5:
            for start in few.starts(offsets):
                best = max(best, few.refined(*start), key=lambda match: match.evidence)
                yield _SEARCHED
        if best.evidence <= 0.0 or (every := self._candidates(sensors, _MOST, prior)) is None:
            return None
        best = every.refined(best.offsets, best.widening)
        yield _SEARCHED
        pairs = best.pairs.take(best.pairs.weights > 0.0)
        return best._replace(pairs=pairs) if len(pairs.first) >= _FEWEST else None

    def _candidates(self, sensors: tuple[int, int], most: int, prior: Floats) -> _Candidates | None:
        """Pair detections with those in the other sensor's nearest scan that move alike."""
        (slow, fast), tracklets, table = sensors, self.tracklets, self.tracklets.table
        reach, rows, scans = self._reaches[[slow, fast]].max(), self._rows[slow], self._scans[fast]
        points = _points(self.places[rows])
        rows = rows[
            np.maximum(self._lows[fast] - points, points - self._highs[fast]).max(1) < reach
        ]
        thinned = max(len(rows) / most, 1.0)
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:most])
        times, others = table.scans.times[scans], self._rows[fast]
        when = tracklets.times[rows] - self.offsets[slow, CLOCK] + self.offsets[fast, CLOCK]
        scans = scans[((times[1:] + times[:-1]) / 2).searchsorted(when)]
        delays = table.scans.times[scans] - when
        if fast not in self._trees:
            layers = self._layer * table.scan[others]
            self._trees[fast] = cKDTree(np.c_[layers, _points(self.places[others])])
        points = _points(self.places[rows] + delays * self.velocities[rows])
        distances, found = self._trees[fast].query(
            np.c_[self._layer * scans, points], _NEIGHBOURS + 1, distance_upper_bound=reach
        )
        is_at_once = np.abs(delays) <= self._intervals[fast]
        is_at_once &= table.scans.stretches[scans] == table.scans.stretches[table.scan[rows]]
        groups, ranks = np.nonzero(np.isfinite(distances[:, :-1]) & is_at_once[:, None])
        first, second = rows[groups], others[found[groups, ranks]]

        u, v = self.velocities[first], self.velocities[second]
        p, q = tracklets.velocity_noises[first], tracklets.velocity_noises[second]
        mean = (u * q + v * p) / (p + q)
        moves = (u * v.conj()).real > _SURE * np.sqrt(p * q)
        is_alike = np.abs(u - v) ** 2 < _SURE * (p + q) + np.abs(_TURN * mean) ** 2
        pairs = Pairs(sensors, first, second, mean * moves, 0.0 * p, self._intervals[slow])
        if len(np.unique(groups[is_alike])) < _FEWEST:
            return None
        radii = distances[groups[is_alike], -1].clip(max=reach)
        return _Candidates(tracklets, pairs.take(is_alike), radii, self.novelties * thinned, prior)


class _Candidates:
    """By chance alone, a detection's neighbours would lie evenly within a radius of it."""

    def __init__(
        self, tracklets: Tracklets, pairs: Pairs, radii: Floats, novelties: Floats, prior: Floats
    ) -> None:
        self._tracklets, self._pairs, self._prior = tracklets, pairs, prior
        rows, self._groups, counts = np.unique(pairs.first, return_inverse=True, return_counts=True)
        self._novelties, axes = novelties[rows], tracklets.axes
        self._numbers = np.unique(tracklets.numbers[pairs.first], return_inverse=True)[1]
        self._variances = tracklets.noises[pairs.first] + tracklets.noises[pairs.second]
        ball = (2.0, math.pi)[axes - 1] * (radii / np.sqrt(2.0 * math.pi * self._variances)) ** axes
        self._peaks = ball / (_AT_AN_EDGE * counts[self._groups])
        self._widest = max(float(np.median(radii**2 / self._variances)) / _SHARPNESS**2, 1.0)

    def starts(self, offsets: Floats) -> list[tuple[Floats, float]]:
        """For a few widths, return the offsets with the shift that brings most pairs together."""
        headings = self._tracklets.headings[self._pairs.first]
        apart = self._pairs.residuals(self._tracklets, offsets) / headings
        shifts = np.append(apart[:: len(apart) // _SHIFTS + 1], 0.0)
        squares, starts = np.abs(apart - shifts[:, None]) ** 2 / self._variances, []
        for widening in np.unique(np.geomspace(1.0, self._widest, 3)):
            gains = np.log1p(self._odds(squares, widening)) @ self._novelties[self._groups]
            shift, start = shifts[gains.argmax()], offsets.copy()
            start[0, :2] += shift.real, shift.imag
            starts.append((start, widening))
        return starts

    def refined(self, offsets: Floats, widening: float) -> Match:
        """Alternate between weighing the pairs and aligning them."""
        share, before, pairs = 0.5, -math.inf, self._pairs
        for _ in range(_ROUNDS):
            squares = np.abs(pairs.residuals(self._tracklets, offsets)) ** 2 / self._variances
            odds = share * self._odds(squares, widening)
            totals = 1.0 - share + np.bincount(self._groups, odds)
            chances = odds / totals[self._groups]
            evidence = float(self._novelties @ np.log(totals))
            # What lasts of an error is no new evidence in the next scan.
            repeats = np.bincount(self._numbers, chances)[self._numbers]
            repeats = 1.0 + max(1.0 - 1.0 / widening, _LASTING) * repeats
            weights = chances * (chances > 1e-3) / (widening * self._variances * repeats)
            pairs, count = pairs._replace(weights=weights), chances.sum()
            if count < 1.0 or abs(evidence - before) < 0.01 * abs(evidence):
                break
            step = solved(*pairs.normal_equations(self._tracklets, offsets, self._prior))
            offsets, before = offsets + step.reshape(2, 4), evidence
            squares = np.abs(pairs.residuals(self._tracklets, offsets)) ** 2 / self._variances
            widening = min(max(chances @ squares / count / self._tracklets.axes, 1.0), self._widest)
            share = count / (len(totals) + 1.0)
        # Offsets that move the detections far could have made many other things meet.
        now = pairs.residuals(self._tracklets, offsets)
        moves = [pairs.residuals(self._tracklets, old) - now for old in (self._prior, 0 * offsets)]
        move = min(np.abs(moves) ** 2 / self._variances @ chances) / (widening * max(count, 1.0))
        evidence -= self._tracklets.axes * math.log1p(move) + 1.0
        pairs = pairs._replace(weights=weights * (chances > 0.5))
        return Match(pairs, offsets, widening, share, evidence)

    def _odds(self, squares: Floats, widening: float) -> Floats:
        peaks = self._peaks / widening ** (self._tracklets.axes / 2)
        return np.asarray(peaks * np.exp(-0.5 / widening * squares))


def _points(places: Any) -> Floats:
    return np.column_stack([places.real, places.imag])
