import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from sot_smoother_ros.assignment import murty
from sot_smoother_ros.errors import InputError


def brute_force(costs):
    """Map each feasible set of (row, column) pairs to its cost."""
    height, width = costs.shape
    found = {}
    for picked in itertools.permutations(range(max(height, width)), min(height, width)):
        pairs = [(k, p) if height <= width else (p, k) for k, p in enumerate(picked)]
        if all(costs[pair] < math.inf for pair in pairs):
            found[tuple(sorted(pairs))] = math.fsum(costs[pair] for pair in pairs)
    return found


def assert_ranks_like_brute_force(costs):
    expected = brute_force(costs)
    ranked = list(murty(costs))
    pairs = [tuple(zip(a.rows.tolist(), a.columns.tolist(), strict=True)) for a in ranked]
    assert sorted(pairs) == sorted(expected)
    stated = [a.cost for a in ranked]
    assert stated == sorted(stated)
    np.testing.assert_allclose(stated, sorted(expected.values()), rtol=1e-10)
    np.testing.assert_allclose(stated, [expected[p] for p in pairs], rtol=1e-10)


KINDS = {
    "ties": lambda rng, shape: rng.integers(-1, 2, shape).astype(float),
    "tiny": lambda rng, shape: 1e-9 * rng.random(shape),
    "huge": lambda rng, shape: 1e9 * rng.normal(size=shape),
    "offset": lambda rng, shape: 1e9 + rng.random(shape),
    "spread": lambda rng, shape: 10 ** rng.uniform(-9, 9, shape),
    "tiny beside huge": lambda rng, shape: rng.choice([1e-9, 1e-9, 1e9], shape) * rng.random(shape),
    "both signs": lambda rng, shape: rng.choice([1e-9, 1e-9, -1e9, 1e9], shape) * rng.random(shape),
    "cancelling": lambda rng, shape: rng.choice([1e-9, 3e-9, 0, -1e9, 1e9], shape),
    "extreme": lambda rng, shape: 10 ** rng.uniform(-280, 280, shape),
}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=80)
@given(seed=st.integers(0, 2**32), forbidden=st.sampled_from([0, 0.2, 0.6]))
def test_equals_brute_force(kind, seed, forbidden):
    rng = np.random.default_rng(seed)
    costs = KINDS[kind](rng, rng.integers(1, 6, 2))
    costs[rng.random(costs.shape) < forbidden] = math.inf
    assert_ranks_like_brute_force(costs)


@pytest.mark.parametrize("shape", [(60, 60), (30, 70), (70, 30)])
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_the_two_best_of_a_large_matrix_are_those_of_scipy(shape, scale):
    rng = np.random.default_rng(1)
    costs = np.where(rng.random(shape) < 0.5, math.inf, scale * rng.random(shape))
    best = linear_sum_assignment(costs)
    runners_up = []
    for pair in zip(*best, strict=True):
        without = costs.copy()
        without[pair] = math.inf
        runners_up.append(without[linear_sum_assignment(without)].sum())
    first, second = itertools.islice(murty(costs), 2)
    np.testing.assert_array_equal((first.rows, first.columns), best)
    assert second.cost == pytest.approx(min(runners_up), rel=1e-10, abs=0)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from(list(KINDS)), st.sampled_from([0.3, 0.7, 0.95]))
def test_a_wide_matrix_equals_brute_force(seed, kind, forbidden):
    rng = np.random.default_rng(seed)
    costs = KINDS[kind](rng, (2, 25) if forbidden < 0.5 else (3, 20))
    costs[rng.random(costs.shape) < forbidden] = math.inf
    assert_ranks_like_brute_force(costs)


def test_a_very_tall_matrix_is_not_made_square():
    costs = np.random.default_rng(0).random((200_000, 1))
    found = [a.rows[0] for a in itertools.islice(murty(costs), 5)]
    assert found == np.argsort(costs[:, 0])[:5].tolist()


def test_an_infeasible_matrix_gives_nothing():
    assert list(murty([[1, math.inf, math.inf], [2, math.inf, math.inf]])) == []
    assert list(murty([[math.inf]])) == []


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_a_matrix_without_entries_has_the_empty_assignment(shape):
    (only,) = murty(np.zeros(shape))
    assert (only.cost, only.rows.size, only.columns.size) == (0, 0, 0)


@pytest.mark.parametrize("bad", [math.nan, -math.inf, 1e308])
def test_an_unusable_cost_is_refused_at_once_with_its_place(bad):
    with pytest.raises(InputError, match=r"costs\[1, 0\] is"):
        murty([[1, 2], [bad, 3]])


@pytest.mark.parametrize("bad", [[1, 2], 3, [[[1]]], [["a"]], [[1j]], [[1, 2], [3]], None])
def test_what_is_no_real_matrix_is_refused(bad):
    with pytest.raises(InputError, match="must be a matrix"):
        murty(bad)


def test_the_caller_may_overwrite_the_matrix_and_the_results():
    costs = np.random.default_rng(0).random((4, 4))
    expected = sorted(brute_force(costs).values())
    found = []
    for assignment in murty(costs):
        found.append(assignment.cost)
        costs[:] = assignment.columns[:] = assignment.rows[:] = 0
    np.testing.assert_allclose(found, expected)
