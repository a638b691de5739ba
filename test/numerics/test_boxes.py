import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros.numerics.boxes import overlapping


def random_boxes(rng, count, shift, axes):
    centres = rng.uniform(-30, 30, (count, axes)) + shift
    reach = rng.choice([0.0, 1.0, 2.0, 40.0, np.inf], (count, axes), p=[0.1, 0.5, 0.3, 0.05, 0.05])
    return np.hstack([centres - reach, centres + reach])


@given(
    st.integers(0, 1000),
    st.integers(0, 150),
    st.integers(0, 150),
    st.sampled_from([0, 5e6]),
    st.integers(1, 3),
)
def test_the_index_finds_what_comparing_all_pairs_finds(seed, asked, held, shift, axes):
    rng = np.random.default_rng(seed)
    queries, boxes = random_boxes(rng, asked, shift, axes), random_boxes(rng, held, shift, axes)
    starts, found, left_out = overlapping(queries, boxes, 1000)
    assert (left_out == -1).all()
    for q, query in enumerate(queries):
        meets = ((boxes[:, :axes] <= query[axes:]) & (boxes[:, axes:] >= query[:axes])).all(axis=1)
        assert sorted(found[starts[q] : starts[q + 1]]) == list(np.flatnonzero(meets))


@given(st.integers(0, 1000), st.integers(1, 60), st.integers(10, 40), st.integers(1, 3))
def test_a_crowded_query_keeps_the_nearest_and_every_infinite_box(seed, asked, most, axes):
    rng = np.random.default_rng(seed)
    points, centres = rng.uniform(-5, 5, (asked, axes)), rng.uniform(-5, 5, (80, axes))
    reach = np.r_[rng.choice([11.0, 500.0], 78), np.inf, np.inf][:, None]
    boxes = np.hstack([centres - reach, centres + reach])
    starts, found, left_out = overlapping(np.hstack([points, points]), boxes, most)
    for q, point in enumerate(points):
        nearest = np.argsort(np.linalg.norm(centres[:78] - point, axis=1))
        assert sorted(found[starts[q] : starts[q + 1]]) == sorted([*nearest[:most], 78, 79])
        assert left_out[q] == nearest[most]


def test_identical_boxes_are_shared_out_among_identical_queries():
    pile = np.tile([0.0, 0.0, 1.0, 1.0], (2000, 1))
    starts, found, _ = overlapping(pile, pile, 16)
    assert (np.diff(starts) == 16).all()
    assert np.bincount(found, minlength=2000).max() < 64
