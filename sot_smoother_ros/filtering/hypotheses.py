"""What each Bernoulli may have become in an update, and what each detection may have started."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, tight
from ..numerics.literals import as_int
from .components import Components, absorb, allocate, copy_row, is_large, prefetch_row, room_for
from .gating import NEGLIGIBLE, Pairs, Setting, miss_probability, uniform_births
from .kalman import Innovation, condition, workspaces
from .likelihood import Tails, update
from .marginals import Marginals
from .scan import Scan

ABSENT = 0  # the hypothesis that there is no object
_FLAT = 1e12  # times the noise: a position variance that is as good as infinite


class Hypotheses(NamedTuple):
    """h Bernoullis. After ABSENT come the misses, and then the others by detection.

    The tracks are the n predicted Bernoullis, and then a new one for each detection. What the
    probabilities of a track's hypotheses lack of 1 is the probability of ABSENT.
    """

    tracks: Ints  # (h,)
    parents: Ints  # (h,) the predicted component that it mostly comes from; -1 for none
    detections: Ints  # (h,) -1 for none
    probabilities: Floats  # (h,)


@kernel
def hypothesise(
    prior: Components,
    scan: Scan,
    tails: Tails,
    setting: Setting,
    pairs: Pairs,
    marginals: Marginals,
) -> tuple[Components, Hypotheses]:
    """Return the hypotheses that are not negligible."""
    size, bernoullis = prior.means.shape[1], setting.bernoullis
    room = 1 + bernoullis + len(scan.values)
    for pair in range(len(marginals.paired)):
        room += marginals.paired[pair] > NEGLIGIBLE
    states = room_for(room, size)
    numbers = np.empty((3, room), np.int64)
    out = Hypotheses(numbers[0], numbers[1], numbers[2], np.empty(room))
    works = workspaces(size, setting.dimensions, scan.values.shape[1])
    work = allocate(as_int(2), size), allocate(as_int(1), size)
    count = _list_all(prior, scan, tails, setting, pairs, marginals, works, work, states, out)
    a, b, c, d = out
    return states, Hypotheses(a[:count], b[:count], c[:count], d[:count])


@tight
def _list_all(
    prior: Components,
    scan: Scan,
    tails: Tails,
    setting: Setting,
    pairs: Pairs,
    marginals: Marginals,
    works: tuple[Innovation, Innovation],
    room: tuple[Components, Components],
    states: Components,
    out: Hypotheses,
) -> int:
    bernoullis, (scratch, spare) = setting.bernoullis, room
    copy_row(scratch, as_int(0), states, as_int(ABSENT))  # zeros
    row = _describe(out, as_int(ABSENT), as_int(-1), as_int(-1), 0.0)
    for i in range(bernoullis):
        miss(prior, i, setting, states, row)
        states.weights[row] = min(states.weights[row] / miss_probability(prior, i, setting), 1.0)
        row = _describe(out, row, i, as_int(-1), marginals.missed[i])

    for j in range(len(scan.values)):
        work = works[0] if math.isnan(scan.values[j, -1]) else works[1]
        sources = range(pairs.starts[j], pairs.starts[j + 1])
        for pair in sources:
            if is_large(prior):
                prefetch_row(prior, pairs.components[min(pair + 8, len(pairs.components) - 1)])
            if marginals.paired[pair] > NEGLIGIBLE:
                i, shares = pairs.components[pair], pairs.exceptions[pair]
                update(prior, i, scan, j, tails, shares, work, spare, states, row)
                row = _describe(out, row, i, j, marginals.paired[pair])

        existence = pairs.newborn[j] / (pairs.newborn[j] + scan.clutter[j])
        if marginals.free[j] < 0.5 and marginals.free[j] * existence < setting.prune_below:
            continue
        first, second = as_int(0), as_int(1)
        _centre(scan, j, setting.dimensions, scratch, first)
        condition(scratch, first, scan, j, work, scratch, second)
        copy_row(scratch, second, states, row)
        parent, heaviest = as_int(-1), uniform_births(scan, j, setting)
        states.weights[row] = heaviest
        for pair in sources:
            if pairs.components[pair] >= bernoullis:
                i, shares = pairs.components[pair], pairs.exceptions[pair]
                update(prior, i, scan, j, tails, shares, work, spare, scratch, second)
                absorb(scratch, second, pairs.weights[pair], states, row)
                if pairs.weights[pair] > heaviest:
                    parent, heaviest = pairs.components[pair], pairs.weights[pair]
        states.weights[row] = existence
        row = _describe(out, row, bernoullis + j, j, marginals.free[j])
        out.parents[row - 1] = parent
    return row


@tight
def miss(prior: Components, i: int, setting: Setting, out: Components, row: int) -> None:
    """Write the part of component i that gives no detection, which is likelier to be hidden."""
    copy_row(prior, i, out, row)
    detection = setting.detection_probability * setting.in_view[i]
    unseen = 1.0 - detection * prior.visible[i]
    out.weights[row] *= unseen
    if unseen > 0.0:
        out.visible[row] = min(prior.visible[i] * (1.0 - detection) / unseen, 1.0)


@tight
def _describe(out: Hypotheses, row: int, track: int, detection: int, probability: float) -> int:
    out.tracks[row] = out.parents[row] = track
    out.detections[row], out.probabilities[row] = detection, probability
    return row + 1


@tight
def _centre(scan: Scan, j: int, dimensions: int, out: Components, row: int) -> None:
    """Write the uniform intensity as a very wide Gaussian around detection j, into zeros."""
    variance = 0.0
    for a in range(dimensions):
        variance += scan.noises[j, a, a]
    for a in range(dimensions):
        out.means[row, a] = scan.values[j, a]
        out.covariances[row, a, a] = _FLAT * variance
    for a in range(dimensions, out.means.shape[1]):
        out.covariances[row, a, a] = scan.spreads[j, a - dimensions]
