"""What the filter remembers of each component besides its Gaussian."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..models.features import FEATURES, LABEL, SIDES, SOURCE_ID
from ..numerics.compiled import kernel, tight

_MOST_VOTES = 5.0  # so that a class or a size that was wrong for long is still put right


class TrackData(NamedTuple):
    """One row for each component."""

    tracks: Ints  # (n,) a number that stays with the object; -1 before its first detection
    features: Floats  # (n, FEATURES) its likeliest class, last id and mean log size
    votes: Floats  # (n, FEATURES) the detections behind each of those, less those against
    visible: Floats  # (n, sensors) probability that it is not hidden from each
    outlying: Floats  # (n, sensors) probability that its last detection by each was an outlier
    hits: Floats  # (n,) stamps at which it was detected
    unseen: Floats  # (n,) seconds since the last of them
    last_sensor: Ints  # (n,) the column of the one that detected it last, or -1
    precision: Floats  # (n,) the mean of 1 / persistent_std² over its latest detections


def blank_track_data(count: int, visible: Floats) -> TrackData:
    """Return rows for objects of which nothing is known."""
    return TrackData(
        np.full(count, -1, np.int64),
        np.full((count, FEATURES), np.nan),
        np.zeros((count, FEATURES)),
        np.tile(visible, (count, 1)),
        np.zeros((count, len(visible))),
        np.zeros(count),
        np.zeros(count),
        np.full(count, -1, np.int64),
        np.zeros(count),
    )


@kernel
def inherit(
    before: TrackData,
    parents: Ints,
    taken: Ints,
    owned: Ints,
    weights: Floats,
    features: Floats,
    visible: Floats,
    first_track: int,
    column: int,
    precision: float,
) -> TrackData:
    """Give each component its parent's data, brought up to date by the detection that it took.

    Without a parent it is as `visible` as any object. The owner of detection j may start the
    track first_track + j. Of a parent's several children, only the heaviest goes on with its track.
    `column` and `precision` are those of the sensor that has made the scan.
    """
    count, heirs = len(parents), np.full(len(before.tracks), -1)
    for row in range(count):
        parent = parents[row]
        if parent >= 0 and (heirs[parent] < 0 or weights[row] > weights[heirs[parent]]):
            heirs[parent] = row
    after = TrackData(
        np.empty(count, np.int64),
        np.empty((count, FEATURES)),
        np.empty((count, FEATURES)),
        np.empty((count, len(visible))),
        np.empty((count, len(visible))),
        np.empty(count),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty(count),
    )
    for row in range(count):
        parent, j = parents[row], taken[row]
        after.tracks[row] = before.tracks[parent] if parent >= 0 and heirs[parent] == row else -1
        for sensor in range(len(visible)):
            known = parent >= 0
            after.visible[row, sensor] = (
                before.visible[parent, sensor] if known else visible[sensor]
            )
            after.outlying[row, sensor] = before.outlying[parent, sensor] if known else 0.0
        hits, unseen = (before.hits[parent], before.unseen[parent]) if parent >= 0 else (0.0, 0.0)
        last, mean = (
            (before.last_sensor[parent], before.precision[parent]) if parent >= 0 else (-1, 0.0)
        )
        if j >= 0:
            hits, unseen = max(hits + (unseen > 0.0), 1.0), 0.0
            last, mean = column, mean + (precision - mean) / min(hits, _MOST_VOTES)
        after.hits[row], after.unseen[row] = hits, unseen
        after.last_sensor[row], after.precision[row] = last, mean
        for k in range(FEATURES):
            after.features[row, k] = before.features[parent, k] if parent >= 0 else np.nan
            after.votes[row, k] = before.votes[parent, k] if parent >= 0 else 0.0
        if owned[row] >= 0 and after.tracks[row] < 0:
            after.tracks[row] = first_track + owned[row]
        if j >= 0:
            _observe(features, j, after, row)
    return after


@tight
def _observe(detections: Floats, j: int, track_data: TrackData, row: int) -> None:
    """The class is found by Boyer and Moore's majority vote."""
    seen, features, votes = detections[j], track_data.features[row], track_data.votes[row]
    if not math.isnan(seen[LABEL]):
        features[LABEL] = features[LABEL] if votes[LABEL] > 0.0 else seen[LABEL]
        vote = 1.0 if features[LABEL] == seen[LABEL] else -1.0
        votes[LABEL] = min(votes[LABEL] + vote, _MOST_VOTES)
    if not math.isnan(seen[SOURCE_ID]):
        features[SOURCE_ID] = seen[SOURCE_ID]
    for side in range(SIDES, FEATURES):
        if not math.isnan(seen[side]):
            mean = features[side] if votes[side] > 0.0 else seen[side]
            votes[side] = min(votes[side] + 1.0, _MOST_VOTES)
            features[side] = mean + (seen[side] - mean) / votes[side]
