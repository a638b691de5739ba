"""Inputs for the speed benchmark."""

from __future__ import annotations

from functools import cache

import numpy as np

from sot_smoother_ros import Config, MultiBernoulliFrame
from sot_smoother_ros.evaluation import simulate
from sot_smoother_ros.models.motion import motion_model
from sot_smoother_ros.pipeline import StreamFilter

WARM_FRAMES = 150  # filtered but not smoothed: by then the number of weak components is steady
SPARSE, CROWD = {"density": 1 / 25, "noise": 0.2}, {"density": 1.0, "noise": 0.3}
Workload = tuple[list[MultiBernoulliFrame], Config]


@cache
def filtered(objects: int, frames: int = 20, crowd: bool = False) -> Workload:
    """Walkers as our own filter sees them, with its weak Bernoullis and undetected intensity."""
    world = CROWD if crowd else SPARSE
    scenario = simulate("walkers", objects=objects, frames=WARM_FRAMES + frames, **world)
    forward = StreamFilter(scenario.config.replace(learn=False))
    densities = [density for frame in scenario.detections for density in forward.push(frame)]
    return densities[WARM_FRAMES:], scenario.config.replace(learn=False)


@cache
def tracked(objects: int, frames: int = 20, crowd: bool = False) -> Workload:
    """One Bernoulli for each walker, shuffled, from Kalman filters that know who is who."""
    world = CROWD if crowd else SPARSE
    scenario = simulate("walkers", objects=objects, frames=WARM_FRAMES + frames, **world)
    truth, motion, rng = scenario.truth, motion_model(scenario.config), np.random.default_rng(0)
    noise = world["noise"] ** 2 * np.eye(2)
    means, covariances = np.zeros((truth.ids.max() + 1, 4)), np.zeros((truth.ids.max() + 1, 4, 4))
    densities = []
    for stamp in truth.frame_stamps.tolist():
        rows = rng.permutation(np.flatnonzero(truth.stamps == stamp))
        ids = truth.ids[rows]
        mean, jacobian, process_noise = motion.predict(means[ids], 0.1)
        covariance = jacobian @ covariances[ids] @ jacobian.swapaxes(1, 2) + process_noise
        is_new = covariances[ids, 0, 0] == 0.0
        covariance[is_new] = np.diag([1e8, 1e8, 1.0, 1.0])
        is_seen = is_new | (rng.random(len(ids)) < 0.9)
        gain = covariance[:, :, :2] @ np.linalg.inv(covariance[:, :2, :2] + noise)
        gain[~is_seen] = 0.0
        residual = rng.normal(truth.states[rows, :2], world["noise"]) - mean[:, :2]
        means[ids] = mean + np.einsum("nij,nj->ni", gain, residual)
        covariance -= gain @ covariance[:, :2]
        covariances[ids] = (covariance + covariance.swapaxes(1, 2)) / 2
        existence = np.where(is_seen & ~is_new, 0.999, 0.9)
        densities.append(MultiBernoulliFrame(stamp, existence, means[ids], covariances[ids]))
    return densities[WARM_FRAMES:], scenario.config.replace(learn=False)
