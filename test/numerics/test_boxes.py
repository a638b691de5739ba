import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros.numerics.boxes import overlapping


def random_boxes(rng, count, shift):
    centres = rng.uniform(-30, 30, (count, 2)) + shift
    reach = rng.choice([0.0, 1.0, 2.0, 40.0, np.inf], (count, 2), p=[0.1, 0.5, 0.3, 0.05, 0.05])
    return np.hstack([centres - reach, centres + reach])


@given(st.integers(0, 1000), st.integers(0, 150), st.integers(0, 150), st.sampled_from([0, 5e6]))
def test_the_index_finds_what_comparing_all_pairs_finds(seed, asked, held, shift):
    rng = np.random.default_rng(seed)
    queries, boxes = random_boxes(rng, asked, shift), random_boxes(rng, held, shift)
    starts, found = overlapping(queries, boxes, 1000)
    for q, query in enumerate(queries):
        meets = (boxes[:, :2] <= query[2:]).all(axis=1) & (boxes[:, 2:] >= query[:2]).all(axis=1)
        assert sorted(found[starts[q] : starts[q + 1]]) == list(np.flatnonzero(meets))


@given(st.integers(0, 1000), st.integers(1, 60), st.integers(10, 40))
def test_a_crowded_query_keeps_the_nearest_and_every_infinite_box(seed, asked, most):
    rng = np.random.default_rng(seed)
    points, centres = rng.uniform(-5, 5, (asked, 2)), rng.uniform(-5, 5, (80, 2))
    reach = np.r_[rng.choice([11.0, 500.0], 78), np.inf, np.inf][:, None]
    boxes = np.hstack([centres - reach, centres + reach])
    starts, found = overlapping(np.hstack([points, points]), boxes, most)
    for q, point in enumerate(points):
        nearest = np.argsort(np.linalg.norm(centres[:78] - point, axis=1))[:most]
        assert sorted(found[starts[q] : starts[q + 1]]) == sorted([*nearest, 78, 79])


def test_identical_boxes_are_shared_out_among_identical_queries():
    pile = np.tile([0.0, 0.0, 1.0, 1.0], (2000, 1))
    starts, found = overlapping(pile, pile, 16)
    assert (np.diff(starts) == 16).all()
    assert np.bincount(found, minlength=2000).max() < 64
