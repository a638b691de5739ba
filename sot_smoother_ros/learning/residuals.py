"""What the detections along each track say about the noises.

This is a Kalman filter at constant velocity and a disturbance smoother (Durbin and Koopman, "Time
Series Analysis by State Space Methods", sections 4.5 and 7.3.3), the same on each axis.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf


class Chains(NamedTuple):
    """n detections, sorted by track and then by time."""

    bounds: Ints  # track i has the rows from bounds[i] up to bounds[i + 1]
    times: Floats  # (n,)
    positions: Floats  # (n, d)
    noises: Floats  # (n,) variance of a position
    densities: Floats  # (n,) of the motion's noise, on the way to each row
    drifts: Floats  # (n,) likewise of the position's random walk
    spreads: Floats  # (n,) variance of a velocity at birth; only a track's first is read


class Residuals(NamedTuple):
    """For each row. A noise fits if its `excess` sums to its `freedom`; the ratio corrects it."""

    surprises: Floats  # squared Mahalanobis distance from the prediction; 0 for a first
    log_densities: Floats  # of the position, given the rows before; 0 for a first
    noise_excess: Floats
    noise_freedom: Floats  # on one axis
    motion_excess: Floats
    motion_freedom: Floats
    drift_excess: Floats
    drift_freedom: Floats
    speeds: Floats  # expected square of a velocity at the first row, per axis; 0 for the others


@kernel
def residuals(chains: Chains) -> Residuals:
    count, axes = chains.positions.shape
    out = Residuals(
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
    )
    gains, innovations, work = np.zeros((count, 3)), np.zeros((count, axes)), np.zeros((2, axes))
    for track in range(len(chains.bounds) - 1):
        first, end = chains.bounds[track], chains.bounds[track + 1]
        _forwards(chains, first, end, work, gains, innovations, out)
        _backwards(chains, first, end, work, gains, innovations, out)
    return out


@leaf
def _forwards(
    chains: Chains,
    first: int,
    end: int,
    mean: Floats,
    gains: Floats,
    errors: Floats,
    out: Residuals,
) -> None:
    """Write the innovations, and in `gains` those of position and velocity, and 1 / variance."""
    axes = mean.shape[1]
    for a in range(axes):
        mean[0, a], mean[1, a] = chains.positions[first, a], 0.0
    xx, xv, vv = chains.noises[first], 0.0, chains.spreads[first]
    for row in range(first + 1, end):
        dt, q = chains.times[row] - chains.times[row - 1], chains.densities[row]
        xx += dt * (chains.drifts[row] + 2.0 * xv + dt * (vv + q * dt / 3.0))
        xv += dt * (vv + q * dt / 2.0)
        vv += q * dt
        precision = 1.0 / (xx + chains.noises[row])
        gains[row, 0], gains[row, 1], gains[row, 2] = xx * precision, xv * precision, precision
        for a in range(axes):
            errors[row, a] = error = chains.positions[row, a] - mean[0, a] - dt * mean[1, a]
            mean[0, a] += dt * mean[1, a] + gains[row, 0] * error
            mean[1, a] += gains[row, 1] * error
            out.surprises[row] += error * error * precision
        log_peak = axes * math.log(precision / (2.0 * math.pi))
        out.log_densities[row] = 0.5 * (log_peak - out.surprises[row])
        kept = chains.noises[row] * precision
        xx, xv, vv = xx * kept, xv * kept, max(vv - xv * xv * precision, 0.0)


@leaf
def _backwards(
    chains: Chains,
    first: int,
    end: int,
    pull: Floats,
    gains: Floats,
    errors: Floats,
    out: Residuals,
) -> None:
    """`pull` is the gradient of the later rows' log likelihood; xx, xv, vv are its variance."""
    axes = pull.shape[1]
    for a in range(axes):
        pull[0, a] = pull[1, a] = 0.0
    xx = xv = vv = 0.0
    for row in range(end - 1, first, -1):
        k, g, precision = gains[row, 0], gains[row, 1], gains[row, 2]
        noise, q = chains.noises[row], chains.densities[row]
        dt = chains.times[row] - chains.times[row - 1]
        variance = precision + k * k * xx + 2.0 * k * g * xv + g * g * vv
        out.noise_freedom[row] = noise * variance
        xx, xv = variance + xx - 2.0 * (k * xx + g * xv), xv - (k * xv + g * vv)
        out.motion_freedom[row] = axes * q * dt * (dt * (dt * xx / 3.0 + xv) + vv)
        out.drift_freedom[row] = axes * chains.drifts[row] * dt * xx
        for a in range(axes):
            push = errors[row, a] * precision - k * pull[0, a] - g * pull[1, a]
            out.noise_excess[row] += noise * push * push
            x, v = pull[0, a] + push, pull[1, a]
            out.motion_excess[row] += q * dt * (dt * x * (dt * x / 3.0 + v) + v * v)
            out.drift_excess[row] += chains.drifts[row] * dt * x * x
            pull[0, a], pull[1, a] = x, v + dt * x
        xv, vv = xv + dt * xx, vv + dt * (2.0 * xv + dt * xx)
    noise, spread = chains.noises[first], chains.spreads[first]
    out.noise_freedom[first] = noise * xx
    out.speeds[first] = spread * max(1.0 - spread * vv, 0.0)
    for a in range(axes):
        out.noise_excess[first] += noise * pull[0, a] ** 2
        out.speeds[first] += (spread * pull[1, a]) ** 2 / axes
