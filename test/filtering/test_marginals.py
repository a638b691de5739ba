import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros.filtering.gating import Pairs
from sot_smoother_ros.filtering.marginals import marginals


def computed(odds, exact_up_to):
    columns, rows = (np.ascontiguousarray(index) for index in np.nonzero(odds.T))
    starts = np.searchsorted(columns, np.arange(odds.shape[1] + 1))
    pairs = Pairs(
        starts, rows, odds[rows, columns], np.zeros(odds.shape[1]), np.zeros((len(rows), 2))
    )
    result = marginals(pairs, len(odds), exact_up_to)
    paired = np.zeros(odds.shape)
    paired[rows, columns] = result.paired
    return paired, result.missed, result.free, result.log_total


def enumerated(odds):
    paired, total = np.zeros(odds.shape), 0.0
    for choice in itertools.product(range(-1, odds.shape[1]), repeat=len(odds)):
        links = [(i, j) for i, j in enumerate(choice) if j >= 0]
        if len({j for _, j in links}) == len(links):
            weight = np.prod([odds[link] for link in links])
            total += weight
            for link in links:
                paired[link] += weight
    paired /= total
    return paired, 1 - paired.sum(axis=1), 1 - paired.sum(axis=0), np.log(total)


@given(st.integers(0, 10**6), st.integers(0, 5), st.integers(0, 4), st.sampled_from([1, 30]))
def test_small_clusters_equal_enumeration(seed, bernoullis, detections, decades):
    rng, shape = np.random.default_rng(seed), (bernoullis, detections)
    odds = 10 ** rng.uniform(-2, decades, shape) * (rng.random(shape) < 0.6)
    for ours, exact in zip(computed(odds, 8), enumerated(odds), strict=True):
        assert ours == pytest.approx(exact, abs=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1, 30]))
def test_belief_propagation_is_exact_on_a_tree(seed, decades):
    odds = 10 ** np.random.default_rng(seed).uniform(-1, decades, (4, 4)) * (
        np.eye(4) + np.eye(4, k=1)
    )
    for ours, exact in zip(computed(odds, 0), enumerated(odds), strict=True):
        assert ours == pytest.approx(exact, abs=2e-3)


@given(st.integers(0, 10**6))
def test_belief_propagation_is_close_with_loops(seed):
    odds = np.random.default_rng(seed).uniform(0.1, 3, (4, 4))
    for ours, exact in zip(computed(odds, 0), enumerated(odds), strict=True):
        assert ours == pytest.approx(exact, abs=0.05, rel=0.02)
