"""Small inputs and comparisons for the tests of the core."""

import numpy as np

from sot_smoother_ros import MultiBernoulliFrame


def ns(seconds):
    return round(seconds * 1e9)


def mb_frame(time, means, existence=0.99, variance=0.01, **fields):
    """Bernoullis with round covariances, over [x, y, vx, vy] unless `means` says otherwise."""
    means = np.array(means, float).reshape(len(means), -1 if len(means) else 4)
    count, size = means.shape
    covariances = np.tile(variance * np.eye(size), (count, 1, 1))
    return MultiBernoulliFrame(ns(time), np.full(count, existence), means, covariances, **fields)


def walkers(times, count=2, start=0.0):
    """Objects 10 m apart that walk along x at 1 m/s."""
    return [mb_frame(start + t, [[t, 10 * i, 1, 0] for i in range(count)]) for t in times]


def assert_same(a, b):
    for name in ("ids", "stamps", "states", "covariances", "existence", "link_probability"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)
