"""The reference sampler's Gaussian algebra and bookkeeping, in plain numpy."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...numerics.ellipsoids import LEAST_VARIANCE
from .cloud import Cloud, new_cloud
from .sources import Manoeuvres, Mixture, scaled_gate


class Conditional:
    """A component N(x; m, P) at frame k, and y = F x + noise at frame k + 1."""

    def __init__(self, mixture: Mixture, index: int, gate: float, share: float = 1.0) -> None:
        """The component moves in this way with the probability `share`."""
        self.is_bernoulli = index < mixture.bernoullis
        self.weight = share * float(mixture.weights[index])
        self.mean, self.covariance = mixture.means[index], mixture.covariances[index]
        self.centre, jacobian, noise = (x[min(index, len(x) - 1)] for x in mixture.transition)
        axes = mixture.uniform[1] if index >= len(mixture.weights) - mixture.uniform[0] else 0
        size = len(self.mean)

        variances, vectors = np.linalg.eigh(jacobian @ self.covariance @ jacobian.T + noise)
        variances = np.maximum(variances, max(LEAST_VARIANCE, 1e-15 * variances[-1]))
        precision = vectors / variances @ vectors.T
        # A uniform position is integrated out, which is least squares for it given y.
        design = jacobian[:, :axes]
        normal = design.T @ precision @ design
        locator = np.linalg.pinv(normal) @ design.T @ precision if axes else design.T
        self._residual = np.eye(size) - design @ locator
        self._precision = precision
        odds = mixture.id_odds if self.is_bernoulli else 1.0
        self._gate = math.inf if axes else scaled_gate(gate, self.weight, odds)
        log_determinant = np.log(variances).sum() + np.linalg.slogdet(normal)[1]
        self._log_volume = 0.5 * (log_determinant + (size - axes) * math.log(2 * math.pi))

        self.gain = self.covariance @ jacobian.T @ precision @ self._residual
        self.gain[:axes] = locator
        rest = np.eye(size) - self.gain @ jacobian
        self.spread = rest @ self.covariance @ rest.T + self.gain @ noise @ self.gain.T
        self._roots = _root(self.covariance), _root(self.spread)

    def log_weights(self, ys: Floats) -> Floats:
        """Return the log of weight times N(y; F m, F P F' + Q), for each y inside the gate."""
        residuals = (ys - self.centre) @ self._residual.T
        distances = ((residuals @ self._precision) * residuals).sum(axis=1)
        peak = math.log(self.weight) - self._log_volume if self.weight > 0.0 else -math.inf
        return np.where(distances <= self._gate, peak - 0.5 * distances, -math.inf)

    def given(self, y: Floats | None) -> Floats:
        """Return the mean of x given y, or given nothing."""
        return np.asarray(self.mean if y is None else self.mean + self.gain @ (y - self.centre))

    def draw(self, key: int, successor: int, y: Floats | None, rng: np.random.Generator) -> State:
        """Draw x given y, or given nothing."""
        mean = self.given(y)
        x = mean + self._roots[y is not None] @ rng.standard_normal(len(mean))
        return State(key, successor, x, mean, self)


class State(NamedTuple):
    """One particle's state at one frame."""

    key: int
    successor: int
    draw: Floats
    mean: Floats
    source: Conditional


def conditionals(mixture: Mixture, gate: float, chances: Floats) -> list[Conditional]:
    """Prepare each component's usual step. The leading ones manoeuvre instead with `chances`."""
    shares = np.append(1.0 - chances, np.ones(len(mixture.weights) - len(chances)))
    return [Conditional(mixture, index, gate, share) for index, share in enumerate(shares)]


def manoeuvring(mixture: Mixture, gate: float, manoeuvres: Manoeuvres) -> list[Conditional]:
    """Prepare each Bernoulli's manoeuvre."""
    abrupt = mixture._replace(transition=(*mixture.transition[:2], manoeuvres.noises))
    return [Conditional(abrupt, i, gate, chance) for i, chance in enumerate(manoeuvres.chances)]


def pack(particles: list[list[State]], later: Cloud) -> Cloud:
    """Put the particles' states into the form that the estimates read."""
    groups: dict[int, dict[int, State]] = defaultdict(dict)
    for lane, states in enumerate(particles):
        for state in states:
            groups[state.key][lane] = state
    cloud = new_cloud(len(groups), later.means.shape[1])
    for group, (key, members) in enumerate(groups.items()):
        lanes, states = list(members), list(members.values())
        estimates = np.array([state.mean for state in states])
        spread = np.mean(
            [s.source.spread if s.successor >= 0 else s.source.covariance for s in states], axis=0
        )
        mean = estimates.mean(axis=0)
        scatter = (estimates - mean).T @ (estimates - mean) / len(lanes)
        successor, source = states[0].successor, states[0].source
        is_alike = all(s.successor == successor and s.source is source for s in states)
        if is_alike and successor >= 0 and later.present[successor].sum() == len(lanes):
            # A certain link carries its moments over exactly.
            exact = source.given(later.means[successor])
            estimates, mean = estimates + (exact - mean), exact
            scatter = source.gain @ later.covariances[successor] @ source.gain.T
        cloud.keys[group], cloud.means[group] = key, mean
        cloud.spreads[group], cloud.covariances[group] = spread, spread + scatter
        cloud.draws[group] = cloud.estimates[group] = mean[:, None]
        cloud.present[group, lanes] = True
        cloud.successors[group, lanes] = [state.successor for state in states]
        cloud.draws[group, :, lanes] = [state.draw for state in states]
        cloud.estimates[group, :, lanes] = estimates
    return cloud


def _root(covariance: Floats) -> Floats:
    variances, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(variances, 0.0)))
