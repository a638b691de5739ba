import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sot_smoother_ros.numerics.ellipsoids import LEAST_VARIANCE, pooled_distance
from sot_smoother_ros.numerics.linalg import cholesky, invert_lower, triangulate
from sot_smoother_ros.numerics.random import fill_normal, fill_uniform, new_stream


def test_normal_numbers_follow_the_normal_law_into_the_tails():
    draws = np.empty(2_000_000, np.float32)
    fill_normal(new_stream(1), draws)
    edges = np.r_[-np.inf, np.linspace(-4.2, 4.2, 85), np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * len(draws)
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3
    for distance in (1, 2, len(draws) // 2):
        for power in (1, 2):
            pair = draws[distance:] ** power, draws[:-distance] ** power
            assert abs(np.corrcoef(*pair)[0, 1]) < 4 / np.sqrt(len(pair[0]))


def test_uniform_numbers_are_uniform_and_depend_on_the_key():
    first, second = np.empty((2, 100_000))
    fill_uniform(new_stream(1, 0), first)
    fill_uniform(new_stream(1, 1), second)
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.02


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(0, 6))
def test_the_root_of_a_matrix_of_any_rank_gives_it_back(seed, size, rank):
    factor = np.random.default_rng(seed).normal(size=(size, rank))
    root = np.full((size, size), np.nan)
    cholesky(factor @ factor.T, root, 0.0)
    assert root @ root.T == pytest.approx(factor @ factor.T, abs=1e-6)


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(0, 6))
def test_a_matrix_of_any_rank_is_made_triangular_with_the_same_lengths(seed, size, rank):
    left, right = np.random.default_rng(seed).normal(size=(2, size, rank))
    given = left @ right.T
    triangulate(matrix := given.copy())
    assert not np.triu(matrix, 1).any()
    assert matrix.T @ matrix == pytest.approx(given.T @ given, abs=1e-9)


def test_the_inverse_root_and_determinant_equal_numpys():
    root = np.linalg.cholesky(np.cov(np.random.default_rng(0).normal(size=(5, 20))))
    inverse = np.full((5, 5), np.nan)
    assert invert_lower(root, inverse) == pytest.approx(np.linalg.slogdet(root)[1])
    assert inverse == pytest.approx(np.linalg.inv(root))


@given(st.integers(0, 2**32 - 1), st.integers(1, 7))
def test_the_distance_under_a_pooled_covariance_equals_numpys(seed, size):
    rng = np.random.default_rng(seed)
    (first, second), roots = rng.normal(size=(2, size)), rng.normal(size=(2, size, size + 2))
    a, b = roots @ roots.swapaxes(1, 2)
    expected = (first - second) @ np.linalg.solve((a + b) / 2, first - second)
    found = pooled_distance(first, a, second, b, np.empty((size + 1, size)))
    assert found == pytest.approx(expected, rel=1e-9)


def test_point_masses_are_no_distance_apart_or_a_vast_one():
    point, none, work = np.ones(4), np.zeros((4, 4)), np.empty((5, 4))
    assert pooled_distance(point, none, point, none, work) == 0.0
    assert pooled_distance(point, none, 2 * point, none, work) == pytest.approx(4 / LEAST_VARIANCE)
