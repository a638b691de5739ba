"""Everything about a backward step that does not depend on the particle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Fields, Floats
from ...models.features import FEATURES, Likeness, RawFeatures, features_from
from ...models.model import Dynamics
from ...models.motion import moved
from ...models.tails import RATE, manoeuvre, widen
from ...numerics.compiled import kernel, leaf
from ...numerics.ellipsoids import LEAST_VARIANCE, bound_ellipsoid
from ...numerics.linalg import (
    add_symmetric_product,
    cholesky,
    copy_rows,
    invert_lower,
    multiply,
    triangulate,
)
from ...numerics.lists import list_of
from ...numerics.literals import as_int

# Stands in for the zero weight of leaving a certain, immortal Bernoulli unmatched.
LEAST_UNMATCHED = 1e-30
_NEGLIGIBLE = 0.01  # a manoeuvre's weight beside that of a usual step
_LOG_2PI = math.log(2 * math.pi)

Gaussians = tuple[Floats, Floats, Floats]  # weights, means and covariances


class Mixture(NamedTuple):
    """Gaussians at frame k from which a state y at frame k + 1 may come; Bernoullis first.

    A component of the birth model is one whose "prediction" is its own density.
    """

    weights: Floats  # (r,) r pS for a Bernoulli, expected objects for a Poisson component
    means: Floats  # (r, s)
    covariances: Floats  # (r, s, s)
    transition: tuple[Floats, Floats, Floats]  # the fields of a Transition
    bernoullis: int  # how many of them can be used only once
    uniform: tuple[int, int]  # so many of the last ones are uniform in so many leading states
    id_odds: float  # the most that evidence can multiply a Bernoulli's weight by


class Densities(NamedTuple):
    """Component i gives y the log weight log_peaks[i] - |whiteners[i] (y - centres[i])|² / 2.

    For a Bernoulli that is relative to its weight when unmatched.
    """

    log_peaks: Floats  # (r,)
    centres: Floats  # (r, s)
    whiteners: Floats  # (r, s, s) lower triangular
    gates: Floats  # (r,) greatest squared distance


class FeaturePair(NamedTuple):
    """Class, size and id of the Bernoullis of frames k and k + 1; no rows unless both have some."""

    now: Floats
    later: Floats
    likeness: Likeness


class Manoeuvres(NamedTuple):
    """The other way in which each of n Bernoullis may move; no rows if none can."""

    chances: Floats  # (n,)
    noises: Floats  # (n, s, s) in place of the transition's


class Explanations(NamedTuple):
    """What may explain the states at frame k + 1."""

    ancestors: Mixture
    births: Mixture
    manoeuvres: Manoeuvres
    endings: Floats  # (n,) probability that a Bernoulli which explains nothing exists all the same
    features: FeaturePair
    gate: float  # for all but births and uniform terms


class Sources(NamedTuple):
    """The r components of one step, ready for the kernels. The frame's n Bernoullis come first.

    The other ancestors follow, then the births, and then the Bernoullis again, as they manoeuvre.
    Given y, component i's state is N(means[i] + gains[i] (y - centres[i]), spreads[i]).
    """

    densities: Densities
    boxes: Floats  # (r, 2 d) around the gates
    exclusive: Bools  # (r,) is a Bernoulli
    first_birth: int
    first_manoeuvre: int
    calm: Floats  # (n,) squared distance within which a Bernoulli's manoeuvre is negligible
    means: Floats  # (r, s); this and the next three are not written for births
    gains: Floats  # (r, s, s)
    spreads: Floats  # (r, s, s)
    roots: Floats  # (r, s, s) of the spreads
    endings: Floats  # (n,) probability that an unmatched Bernoulli ends here, and is not absent
    covariances: Floats  # (n, s, s)
    features: FeaturePair


class Given(NamedTuple):
    """What frame k, the next one and the model say. `explain` makes the Explanations of it."""

    bernoullis: Gaussians
    undetected: Gaussians
    uniform: tuple[float, float, Floats, Floats]  # density, survival, and one row of each moment
    dynamics: Dynamics  # of those three, one after another
    tails: tuple[Floats, float]  # of the Bernoullis, and the time to the next frame
    births: Fields  # of a Mixture
    raw_features: tuple[RawFeatures, RawFeatures]  # of the two frames
    keys: tuple[Fields, float, int]  # the likeness, the gate and the dimensions
    id_odds: float
    may_end: bool


@kernel
def explain(fields: Fields) -> Explanations:
    """Stack the components of a Given, and weigh them by their survival."""
    given = Given(*fields)
    (moves, survival), (likeness, gate, dimensions) = given.dynamics, given.keys
    density, uniform_survival, uniform_mean, uniform_covariance = given.uniform
    bernoullis, size = given.bernoullis[1].shape
    gaussians = bernoullis + len(given.undetected[0])
    count = gaussians + (1 if density > 0.0 else 0)
    weights, means = np.empty(count), np.empty((count, size))
    covariances, endings = np.empty((count, size, size)), np.empty(bernoullis)
    for first, part in ((0, given.bernoullis), (bernoullis, given.undetected)):
        copy_rows(part[1], means, first)
        copy_rows(part[2], covariances, first)
        for i in range(len(part[0])):
            weights[first + i] = part[0][i] * survival[min(first + i, len(survival) - 1)]
    if count > gaussians:
        weights[-1] = density * uniform_survival
        copy_rows(uniform_mean, means, gaussians)
        copy_rows(uniform_covariance, covariances, gaussians)
    for i in range(bernoullis):
        ending = (given.bernoullis[0][i] - weights[i]) / max(1.0 - weights[i], LEAST_UNMATCHED)
        endings[i] = ending if given.may_end else 0.0
    transition = moved(means, moves), moves[1], moves[2]
    uniform = count - gaussians, dimensions
    ancestors = Mixture(weights, means, covariances, transition, bernoullis, uniform, given.id_odds)
    (now, has_now), (later, has_later) = (
        features_from(given.raw_features[0]),
        features_from(given.raw_features[1]),
    )
    if not (has_now and has_later):
        now, later = np.empty((0, FEATURES)), np.empty((0, FEATURES))
    features = FeaturePair(now, later, Likeness(*likeness))
    manoeuvres = _manoeuvres(given.tails[0], given.tails[1], moves[2], bernoullis, dimensions)
    return Explanations(ancestors, Mixture(*given.births), manoeuvres, endings, features, gate)


@kernel
def _manoeuvres(tails: Floats, dt: float, noises: Floats, bernoullis: int, axes: int) -> Manoeuvres:
    count, size = 0, noises.shape[1]
    for i in range(len(tails)):
        count = bernoullis if tails[i, RATE] * dt > 0.0 else count
    out = Manoeuvres(np.empty(count), np.empty((count, size, size)))
    for i in range(count):
        out.chances[i], xx, xv, vv = manoeuvre(tails[i], dt)
        copy_rows(noises[min(i, len(noises) - 1)], out.noises[i], 0)
        widen(out.noises[i], axes, xx, xv, vv)
    return out


@leaf
def scaled_gate(gate: float, weight: float, odds: float) -> float:
    """Narrow the gate of a weak component, which then cuts no more links than a certain one."""
    return max(gate + 2.0 * math.log(min(max(weight, 1e-300), 1.0) * odds), gate / 2)


@kernel
def no_sources() -> list[Sources]:
    """Return an empty list for `add_sources`."""
    none, matrices = np.empty((0, 0)), np.empty((0, 0, 0))
    features = FeaturePair(none, none, Likeness(0.0, 0.0, 0.0))
    items = list_of(_room((len(none), len(none), len(none)), 0, matrices, np.empty(0), features))
    items.pop()
    return items


@kernel
def add_sources(items: list[Sources], given: Fields) -> None:
    """Do a step's work on its components, and append that."""
    ancestors, births, (chances, noises), endings, features, gate = explain(given)
    weights, means, covariances, (predictions, jacobians, _), _, _, id_odds = ancestors
    counts, size = (len(weights), len(births.weights), len(chances)), means.shape[1]
    out = _room(counts, Given(*given).keys[2], covariances, endings, features)
    n, work, usual = len(chances), np.empty((4, size, size)), np.empty(len(chances))
    for i in range(n):
        usual[i] = 1.0 - chances[i]
    transition, none = (predictions, jacobians, noises), as_int(0)
    abrupt = Mixture(weights[:n], means[:n], covariances[:n], transition, n, (none, none), id_odds)
    _prepare_rows(ancestors, usual, none, gate, out, work)
    _prepare_rows(births, usual[:0], out.first_birth, math.inf, out, work)
    _prepare_rows(abrupt, chances, out.first_manoeuvre, gate, out, work)
    for i in range(n):
        margin = out.densities.log_peaks[i] - out.densities.log_peaks[out.first_manoeuvre + i]
        out.calm[i] = 2.0 * (margin + math.log(_NEGLIGIBLE)) if gate < math.inf else -1.0
    items.append(out)


@kernel
def _room(
    counts: tuple[int, int, int],
    dimensions: int,
    covariances: Floats,
    endings: Floats,
    features: FeaturePair,
) -> Sources:
    """Make room for so many ancestors, births and manoeuvres."""
    count, size = counts[0] + counts[1] + counts[2], covariances.shape[1]
    numbers, conditional = np.empty((2, count)), np.empty((3, count, size, size))
    return Sources(
        Densities(numbers[0], np.empty((count, size)), np.empty((count, size, size)), numbers[1]),
        np.empty((count, 2 * dimensions)),
        np.empty(count, np.bool_),
        counts[0],
        counts[0] + counts[1],
        np.empty(counts[2]),
        np.empty((count, size)),
        conditional[0],
        conditional[1],
        conditional[2],
        endings,
        covariances[: len(endings)],
        features,
    )


@leaf
def usual_row(sources: Sources, row: int) -> int:
    """Return a manoeuvre's Bernoulli, and any other row as it is."""
    return row - sources.first_manoeuvre if row >= sources.first_manoeuvre else row


@leaf
def _prepare_rows(
    mixture: Mixture, shares: Floats, first: int, gate: float, out: Sources, work: Floats
) -> None:
    """The leading components move in this way only with the probabilities `shares`."""
    count, size = mixture.means.shape
    predictions, jacobians, noises = mixture.transition
    log_peaks, centres, whiteners, gates = out.densities
    carried, innovation = work[0], work[1]
    for i in range(count):
        row, covariance = first + i, mixture.covariances[i]
        jacobian, noise = jacobians[min(i, len(jacobians) - 1)], noises[min(i, len(noises) - 1)]
        axes = mixture.uniform[1] if i >= count - mixture.uniform[0] else 0
        multiply(jacobian, covariance, carried)
        for r in range(size):
            centres[row, r] = predictions[i, r]
            for c in range(size):
                innovation[r, c] = noise[r, c]
        add_symmetric_product(carried, jacobian, 1.0, innovation)

        odds = mixture.id_odds if i < mixture.bernoullis else 1.0
        weight = mixture.weights[i] * (shares[i] if i < len(shares) else 1.0)
        gates[row] = math.inf if axes else scaled_gate(gate, weight, odds)
        bound_ellipsoid(predictions[i], innovation, gates[row], out.boxes[row])
        out.exclusive[row] = i < mixture.bernoullis
        if out.exclusive[row]:
            weight /= max(1.0 - mixture.weights[i], LEAST_UNMATCHED)

        whitener, locator = whiteners[row], work[1]
        cholesky(innovation, work[2], LEAST_VARIANCE)
        log_volume = invert_lower(work[2], whitener) + 0.5 * (size - axes) * _LOG_2PI
        if axes:
            log_volume += _integrate_positions(jacobian, axes, whitener, locator, work[2:])
            triangulate(whitener)
        log_peaks[row] = (math.log(weight) if weight > 0.0 else -math.inf) - log_volume

        if not out.first_birth <= row < out.first_manoeuvre:
            copy_rows(mixture.means[i], out.means[row], 0)
            _gain(carried, whitener, locator[:axes], work[2], out.gains[row])
            _spread(covariance, jacobian, noise, out.gains[row], work, out.spreads[row])
            cholesky(out.spreads[row], out.roots[row], 0.0)


@leaf
def _integrate_positions(
    jacobian: Floats, axes: int, whitener: Floats, locator: Floats, work: Floats
) -> float:
    """Let the position at frame k be anything, and return what that adds to the log volume.

    This is least squares for that position. `locator` gets the map from y - centre to the
    solution, and the whitener loses the directions that the solution explains.
    """
    size = len(whitener)
    design, normal = work[0], work[1]
    multiply(whitener, jacobian, design)
    for a in range(axes):
        for c in range(size):
            locator[a, c] = normal[a, c] = 0.0
            for r in range(size):
                locator[a, c] += design[r, a] * whitener[r, c]
                normal[a, c] += design[r, a] * design[r, c]
    log_volume = 0.0
    for a in range(axes):  # Gauss-Jordan elimination
        pivot = max(normal[a, a], 1e-300)
        log_volume += 0.5 * math.log(pivot)
        for c in range(size):
            normal[a, c] /= pivot
            locator[a, c] /= pivot
        for b in range(axes):
            factor = 0.0 if b == a else normal[b, a]
            for c in range(size):
                normal[b, c] -= factor * normal[a, c]
                locator[b, c] -= factor * locator[a, c]
    for r in range(size):
        for c in range(size):
            for a in range(axes):
                whitener[r, c] -= design[r, a] * locator[a, c]
    return log_volume


@leaf
def _gain(carried: Floats, whitener: Floats, locator: Floats, work: Floats, gain: Floats) -> None:
    """gain = P F' S⁻¹, given carried = F P; a uniform position is that of the locator."""
    size = len(gain)
    multiply(whitener, carried, work)
    for r in range(size):
        for c in range(size):
            total = 0.0
            for k in range(size):
                total += work[k, r] * whitener[k, c]
            gain[r, c] = locator[r, c] if r < len(locator) else total


@leaf
def _spread(
    covariance: Floats, jacobian: Floats, noise: Floats, gain: Floats, work: Floats, out: Floats
) -> None:
    """out = (I - G F) P (I - G F)' + G Q G', which rounding cannot make indefinite."""
    rest, product = work[0], work[1]
    multiply(gain, jacobian, rest)
    for r in range(len(out)):
        rest[r, r] -= 1.0
        for c in range(len(out)):
            out[r, c] = 0.0
    multiply(rest, covariance, product)
    add_symmetric_product(product, rest, 1.0, out)
    multiply(gain, noise, product)
    add_symmetric_product(product, gain, 1.0, out)
