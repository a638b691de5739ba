"""The model that best explains some tracks: the maximisation step of learning.

Each estimate has a few made-up observations behind it, in the data's own units, so that it is
sensible where the data says little.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..models.birth import NOMINAL_AREA
from ..models.features import LABEL, SIDES, SOURCE_ID
from ..models.sensor import sensor_key
from .calibration import Shared
from .noises import learn_noises
from .scales import MARGIN, covered, room_of, scatter_of
from .spans import learn_spans
from .steps import Steps
from .table import DetectionTable
from .tracks import Tracks, gap_chances

Learned = dict[str, Any]
_AMPLE = 200.0  # standard deviations of a detection
_DOUBT = 0.005  # share of the detections that are taken for the wrong kind
_UNSEEN = 0.5  # deaths are added to those seen, which is Jeffreys' prior for a rate
_GAP_ROUNDS = 20
_SHORTEST_OCCLUSION = 3.0  # scans
_WIDTH_MEMORY = 1.0  # scans: a box in an image changes its shape about as fast as it is seen
_SCORE_QUANTILES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def estimate(
    tracks: Tracks, weights: Floats, expected: Floats, shared: Sequence[Shared]
) -> Steps[Learned]:
    """Return values for the keys, given the probability that each track is an object.

    `expected` is the number of each scan's detections that the filter took to be of objects.
    """
    table = tracks.table
    learned = _likeness(tracks, weights)
    false = max(map(table.dispersion, range(len(table.sensor_names))))
    # A few steady objects say nothing of how much room there is; take it to be ample.
    step = tracks.model.config.birth.velocity_std * tracks.intervals.min()
    width = _AMPLE * max(math.sqrt(np.median(tracks.chains.noises)), step / 2)
    width *= max(1.0 - false, 0.1) ** 2 / math.sqrt(len(tracks))
    for sensor, name in enumerate(table.sensor_names):
        if not (table.sensors == sensor).any():
            continue
        own = _misses(tracks, weights, sensor) | _clutter(tracks, weights, expected, sensor, width)
        own |= _scores(tracks, weights, sensor)
        learned |= {sensor_key(name, key): value for key, value in own.items()}
        yield tracks.table.cost
    learned |= _lives(tracks, weights, width)
    yield tracks.table.cost
    learned |= yield from learn_noises(tracks, weights, shared, *_spacings(table, width))
    return learned | learn_spans(tracks)


def _spacings(table: DetectionTable, width: float) -> tuple[float, float]:
    """Return the room between objects within a view, and as much of it as the detections show."""
    sensors, axes, each = table.sensors, table.positions.shape[1], []
    counts, scans = np.bincount(sensors), np.bincount(table.scans.sensors)
    for sensor in np.flatnonzero(counts):
        crowd = max(counts[sensor] / scans[sensor], 1.0)
        scatter = scatter_of(table.positions[sensors == sensor])
        thin = 0.1 * math.sqrt(np.trace(scatter))  # even objects on a line have some room
        each.append([(covered(scatter, least) / crowd) ** (1 / axes) for least in (width, thin)])
    ample, seen = np.average(each, axis=0, weights=counts[counts > 0])
    return ample, seen


def _room_for_births(tracks: Tracks, width: float) -> float:
    """Add up the sensors' views. A track that several of them see is in a part that they share."""
    rows = np.unique(tracks.sensors * len(tracks) + tracks.track, return_index=True)[1]
    sensors, shares = (
        tracks.sensors[rows],
        1.0 / np.bincount(tracks.track[rows])[tracks.track[rows]],
    )
    volume = 0.0
    for sensor in np.unique(sensors):
        own = rows[sensors == sensor]
        share = np.average(shares[sensors == sensor], weights=tracks.counts[tracks.track[own]])
        volume += share * room_of(tracks.table, tracks.rows[own], width)
    return volume


def _misses(tracks: Tracks, weights: Floats, sensor: int) -> Learned:
    """Tell the misses by chance from the occlusions, by expectation and maximisation."""
    gaps, interval = tracks.gaps[sensor], tracks.intervals[sensor]
    counts = np.bincount(gaps.lengths, weights[gaps.tracks], 1)
    lengths = np.arange(len(counts))
    detection, hiding, duration = 0.9, 0.02, 10.0
    for _ in range(_GAP_ROUNDS):
        chances = gap_chances(lengths, detection, hiding, duration)
        by_chance, hidden = counts * chances / chances.sum(axis=0)
        detection = (by_chance.sum() + 9.0) / (by_chance @ (lengths + 1) + 10.0)
        hiding = (hidden.sum() + 1.0) / (counts.sum() + 100.0)
        duration = max((hidden @ lengths + 20.0) / (hidden.sum() + 1.0), _SHORTEST_OCCLUSION)
    return {
        "detection_probability": detection,
        "occlusion_rate": hiding * detection / interval,
        "occlusion_duration": duration * interval,
    }


def _clutter(
    tracks: Tracks, weights: Floats, expected: Floats, sensor: int, width: float
) -> Learned:
    table, scans = tracks.table, tracks.table.scans.sensors == sensor
    counts = tracks.total(1.0 * (tracks.sensors == sensor))
    # In a crowd the tracks break into pieces, which the filter's own count does not take for false.
    by_filter = max(counts.sum() - expected[scans].sum(), 0.0)
    unlinked = min(counts @ (1.0 - tracks.existence), by_filter)
    false = unlinked + counts @ (tracks.existence - weights)
    novel = np.empty(len(tracks.rows))
    novel[tracks.rows] = 1.0 / tracks.counts[tracks.track]
    own = np.flatnonzero(table.sensors == sensor)
    own = own[np.diff(np.floor(np.cumsum(novel[own])), prepend=0.0) > 0.0]  # one for each track
    volume = room_of(table, own, width)
    return {"clutter_density": (false + 1.0) / (scans.sum() * volume)}


def _scores(tracks: Tracks, weights: Floats, sensor: int) -> Learned:
    """Count the true and the false detections near each of a few scores."""
    scores = tracks.table.scores[tracks.rows]
    own = (tracks.sensors == sensor) & ~np.isnan(scores)
    if not own.any():
        return {}
    scores, true = scores[own], weights[tracks.track][own]
    knots = np.unique(np.quantile(scores, np.clip(_SCORE_QUANTILES, 0.02, 0.98)))
    nearness = np.array([np.interp(scores, knots, one) for one in np.eye(len(knots))])
    usual = (10.0 + _DOUBT * len(scores)) * nearness.mean(axis=1)
    of_true, of_false = nearness @ true + usual, nearness @ (1.0 - true) + usual
    odds = np.log(of_true / of_true.sum()) - np.log(of_false / of_false.sum())
    return {
        "scores": tuple(knots.tolist()),
        "score_odds": tuple(odds.tolist()),
        "false_share": (1.0 - true).sum() / (len(true) + 1.0),
    }


def _lives(tracks: Tracks, weights: Floats, width: float) -> Learned:
    table, interval = tracks.table, tracks.intervals.min()
    volume = _room_for_births(tracks, width)
    steps = np.diff(table.scans.times)[np.diff(table.scans.stretches) == 0]
    duration = steps.clip(max=10.0 * tracks.intervals.max()).sum() + interval
    lived = weights @ (tracks.ends - tracks.births + interval)
    hazard = (weights @ ~tracks.stays + _UNSEEN) / (lived + 100.0 * interval)
    return {
        "survival_probability": math.exp(-hazard),
        "birth.density": (weights @ ~tracks.was_there + 1.0) / (duration * volume),
        "birth.initial_objects": (lived / duration + 1.0) / volume * NOMINAL_AREA,
    }


def _likeness(tracks: Tracks, weights: Floats) -> Learned:
    """See how class, size and id change from one detection of a track to the next."""
    changes = np.diff(tracks.table.features[tracks.rows], axis=0)
    weight = (weights[tracks.track] * ~tracks.is_first)[1:]
    given = weight[:, None] * ~np.isnan(changes)
    counts, changed = given.sum(axis=0), (given * (changes != 0.0)).sum(axis=0)
    learned = {}
    if counts[LABEL]:
        learned["evidence.class_confusion"] = (changed[LABEL] + 1.0) / (counts[LABEL] + 50.0)
    if counts[SOURCE_ID]:
        odds = (counts[SOURCE_ID] - changed[SOURCE_ID]) / (changed[SOURCE_ID] + 1.0)
        learned["evidence.id_odds"] = max(odds, 1.0)
    if tracks.table.in_image:  # a box's width changes with pose and cover, and says nothing of who
        learned["evidence.size_std"] = 0.0
        learned["output.z_memory"] = _WIDTH_MEMORY * tracks.intervals.min()
    elif counts[SIDES:].any():
        squares = (given[:, SIDES:] * np.nan_to_num(changes[:, SIDES:]) ** 2).sum() / 2
        learned["evidence.size_std"] = MARGIN * math.sqrt(
            (squares + 0.1) / (counts[SIDES:].sum() + 5.0)
        )
    return learned
