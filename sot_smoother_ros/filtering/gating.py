"""Which components may have given which detections, and how likely each pair is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..models.features import Likeness, log_likeness
from ..models.tails import OUTLIER_VARIANCE
from ..numerics.boxes import Overlaps
from ..numerics.compiled import kernel, tight
from ..numerics.linalg import cholesky
from ..numerics.prefetch import prefetch
from .components import Components, is_large, prefetch_row
from .kalman import Innovation, workspaces
from .likelihood import TAIL_GATE, Tails, densities
from .scan import Scan

NEGLIGIBLE = 1e-4  # beside the alternatives
_MOST_SOURCES = 16  # of one detection, so that no pile of objects makes the work quadratic
_REAL_WEIGHT = 0.01  # of all its sources
_LEAST_MISS = 1e-12  # so that a sure object may be missed by a sure sensor
_LEAST_DENSITY = 1e-30  # with no clutter and no birth, a detection is still an object
_MOST_ODDS = 1e30  # products of eight of these are still finite


class Setting(NamedTuple):
    """The numbers of one update."""

    dimensions: int
    bernoullis: int  # how many of the predicted components, from the first, are Bernoullis
    detection_probability: float
    in_view: Floats  # (n,) probability that each component lies in the sensor's field of view
    features: Floats  # (n, FEATURES)
    likeness: Likeness
    uniform: float  # density of first detections out of the uniform intensity, of any class
    spreads: Floats  # (s - d,) variances of their other states
    gate: float  # squared Mahalanobis distance of the position
    prune_below: float


class Pairs(NamedTuple):
    """Detection j may come from components[starts[j]:starts[j + 1]]."""

    starts: Ints  # (m + 1,)
    components: Ints  # (e,)
    # For an undetected Gaussian, its density of detections there. For a Bernoulli, the odds that
    # it gave the detection, against its being missed while the detection is new or false.
    weights: Floats  # (e,)
    newborn: Floats  # (m,) density of first detections, from all of the undetected intensity
    exceptions: Floats  # (e, 2) probabilities of an outlier and of a manoeuvre, given the pair


@kernel
def gate_boxes(
    scan: Scan, prior: Components, tails: Tails, setting: Setting
) -> tuple[Floats, Floats]:
    """Return boxes around the detections and the components that meet wherever gates do.

    The noise that all detections share goes into the components' boxes: the root of a sum of
    variances reaches less far than the sum of their roots.
    """
    gates, size, wide = np.zeros((len(prior.means), 3)), setting.dimensions, tails.manoeuvred
    detections, components = (
        np.zeros((len(scan.values), 2 * size)),
        np.zeros((len(gates), 2 * size)),
    )
    widest = _narrow_gates(scan, prior, tails, setting, np.zeros((2, size, size)), gates)
    for axis in range(size):
        shared = math.inf if len(detections) else 0.0
        for j in range(len(detections)):
            shared = min(shared, scan.noises[j, axis, axis])
        for j in range(len(detections)):
            variance = scan.noises[j, axis, axis] - shared
            _reach(scan.values[j, axis], widest * variance, axis, detections[j])
        for i in range(len(components)):
            usual = gates[i, 0] * (prior.covariances[i, axis, axis] + shared)
            poor = gates[i, 1] * (prior.covariances[i, axis, axis] + OUTLIER_VARIANCE * shared)
            abrupt = gates[i, 2] * (wide.covariances[i, axis, axis] + shared)
            _reach(prior.means[i, axis], max(usual, poor, abrupt), axis, components[i])
    return detections, components


@tight
def _narrow_gates(
    scan: Scan, prior: Components, tails: Tails, setting: Setting, work: Floats, gates: Floats
) -> float:
    """Find the squared distances beyond which each component's three parts are negligible.

    That shrinks the boxes of the weak, wide components, which would meet most detections.
    Returns the widest gate for a detection's own noise.
    """
    least, widest = math.inf, setting.gate
    for j in range(len(scan.clutter)):
        least = min(least, _least_weight(scan, j, setting))
    least /= math.exp(setting.likeness.same_id)
    if scan.values.shape[1] > setting.dimensions:  # a velocity may add to the weight
        least = 0.0
    for i in range(len(gates)):
        weight, tail_gate = _weight(prior, i, setting), TAIL_GATE * setting.gate
        poor, abrupt = tails.outlier_chances[i], tails.manoeuvred.weights[i]
        volume = least * _volume(prior.covariances[i], work)
        gates[i, 0] = _gate(weight, volume, setting.gate)
        if poor > 0.0:
            gates[i, 1] = _gate(weight * poor, volume, tail_gate)
            widest = max(widest, OUTLIER_VARIANCE * gates[i, 1])
        if abrupt > 0.0:
            volume = least * _volume(tails.manoeuvred.covariances[i], work)
            gates[i, 2] = _gate(weight * abrupt, volume, tail_gate)
    return widest


@tight
def _volume(covariance: Floats, work: Floats) -> float:
    """Return 1 over the greatest density of a Gaussian's position."""
    size, volume = work.shape[1], 1.0
    for a in range(size):
        for b in range(size):
            work[0, a, b] = covariance[a, b]
    cholesky(work[0], work[1], 0.0)
    for a in range(size):
        volume *= math.sqrt(2.0 * math.pi) * work[1, a, a]
    return volume


@tight
def _gate(weight: float, least: float, most: float) -> float:
    return min(2.0 * math.log(max(weight / least, 1.0)), most) if least > 0.0 else most


@tight
def _reach(centre: float, squared: float, axis: int, box: Floats) -> None:
    reach = math.sqrt(abs(squared))
    box[axis], box[len(box) // 2 + axis] = centre - reach, centre + reach


@tight
def uniform_births(scan: Scan, j: int, setting: Setting) -> float:
    """Return the density of first detections like detection j, out of the uniform intensity."""
    return float(max(setting.uniform * scan.shares[j], _LEAST_DENSITY - scan.clutter[j]))


@tight
def _least_weight(scan: Scan, j: int, setting: Setting) -> float:
    return float(NEGLIGIBLE * (uniform_births(scan, j, setting) + NEGLIGIBLE * scan.clutter[j]))


@tight
def _weight(prior: Components, i: int, setting: Setting) -> float:
    """Return the factor that turns component i's density at a detection into a pair's weight.

    The field of view has no part in it, since a detection shows that its object could be seen.
    """
    weight = prior.weights[i] * prior.visible[i] * setting.detection_probability
    if i < setting.bernoullis:
        weight /= miss_probability(prior, i, setting)
    return float(weight)


@tight
def miss_probability(prior: Components, i: int, setting: Setting) -> float:
    """Return the probability that Bernoulli i gives no detection."""
    detection = prior.visible[i] * setting.in_view[i] * setting.detection_probability
    return float(max(1.0 - prior.weights[i] * detection, _LEAST_MISS))


@kernel
def weigh_pairs(
    prior: Components, scan: Scan, tails: Tails, setting: Setting, near: Overlaps
) -> tuple[Pairs, int]:
    """Weigh the components that are near each detection, and keep the best.

    Also returns the number of detections for which that left out real weight.
    """
    count, size = len(scan.values), prior.means.shape[1]
    room = min(len(near.found), count * _MOST_SOURCES)
    starts, components = np.zeros(count + 1, np.int64), np.zeros(room, np.int64)
    pairs = Pairs(starts, components, np.zeros(room), np.zeros(count), np.empty((room, 2)))
    works = workspaces(size, setting.dimensions, scan.values.shape[1])
    return pairs, _weigh_all(prior, scan, tails, setting, near, works, pairs)


@tight
def _weigh_all(
    prior: Components,
    scan: Scan,
    tails: Tails,
    setting: Setting,
    near: Overlaps,
    works: tuple[Innovation, Innovation],
    pairs: Pairs,
) -> int:
    (starts, found, left_out), crowded = near, 0
    for j in range(len(scan.values)):
        least = _least_weight(scan, j, setting)
        work = works[0] if math.isnan(scan.values[j, -1]) else works[1]
        first = end = pairs.starts[j]
        total = 0.0
        # The nearest that the index cut off comes last, and only adds to the total.
        for place in range(starts[j], starts[j + 1] + (left_out[j] >= 0)):
            if is_large(prior):
                soon = found[min(place + 8, len(found) - 1)]
                prefetch_row(prior, soon)
                prefetch(setting.in_view, soon)
                prefetch(setting.features, soon * setting.features.shape[1])
            is_found = place < starts[j + 1]
            i = found[place] if is_found else left_out[j]
            usual, poor, abrupt = densities(
                prior, i, scan, j, tails, setting.gate, setting.dimensions, work
            )
            density = usual + poor + abrupt
            if density > 0.0:
                likeness = log_likeness(setting.features[i], scan.features[j], setting.likeness)
                weight = _weight(prior, i, setting) * density * math.exp(likeness)
                if weight > least:
                    total += weight
                    if is_found:
                        shares = poor / density, abrupt / density
                        end = _keep_if_among_best(pairs, first, end, i, weight, shares)
        pairs.starts[j + 1] = end
        kept = 0.0
        for pair in range(first, end):
            kept += pairs.weights[pair]
        crowded += kept < (1.0 - _REAL_WEIGHT) * total
        _turn_into_odds(pairs, j, scan, setting)
    return crowded


@tight
def _keep_if_among_best(
    pairs: Pairs, first: int, end: int, component: int, weight: float, shares: tuple[float, float]
) -> int:
    place = end
    if end - first == _MOST_SOURCES:
        place = first
        for pair in range(first, end):
            if pairs.weights[pair] < pairs.weights[place]:
                place = pair
        if weight <= pairs.weights[place]:
            return end
    pairs.components[place], pairs.weights[place] = component, weight
    pairs.exceptions[place, 0], pairs.exceptions[place, 1] = shares
    return max(end, place + 1)


@tight
def _turn_into_odds(pairs: Pairs, j: int, scan: Scan, setting: Setting) -> None:
    newborn, strongest = uniform_births(scan, j, setting), 0.0
    for pair in range(pairs.starts[j], pairs.starts[j + 1]):
        if pairs.components[pair] >= setting.bernoullis:
            newborn += pairs.weights[pair]
        else:
            strongest = max(strongest, pairs.weights[pair])
    pairs.newborn[j] = newborn
    otherwise = max(newborn + scan.clutter[j], strongest / _MOST_ODDS)
    for pair in range(pairs.starts[j], pairs.starts[j + 1]):
        if pairs.components[pair] < setting.bernoullis:
            pairs.weights[pair] /= otherwise
