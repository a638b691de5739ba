import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from sot_smoother_ros.assignment.sampling import UNMATCHED, best_matching


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.sampled_from([0.05, 0.2, 1.0]), st.booleans())
def test_gains_as_much_as_scipy(seed, density, ties):
    rng = np.random.default_rng(seed)
    shape = rng.integers(0, 25, 2)
    dense = rng.integers(1, 4, shape) / 10 if ties else rng.random(shape)
    dense *= rng.random(shape) < density
    columns, rows = map(np.ascontiguousarray, np.nonzero(dense))
    starts = np.searchsorted(columns, np.arange(shape[0] + 1))

    choice = best_matching(starts, rows, dense[columns, rows], int(shape[1]))

    edges = choice[choice != UNMATCHED]
    np.testing.assert_array_equal(columns[edges], np.flatnonzero(choice != UNMATCHED))
    assert len(set(rows[edges])) == len(edges)
    best = dense[linear_sum_assignment(dense, maximize=True)].sum()
    assert dense[columns[edges], rows[edges]].sum() == pytest.approx(best)
