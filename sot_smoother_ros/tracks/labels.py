"""Follows the Bernoullis from each frame to the next, so that an object has a label at once."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Bools, Fields, Floats, Ints, Texts
from ..assignment.matching import best_matching
from ..data.frames import NANOSECONDS, MultiBernoulliFrame
from ..models.features import (
    FEATURES,
    SOURCE_ID,
    Likeness,
    features_from,
    log_likeness,
    raw_features_of,
)
from ..models.model import Model
from ..models.motion import Moves, moved
from ..numerics.boxes import overlapping
from ..numerics.compiled import kernel, leaf
from ..numerics.ellipsoids import bound_ellipsoid, pooled_whitener, whiten
from ..numerics.linalg import add_symmetric_product, copy_rows, multiply
from ..numerics.literals import as_int

UNLABELLED = -1
_LIKELY = 0.5  # the existence from which a track gets a label
# Every tenth number is kept for the passes, so that the labels do not depend on them.
_BLOCK = 10
_GATE = 1e-6  # the chance that a Bernoulli is too far from its own prediction
_MOST_CANDIDATES = as_int(8)
# A track without a Bernoulli fades, by half in this many seconds or two frames, to the least.
_HALF_LIFE, _LEAST = 0.5, 0.05


class ForwardTracks(NamedTuple):
    """The Bernoullis of the newest frame, in its order, and then the tracks that it lacks."""

    labels: Ints
    existence: Floats
    means: Floats
    covariances: Floats
    features: Floats
    unlikely: Floats  # seconds since it was last likely to exist

    @classmethod
    @cache
    def none(cls, size: int) -> ForwardTracks:
        shapes = (0,), (0, size), (0, size, size), (0, FEATURES), (0,)
        return cls(np.empty(0, np.int64), *map(np.empty, shapes))


def follow(
    before: ForwardTracks,
    classes: Texts | None,
    since: int,
    frame: MultiBernoulliFrame,
    model: Model,
) -> ForwardTracks:
    """Return the tracks at a later frame. Those that are new are unlabelled."""
    dt = (frame.stamp - since) / NANOSECONDS
    assert frame.attributes is not None  # the validator sees to that
    found = frame.existence, frame.means, frame.covariances, raw_features_of(frame.attributes)
    shared = model.shared_dynamics(classes, dt)
    moves = shared[0] if shared else model.transition(before.means, classes, dt)[:]
    fading = 0.5 ** min(dt / _HALF_LIFE, 0.5)
    gate, limit = gate_of(len(model.state_names), _GATE), float(model.config.resume_within)
    setting = gate, model.dimensions, fading, dt, limit, model.likeness[:]
    return _follow(before[:], moves, found, setting)


def is_withheld(tracks: ForwardTracks, first: int) -> Bools:
    """Tell which tracks from `first` on have a sender that gives ids, and may skip frames."""
    return np.asarray(~np.isnan(tracks.features[first:, SOURCE_ID]))


@cache
def gate_of(size: int, chance: float) -> float:
    """Return the squared distance that a Gaussian of so many states exceeds with this chance."""
    return float(chdtri(size, chance))


@leaf
def label_likely(labels: Ints, existence: Floats, issued: int, extra: Floats) -> int:
    """Label the likely tracks that have no label yet, and return how many are issued then.

    The leading labels are also written to `extra`.
    """
    for i in range(len(labels)):
        if labels[i] == UNLABELLED and existence[i] > _LIKELY:
            labels[i] = issued + issued // (_BLOCK - 1)
            issued += 1
        if i < len(extra):
            extra[i] = labels[i]
    return issued


def spare_id(number: int) -> int:
    """Return an id that is no label."""
    return (number + 1) * _BLOCK - 1


class _Setting(NamedTuple):
    gate: float
    axes: int
    fading: float
    step: float
    resume_within: float
    likeness: Likeness


@kernel
def _follow(tracks: Fields, moves: Moves, bernoullis: Fields, keys: Fields) -> ForwardTracks:
    before, (_, jacobians, noises) = ForwardTracks(*tracks), moves
    means, features = moved(before.means, moves), features_from(bernoullis[3])[0]
    labels = np.full(len(features), UNLABELLED)
    found = ForwardTracks(
        labels, bernoullis[0], bernoullis[1], bernoullis[2], features, np.zeros(len(features))
    )
    setting = _Setting(keys[0], keys[1], keys[2], keys[3], keys[4], Likeness(*keys[5]))
    covariances, work = np.empty(before.covariances.shape), np.empty(jacobians.shape[1:])
    for i in range(len(covariances)):
        jacobian, noise = jacobians[min(i, len(jacobians) - 1)], noises[min(i, len(noises) - 1)]
        copy_rows(noise, covariances[i], 0)
        multiply(jacobian, before.covariances[i], work)
        add_symmetric_product(work, jacobian, 1.0, covariances[i])
    predicted = ForwardTracks(
        before.labels, before.existence, means, covariances, before.features, before.unlikely
    )
    parents = _match(predicted, found, setting)
    goes_on = np.zeros(len(before.labels), np.bool_)
    for j in range(len(parents)):
        if parents[j] >= 0:
            goes_on[parents[j]], unlikely = True, before.unlikely[parents[j]]
            if unlikely <= setting.resume_within:
                found.labels[j] = before.labels[parents[j]]
            found.unlikely[j] = 0.0 if found.existence[j] > _LIKELY else unlikely + setting.step
    lost, count = np.empty(len(before.labels), np.int64), 0
    for i in range(len(before.labels)):
        lost[count] = i
        is_kept = before.labels[i] != UNLABELLED and before.existence[i] * setting.fading > _LEAST
        count += 1 if is_kept and not goes_on[i] else 0
    total, size = len(parents) + count, before.means.shape[1]
    after = ForwardTracks(
        np.empty(total, np.int64),
        np.empty(total),
        np.empty((total, size)),
        np.empty((total, size, size)),
        np.empty((total, FEATURES)),
        np.empty(total),
    )
    for row in range(total):
        is_found = row < len(parents)
        source, i = (found, row) if is_found else (predicted, lost[row - len(parents)])
        after.labels[row] = source.labels[i]
        after.existence[row] = source.existence[i] * (1.0 if is_found else setting.fading)
        after.unlikely[row] = source.unlikely[i] + (0.0 if is_found else setting.step)
        copy_rows(source.means[i], after.means[row], 0)
        copy_rows(source.covariances[i], after.covariances[row], 0)
        copy_rows(source.features[i], after.features[row], 0)
    return after


@kernel
def _match(predicted: ForwardTracks, found: ForwardTracks, setting: _Setting) -> Ints:
    """Return the track that each Bernoulli goes on from, or -1."""
    queries, boxes = _boxes(found, setting), _boxes(predicted, setting)
    starts, rows, _ = overlapping(queries, boxes, _MOST_CANDIDATES)
    size = found.means.shape[1]
    gains, work = np.empty(len(rows)), np.empty((3, size, size))
    volumes, found_volumes = _log_volumes(predicted, work), _log_volumes(found, work)
    kept = first = 0
    for j in range(len(queries)):
        for i in rows[first : starts[j + 1]]:
            pooled = pooled_whitener(predicted.covariances[i], found.covariances[j], work, work[2])
            distance = whiten(work[2], predicted.means[i], found.means[j], work[0, 0]) / 2
            # Bhattacharyya's term for unlike covariances, of which a point mass makes too much.
            unlikeness = min(pooled - (volumes[i] + found_volumes[j]) / 2, setting.gate / 8)
            likeness = log_likeness(predicted.features[i], found.features[j], setting.likeness)
            weight = math.sqrt(predicted.existence[i] * found.existence[j])
            gains[kept] = weight * ((setting.gate - distance) / 2 - unlikeness + likeness)
            rows[kept] = i
            kept += 1 if gains[kept] > 0.0 else 0
        first, starts[j + 1] = starts[j + 1], kept
    parents = best_matching(starts, rows[:kept], gains[:kept], len(boxes))
    for j in range(len(parents)):
        parents[j] = rows[parents[j]] if parents[j] >= 0 else -1
    return parents


@kernel
def _boxes(tracks: ForwardTracks, setting: _Setting) -> Floats:
    boxes = np.empty((len(tracks.labels), 2 * setting.axes))
    for i in range(len(boxes)):
        bound_ellipsoid(tracks.means[i], tracks.covariances[i], setting.gate, boxes[i])
    return boxes


@kernel
def _log_volumes(tracks: ForwardTracks, work: Floats) -> Floats:
    volumes = np.empty(len(tracks.labels))
    for i in range(len(volumes)):
        volumes[i] = pooled_whitener(tracks.covariances[i], tracks.covariances[i], work, work[2])
    return volumes
