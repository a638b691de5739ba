"""Which components may have given which detections, and how likely each pair is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model.likeness import Likeness, log_likeness
from ..numerics.boxes import Overlaps
from ..numerics.compiled import kernel, tight
from ..numerics.linalg import cholesky
from ..numerics.prefetch import prefetch
from .components import Components, is_large, prefetch_row
from .kalman import Innovation, innovate, peak, workspaces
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
    traits: Floats  # (n, TRAITS)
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


@kernel
def gate_boxes(scan: Scan, prior: Components, setting: Setting) -> tuple[Floats, Floats]:
    """Return boxes around the detections and the components that meet wherever gates do.

    The noise that all detections share goes into the components' boxes: the root of a sum of
    variances reaches less far than the sum of their roots.
    """
    gates, size = np.zeros(len(prior.means)), setting.dimensions
    detections, components = (
        np.zeros((len(scan.values), 2 * size)),
        np.zeros((len(gates), 2 * size)),
    )
    _narrow_gates(scan, prior, setting, np.zeros((2, size, size)), gates)
    for axis in range(size):
        shared = math.inf if len(detections) else 0.0
        for j in range(len(detections)):
            shared = min(shared, scan.noises[j, axis, axis])
        for j in range(len(detections)):
            variance = scan.noises[j, axis, axis] - shared
            _reach(scan.values[j, axis], setting.gate * variance, axis, detections[j])
        for i in range(len(components)):
            variance = prior.covariances[i, axis, axis] + shared
            _reach(prior.means[i, axis], gates[i] * variance, axis, components[i])
    return detections, components


@tight
def _narrow_gates(
    scan: Scan, prior: Components, setting: Setting, work: Floats, gates: Floats
) -> None:
    """Find the squared distance beyond which each component is negligible, whatever the noise.

    That shrinks the boxes of the weak, wide components, which would meet most detections.
    """
    size, least = setting.dimensions, math.inf
    for j in range(len(scan.clutter)):
        least = min(least, _least_weight(scan, j, setting))
    for i in range(len(gates)):
        for a in range(size):
            for b in range(size):
                work[0, a, b] = prior.covariances[i, a, b]
        cholesky(work[0], work[1], 0.0)
        volume = least / math.exp(setting.likeness.same_id)
        for a in range(size):
            volume *= math.sqrt(2.0 * math.pi) * work[1, a, a]
        gates[i] = setting.gate
        if volume > 0.0 and scan.values.shape[1] == size:  # a velocity may add to the weight
            gates[i] = min(2.0 * math.log(max(_weight(prior, i, setting) / volume, 1.0)), gates[i])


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
    prior: Components, scan: Scan, setting: Setting, near: Overlaps
) -> tuple[Pairs, int]:
    """Weigh the components that are near each detection, and keep the best.

    Also returns the number of detections for which that left out real weight.
    """
    count, size = len(scan.values), prior.means.shape[1]
    room = min(len(near.found), count * _MOST_SOURCES)
    pairs = Pairs(
        np.zeros(count + 1, np.int64), np.zeros(room, np.int64), np.zeros(room), np.zeros(count)
    )
    works = workspaces(size, setting.dimensions, scan.values.shape[1])
    return pairs, _weigh_all(prior, scan, setting, near, works, pairs)


@tight
def _weigh_all(
    prior: Components,
    scan: Scan,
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
                prefetch(setting.traits, soon * setting.traits.shape[1])
            is_found = place < starts[j + 1]
            i = found[place] if is_found else left_out[j]
            innovate(prior, i, scan, j, work)
            log_density, distance = -scan.log_chance[j], 0.0
            for a in range(len(work.residual)):
                log_density -= 0.5 * work.residual[a] ** 2
                distance += work.residual[a] ** 2 if a < setting.dimensions else 0.0
            if distance <= setting.gate:
                log_density += log_likeness(setting.traits[i], scan.traits[j], setting.likeness)
                weight = _weight(prior, i, setting) * peak(work) * math.exp(min(log_density, 200.0))
                if weight > least:
                    end = _keep_if_among_best(pairs, first, end, i, weight) if is_found else end
                    total += weight
        pairs.starts[j + 1] = end
        kept = 0.0
        for pair in range(first, end):
            kept += pairs.weights[pair]
        crowded += kept < (1.0 - _REAL_WEIGHT) * total
        _turn_into_odds(pairs, j, scan, setting)
    return crowded


@tight
def _keep_if_among_best(pairs: Pairs, first: int, end: int, component: int, weight: float) -> int:
    place = end
    if end - first == _MOST_SOURCES:
        place = first
        for pair in range(first, end):
            if pairs.weights[pair] < pairs.weights[place]:
                place = pair
        if weight <= pairs.weights[place]:
            return end
    pairs.components[place], pairs.weights[place] = component, weight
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
