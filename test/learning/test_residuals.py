import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from sot_smoother_ros.learning.residuals import Chains, residuals


def log_likelihood(times, positions, noise, density, drift, spread):
    """Of the offsets from the first detection, as one Gaussian."""
    t = times[1:] - times[0]
    early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
    covariance = spread * early * late + density * early**2 * (late / 2 - early / 6) + drift * early
    covariance += noise * (1 + np.eye(len(t)))
    return multivariate_normal(cov=covariance).logpdf((positions[1:] - positions[0]).T).sum()


@given(st.integers(0, 10**6), st.integers(3, 7), st.integers(1, 3))
def test_the_likelihood_and_its_slopes_equal_those_of_one_large_gaussian(seed, count, axes):
    rng = np.random.default_rng(seed)
    times, positions = rng.uniform(0.1, 1, count).cumsum(), rng.normal(size=(count, axes))
    values = rng.uniform(0.1, 2, 4)
    columns = (np.full(count, value) for value in values)
    found = residuals(Chains(np.array([0, count]), times, positions, *columns))
    assert found.log_densities.sum() == pytest.approx(log_likelihood(times, positions, *values))
    slopes = (
        found.noise_excess.sum() - axes * found.noise_freedom.sum(),
        found.motion_excess.sum() - found.motion_freedom.sum(),
        found.drift_excess.sum() - found.drift_freedom.sum(),
    )
    for slope, change in zip(slopes, 1e-5 * np.eye(4), strict=False):
        up, down = (
            log_likelihood(times, positions, *values * np.exp(c)) for c in (change, -change)
        )
        assert slope / 2 == pytest.approx((up - down) / 2e-5, abs=1e-5)
