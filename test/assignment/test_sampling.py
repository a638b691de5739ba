import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sot_smoother_ros.assignment.sampling import (
    AUTO,
    GIBBS,
    LANES,
    UNMATCHED,
    Matchings,
    sample_matchings,
)
from sot_smoother_ros.numerics.random import new_stream

both_methods = pytest.mark.parametrize("method", [AUTO, GIBBS], ids=["auto", "gibbs"])


def batch(weights, unmatched):
    """Build a problem from weights (columns, rows) or (columns, rows, LANES)."""
    weights = np.atleast_3d(weights) * np.ones(LANES)
    unmatched = np.broadcast_to(unmatched, (len(weights), LANES))
    largest = np.maximum(weights.max(axis=1, initial=0), unmatched)
    columns, rows = np.nonzero(weights.any(axis=2))
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), columns))
    columns, rows = columns[order], rows[order]
    return Matchings(
        np.searchsorted(columns, np.arange(len(weights) + 1)),
        rows,
        weights[columns, rows] / largest[columns],
        np.ascontiguousarray(unmatched / largest),
        weights.shape[1],
    )


def draw(problem, method, calls=400, seed=0):
    """Return the rows taken, (calls, LANES, columns), having checked that they are matchings."""
    stream = new_stream(seed)
    choices = np.full((calls, *problem.unmatched.shape), -7)
    for choice in choices:
        sample_matchings(problem, method, stream, choice)
    matched = choices != UNMATCHED
    _, columns, lanes = np.nonzero(matched)
    edges = choices[matched]
    assert np.all((problem.starts[columns] <= edges) & (edges < problem.starts[columns + 1]))
    assert np.all(problem.weights[edges, lanes] > 0)
    rows = np.append(problem.rows, UNMATCHED)[choices].transpose(0, 2, 1)
    ordered = np.sort(rows)
    assert np.all((np.diff(ordered) > 0) | (ordered[..., 1:] == UNMATCHED))
    return rows


def enumerate_law(weights, unmatched):
    logs = {}
    for rows in itertools.product(*([UNMATCHED, *np.flatnonzero(w)] for w in weights)):
        taken = [row for row in rows if row != UNMATCHED]
        if len(set(taken)) == len(taken):
            factors = (unmatched if r == UNMATCHED else weights[j][r] for j, r in enumerate(rows))
            logs[rows] = sum(map(math.log, factors))
    total = np.logaddexp.reduce(list(logs.values()))
    return {rows: math.exp(log - total) for rows, log in logs.items()}


def assert_counts(counts, chances, samples):
    spread = np.sqrt(samples * chances * np.abs(1 - chances) + 1)  # + 1: rare counts are skewed
    assert np.max(np.abs(counts - samples * chances) / spread) < 5


def assert_law(rows, law):
    seen = Counter(map(tuple, rows.reshape(-1, rows.shape[-1]).tolist()))
    assert set(seen) <= set(law)
    counts, chances = np.array([seen[key] for key in law]), np.array(list(law.values()))
    samples = counts.sum()
    rare = chances * samples < 20
    counts = np.append(counts[~rare], counts[rare].sum())
    assert_counts(counts, np.append(chances[~rare], chances[rare].sum()), samples)


@both_methods
@pytest.mark.parametrize("unmatched", [3.0, 0.2, 1e-3, 1e-12, 1e-60])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (2, 2), (3, 3), (2, 4), (4, 2), (5, 4)])
def test_draws_follow_the_enumerated_law(method, unmatched, shape):
    weights = np.random.default_rng(shape).random(shape) ** 3
    assert_law(draw(batch(weights, unmatched), method), enumerate_law(weights, unmatched))


@both_methods
@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([2, 10, 40]), st.sampled_from([0.1, 1e-6, 1e-20]))
def test_sparse_weights_of_all_sizes_follow_the_law(method, seed, nats, unmatched):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 7, 2)
    weights = np.exp(-nats * rng.random(shape)) * (rng.random(shape) < 0.5)
    assert_law(draw(batch(weights, unmatched), method, 200), enumerate_law(weights, unmatched))


@both_methods
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 3)])
def test_each_lane_has_its_own_law(method, shape):
    rng = np.random.default_rng(2)
    even, odd = rng.random((2, *shape))
    odd[0] = 0  # the column is absent
    odd[:, -1] = 0  # and so is a row
    rows = draw(batch(np.dstack([even, odd] * (LANES // 2)), 0.01), method)
    assert_law(rows[:, 0::2], enumerate_law(even, 0.01))
    assert_law(rows[:, 1::2], enumerate_law(odd, 0.01))


@pytest.mark.parametrize("unmatched", [0.005, 0.5])
def test_lanes_that_share_a_random_number_are_independent(unmatched):
    missed = draw(batch([[1.0]], unmatched), AUTO, 20_000)[..., 0] == UNMATCHED
    chance = unmatched / (1 + unmatched)
    assert_counts(missed.sum(axis=0), np.full(LANES, chance), len(missed))
    binomial = {
        (k,): math.comb(LANES, k) * chance**k * (1 - chance) ** (LANES - k)
        for k in range(LANES + 1)
    }
    assert_law(missed.sum(axis=1, keepdims=True), binomial)


def test_gibbs_draws_light_edges_to_contested_and_free_rows_in_proportion():
    weights = np.array([[4, 0.05, 0], [3, 0, 0.02], [0.09, 0.09, 0.06]])
    assert_law(draw(batch(weights, 1.0), GIBBS, 1000), enumerate_law(weights, 1.0))


@both_methods
def test_a_ring_turns_as_a_whole(method):
    weights = np.eye(10) + np.roll(np.diag([0.5] + [1] * 9), 1, axis=1)
    law = {tuple(range(10)): 2 / 3, (*range(1, 10), 0): 1 / 3}
    assert_law(draw(batch(weights, 1e-12), method, 100), law)


@both_methods
def test_any_column_of_a_queue_may_be_the_one_without_a_row(method):
    weights = np.eye(12, 11) + np.eye(12, 11, -1)
    law = {(*range(k), UNMATCHED, *range(k, 11)): 1 / 12 for k in range(12)}
    assert_law(draw(batch(weights, 1e-12), method, 100), law)


@both_methods
@pytest.mark.parametrize("ratio", [1.0, 0.8])
def test_any_column_of_a_queue_may_be_the_one_on_a_weak_spare_row(method, ratio):
    queue = np.eye(14, 13) + ratio * np.eye(14, 13, -1)
    rows = draw(batch(np.hstack([queue, 2e-9 * np.eye(14)]), 1e-9), method, 100)
    is_out = (rows == UNMATCHED) | (rows >= 13)
    assert np.all(is_out.sum(axis=2) == 1)
    chances = ratio ** np.arange(13, -1, -1)  # each column behind that one takes its lesser row
    assert_counts(is_out.sum(axis=(0, 1)), chances / chances.sum(), 100 * LANES)


@both_methods
@pytest.mark.parametrize("rows", [149, 151])
def test_the_gap_of_a_long_queue_lies_anywhere(method, rows):
    weights = np.eye(150, rows) + np.eye(150, rows, rows - 150)
    drawn = draw(batch(weights, 1e-12), method, 40)
    ahead = (drawn == np.arange(150)).sum(axis=2, keepdims=True)
    places = np.arange(max(rows, 150)) // 31
    assert_law(ahead // 31, dict(np.ndenumerate(np.bincount(places) / len(places))))


@both_methods
def test_a_long_ring_seldom_turns_the_unlikely_way(method):
    weights = np.eye(40) + np.roll(np.eye(40), 1, axis=1) * 0.01 ** (1 / 40)
    law = {tuple(range(40)): 100 / 101, (*range(1, 40), 0): 1 / 101}
    assert_law(draw(batch(weights, 1e-12), method, 100), law)


def test_a_queue_of_a_thousand_is_drawn_exactly():
    rows = draw(batch(np.eye(1000, 999) + np.eye(1000, 999, -1), 1e-30), AUTO, 40)
    assert np.all((rows == UNMATCHED).sum(axis=2) == 1)
    assert_law(rows.argmin(axis=2)[..., None] // 100, {(k,): 0.1 for k in range(10)})


@both_methods
@pytest.mark.parametrize("shape", [(12, 6), (30, 2), (20, 10)])
def test_many_columns_forced_to_stay_unmatched_do_not_underflow(method, shape):
    rows = draw(batch(np.ones(shape), 1e-60), method, 60)
    assert np.all((rows != UNMATCHED).sum(axis=2) == shape[1])
    counts = (rows != UNMATCHED).sum(axis=(0, 1))
    assert_counts(counts, np.full(shape[0], shape[1] / shape[0]), 60 * LANES)


def test_a_cluster_too_large_for_exact_draws_follows_the_law():
    rng = np.random.default_rng(3)
    blocks = rng.random((10, 3, 3)) ** 4
    weights = np.full((30, 30), 1e-15)  # joins the blocks, and changes nothing
    for k, block in enumerate(blocks):
        weights[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] = block
    rows = draw(batch(weights, 1e-9), AUTO, 100)
    for k, block in enumerate(blocks):
        own = rows[..., 3 * k : 3 * k + 3]
        assert_law(np.where(own == UNMATCHED, own, own - 3 * k), enumerate_law(block, 1e-9))


@pytest.mark.parametrize("shape", [(1000, 30), (200, 200)])
def test_a_pile_of_columns_still_gets_full_matchings(shape):
    rng = np.random.default_rng(4)
    weights = rng.random(shape) * np.exp(-5 * rng.random(shape[1]))  # all want the same rows
    rows = draw(batch(weights, 1e-12), AUTO, 1)
    assert np.all((rows != UNMATCHED).sum(axis=2) == shape[1])


@both_methods
@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.03, 0.1, 0.5]))
def test_any_problem_gives_matchings_that_depend_only_on_the_stream(method, seed, density):
    rng = np.random.default_rng(seed)
    columns, rows = rng.integers(0, 30, 2)
    weights = 10 ** rng.uniform(-rng.choice([1, 20, 320]), 0, (columns, rows, LANES))
    weights *= (rng.random((columns, rows, 1)) < density) & (rng.random(weights.shape) < 0.7)
    problem = batch(weights, 10 ** rng.uniform(-60, 0, (columns, LANES)))
    np.testing.assert_array_equal(draw(problem, method, 1, seed), draw(problem, method, 1, seed))


def test_gibbs_follows_the_law_with_more_rows_and_edges_than_its_tables_can_name():
    weights = np.ones((2, 40_000))
    weights[0, 36_000:], weights[1, -1] = 9.0, 40_000.0
    rows = draw(batch(weights, 1e-3), GIBBS, 8)
    shares = np.add.reduceat(weights, [0, 36_000, 39_999], axis=1)
    joint = np.outer(*shares)  # the two hardly ever want the same row
    assert_law(np.digitize(rows, [36_000, 39_999]), dict(np.ndenumerate(joint / joint.sum())))
