"""Walkers under a known model, for the tests of learning."""

from dataclasses import replace

import numpy as np

from sot_smoother_ros import Attributes, DetectionFrame, Monitor, smooth

SIDE, STEP = 40.0, 0.1  # m, s


def crowd(frames=200, objects=15, noise=0.1, detection=0.85, clutter=3.0, seed=0, **more):
    """Return scans, and each one's true positions. An object lives for 10 s on average.

    With `ghosts`, detections have scores, and that many false tracks begin in each frame. They
    are too brief to be steady.
    """
    rng, scans, truth = np.random.default_rng(seed), [], []
    ghosts, haunts, lives = more.get("ghosts"), np.empty((0, 2)), np.empty(0)

    def newborn(count):
        return np.c_[rng.uniform(0, SIDE, (count, 2)), rng.normal(0, 1, (count, 2))]

    states = newborn(objects)
    for k in range(frames):
        states[:, :2] += STEP * states[:, 2:]
        states[:, 2:] += rng.normal(0, 0.1, (objects, 2))
        ended = (rng.random(objects) < 0.01) | (np.abs(states[:, :2] - SIDE / 2) > SIDE / 2).any(1)
        states[ended] = newborn(ended.sum())
        seen = states[rng.random(objects) < detection, :2]
        born = rng.poisson(ghosts or 0)
        haunts = np.r_[haunts[lives > 0], newborn(born)[:, :2]]
        lives = np.r_[lives[lives > 0], 2 * (1 + rng.pareto(1.2, born)).clip(max=8)] - 1
        false = np.r_[haunts, newborn(rng.poisson(clutter))[:, :2]]
        scores = np.r_[
            rng.normal(more.get("z_score", 4), 1, len(seen)), rng.normal(0, 1, len(false))
        ]
        attributes = None if ghosts is None else Attributes.of(len(scores), score=scores)
        stamp = round((more.get("start", 0) + k * STEP) * 1e9)
        scans.append(
            DetectionFrame(
                stamp, rng.normal(np.r_[seen, false], noise), None, None, None, attributes
            )
        )
        truth.append(states[:, :2].copy())
    return scans, truth


def scaled(scans, metres=1.0, seconds=1.0):
    return [
        replace(s, stamp=round(s.stamp * seconds), positions=s.positions * metres) for s in scans
    ]


def run(scans, config=None, **options):
    """Return the trajectories and the verdict."""
    monitor = Monitor(lambda fault: None)
    return smooth(scans, config, monitor=monitor, **options), monitor.verdict


def on_objects(result, scans, truth):
    """Return whether each state lies on a true object."""
    frames = np.searchsorted([scan.stamp for scan in scans], result.stamps)
    offsets = np.array(truth)[frames] - result.states[:, None, :2]
    return np.linalg.norm(offsets, axis=2).min(axis=1, initial=np.inf) < 0.5


def assert_followed(result, scans, truth, share=0.9):
    right = on_objects(result, scans, truth)
    assert right.sum() > share * sum(map(len, truth))
    assert right.mean() > share
