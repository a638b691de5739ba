import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros.models.clumps import local_densities


@given(st.integers(0, 1000), st.sampled_from([3, 20, 150]), st.integers(1, 3))
def test_the_sweep_finds_what_a_full_search_finds(seed, count, dimensions):
    rng = np.random.default_rng(seed)
    places = rng.normal(size=(count, dimensions)) * rng.uniform(0.1, 10, dimensions)
    labels, false = rng.choice([1.0, 2.0, np.nan], count), rng.random(count)
    ball, expected = [2, np.pi, 4 / 3 * np.pi][dimensions - 1], []
    for i in range(count):
        others = [j for j in range(count) if j != i and not abs(labels[j] - labels[i]) > 0]
        radii = np.linalg.norm(places[others] - places[i], axis=1)
        nearest = np.argsort(radii)[:8]
        excess = false[others][nearest].cumsum() - 1.5
        expected.append((excess / (ball * radii[nearest] ** dimensions)).max(initial=0.01))
    assert local_densities(places, labels, false, 0.01) == pytest.approx(expected)


def test_detections_in_one_place_have_a_finite_density():
    found = local_densities(np.zeros((5, 2)), np.zeros(5), np.ones(5), 0.01)
    assert np.isfinite(found).all() and (found > 1e6).all()
