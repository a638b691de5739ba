"""Which components may have given which detections, and how likely each pair is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from .components import Components
from .kalman import Innovation, innovate, workspace
from .scan import Scan

NEGLIGIBLE = 1e-4  # beside the alternatives
_MOST_SOURCES = 16  # of one detection, so that no pile of objects makes the work quadratic
_LEAST_MISS = 1e-12  # so that a sure object may be missed by a sure sensor
_MOST_ODDS = 1e30  # products of eight of these are still finite


class Setting(NamedTuple):
    """The numbers of one update."""

    dimensions: int
    bernoullis: int  # how many of the predicted components, from the first, are Bernoullis
    detection_probability: float
    uniform: float  # density of first detections out of the uniform intensity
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
    detections, components = np.zeros((len(scan.values), 4)), np.zeros((len(prior.means), 4))
    for axis in range(min(setting.dimensions, 2)):
        shared = math.inf if len(detections) else 0.0
        for j in range(len(detections)):
            shared = min(shared, scan.noises[j, axis, axis])
        _reach(scan.values, scan.noises, axis, -shared, setting.gate, detections)
        _reach(prior.means, prior.covariances, axis, shared, setting.gate, components)
    return detections, components


@leaf
def _reach(
    centres: Floats, covariances: Floats, axis: int, extra: float, gate: float, boxes: Floats
) -> None:
    for i in range(len(boxes)):
        reach = math.sqrt(gate * abs(covariances[i, axis, axis] + extra))
        boxes[i, axis], boxes[i, axis + 2] = centres[i, axis] - reach, centres[i, axis] + reach


@leaf
def miss_probability(prior: Components, i: int, setting: Setting) -> float:
    """Return the probability that Bernoulli i gives no detection."""
    detection = prior.weights[i] * prior.visible[i] * setting.detection_probability
    return float(max(1.0 - detection, _LEAST_MISS))


@kernel
def weigh_pairs(
    prior: Components, scan: Scan, setting: Setting, starts: Ints, found: Ints
) -> Pairs:
    """Weigh the candidates found[starts[j]:starts[j + 1]] of each detection j; keep the best."""
    count, size = len(scan.values), prior.means.shape[1]
    room = min(len(found), count * _MOST_SOURCES)
    pairs = Pairs(
        np.zeros(count + 1, np.int64), np.zeros(room, np.int64), np.zeros(room), np.zeros(count)
    )
    plain, full = workspace(size, setting.dimensions), workspace(size, scan.values.shape[1])
    _weigh_all(prior, scan, setting, (starts, found), (plain, full), pairs)
    return pairs


@leaf
def _weigh_all(
    prior: Components,
    scan: Scan,
    setting: Setting,
    candidates: tuple[Ints, Ints],
    workspaces: tuple[Innovation, Innovation],
    pairs: Pairs,
) -> None:
    starts, found = candidates
    for j in range(len(scan.values)):
        least = NEGLIGIBLE * (setting.uniform + NEGLIGIBLE * scan.clutter[j])
        work = workspaces[0] if math.isnan(scan.values[j, -1]) else workspaces[1]
        first = end = pairs.starts[j]
        for i in found[starts[j] : starts[j + 1]]:
            log_density = innovate(prior, i, scan, j, work) - scan.log_chance[j]
            distance = 0.0
            for a in range(len(work.residual)):
                log_density -= 0.5 * work.residual[a] ** 2
                distance += work.residual[a] ** 2 if a < setting.dimensions else 0.0
            if distance <= setting.gate:
                weight = prior.weights[i] * prior.visible[i] * setting.detection_probability
                weight *= math.exp(min(log_density, 200.0))
                if i < setting.bernoullis:
                    weight /= miss_probability(prior, i, setting)
                if weight > least:
                    end = _keep_if_among_best(pairs, first, end, i, weight)
        pairs.starts[j + 1] = end
        _turn_into_odds(pairs, j, scan.clutter[j], setting)


@leaf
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


@leaf
def _turn_into_odds(pairs: Pairs, j: int, clutter: float, setting: Setting) -> None:
    newborn, strongest = setting.uniform, 0.0
    for pair in range(pairs.starts[j], pairs.starts[j + 1]):
        if pairs.components[pair] >= setting.bernoullis:
            newborn += pairs.weights[pair]
        else:
            strongest = max(strongest, pairs.weights[pair])
    pairs.newborn[j] = newborn
    otherwise = max(newborn + clutter, strongest / _MOST_ODDS)
    for pair in range(pairs.starts[j], pairs.starts[j + 1]):
        if pairs.components[pair] < setting.bernoullis:
            pairs.weights[pair] /= otherwise
