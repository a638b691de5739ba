import sys
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.models.motion import motion_model
from sot_smoother_ros.models.survival import survival_model

EXAMPLE_1 = {
    "model": "linear",
    "dimensions": 1,
    "transition": [1, 1, 0, 1],
    "process_noise": [1, 0, 0, 1],
}


def model(**motion):
    return motion_model(Config().replace(motion=motion))


def matrices(motion, dt):
    _, jacobians, noises = motion.predict(np.zeros((1, len(motion.state_names))), dt)
    return jacobians[0], noises[0]


@pytest.fixture
def plugins(monkeypatch):
    module = types.ModuleType("my_models")
    monkeypatch.setitem(sys.modules, "my_models", module)
    return module


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("name, order", [("constant_velocity", 2), ("constant_acceleration", 3)])
def test_kinematic_models_equal_van_loans_integral(name, order, dimensions):
    size, dt = order * dimensions, 0.7
    drift = np.eye(size, k=dimensions)
    driven = np.diag([0.0] * (size - dimensions) + [0.3] * dimensions)
    blocks = expm(np.block([[-drift, driven], [0 * drift, drift.T]]) * dt)
    motion = model(model=name, dimensions=dimensions, noise_density=0.3)
    transition, noise = matrices(motion, dt)
    assert transition == pytest.approx(blocks[size:, size:].T)
    assert noise == pytest.approx(transition @ blocks[:size, size:])
    assert motion.state_names[dimensions] == "vx"


def test_the_users_matrices_hold_for_whole_steps_and_in_between():
    motion = model(**EXAMPLE_1)
    assert motion.state_names == ("x", "vx")
    assert np.array_equal(matrices(motion, 1.0), [[[1, 1], [0, 1]], np.eye(2)])
    assert np.array_equal(matrices(motion, 3.0), [[[1, 3], [0, 1]], [[8, 3], [3, 3]]])
    assert matrices(motion, 0.25)[0] == pytest.approx(np.array([[1, 0.25], [0, 1]]))
    assert matrices(motion, 0.25)[1] == pytest.approx(np.eye(2) / 4)


@pytest.mark.parametrize("transition", [[2, 1, 0, 2], [0, 0, 0, 0], [-1, 0, 0, 0.5], [0, 1, -1, 0]])
@pytest.mark.parametrize("dt", [1e-9, 0.5, 1e10 + 0.5])
def test_any_transition_stays_finite_at_any_step(transition, dt):
    assert np.isfinite(matrices(model(**{**EXAMPLE_1, "transition": transition}), dt)).all()


@pytest.mark.parametrize("turn_rate", [0.0, 1e-7, 1e-3, -0.4, 3.0])
def test_the_turn_follows_its_differential_equation(turn_rate):
    motion, state = model(model="coordinated_turn"), np.array([1.0, 2.0, 8.0, -3.0, turn_rate])
    path = solve_ivp(
        lambda _, s: [s[2], s[3], -s[4] * s[3], s[4] * s[2], 0],
        (0, 0.8),
        state,
        rtol=1e-11,
        atol=1e-11,
    )
    means, jacobians, _ = motion.predict(state[None], 0.8)
    assert means[0] == pytest.approx(path.y[:, -1], abs=1e-7)
    ahead, behind = (motion.predict(state + h * np.eye(5), 0.8).means for h in (1e-5, -1e-5))
    assert jacobians[0] == pytest.approx((ahead - behind).T / 2e-5, abs=1e-5)


@pytest.mark.parametrize(
    "motion, cause",
    [
        ({"model": "constant_speed"}, "must be constant_velocity"),
        ({"model": "coordinated_turn", "dimensions": 3}, "dimensions: 2"),
        ({**EXAMPLE_1, "transition": [1, 1, 0]}, "square"),
        ({**EXAMPLE_1, "process_noise": [1]}, "needs 4 numbers"),
        ({**EXAMPLE_1, "process_noise": [1, 2, 2, 1]}, "semi-definite"),
        ({**EXAMPLE_1, "model": "constant_velocity"}, "need motion.model: linear"),
        ({"model": "no_such_module:Model"}, "No module named"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(motion, cause):
    with pytest.raises(InputError, match=cause):
        model(**motion)


def test_a_plug_in_is_used_and_checked(plugins):
    class Drift:
        state_names = ("x", "y")

        def __init__(self, config):
            self.density = config.motion.noise_density

        def predict(self, means, dt):
            return means + dt, np.eye(2), self.density * dt * np.eye(2)

    plugins.Drift = Drift
    means, jacobians, noises = model(model="my_models:Drift", noise_density=4).predict(
        np.zeros((3, 2)), 0.5
    )
    assert (means == 0.5).all() and jacobians.shape == (1, 2, 2) and noises[0, 0, 0] == 2
    with pytest.raises(InputError, match="state_names"):
        model(model="my_models:Drift", dimensions=3)
    Drift.state_names = ("x", "y", "vx")
    with pytest.raises(InputError, match="jacobians must have the shape"):
        model(model="my_models:Drift")


def test_survival_is_per_second():
    survival = survival_model(Config(survival_probability=0.81))
    assert survival(np.zeros((2, 4)), 0.5) == pytest.approx([0.9, 0.9])


@given(st.integers(0, 1000), st.sampled_from([0.0, 5e6]))
def test_objects_die_sooner_outside_the_field_of_view(seed, shift):
    corners = np.array([[0, 0], [10, -8], [6, 0], [10, 8]]) + shift
    points = np.random.default_rng(seed).uniform(-10, 12, (100, 4)) + shift
    survival = survival_model(Config().replace(motion={"region": corners.ravel()}))
    inside = Polygon(corners).contains_points(points[:, :2])
    assert survival(points, 1.0) == pytest.approx(np.where(inside, 0.95, 0.01))


def test_a_field_of_view_on_a_line_is_an_interval():
    survival = survival_model(Config().replace(motion={"dimensions": 1, "region": [0, 5]}))
    assert survival(np.array([[-1.0, 0], [1, 0], [6, 0]]), 1.0) == pytest.approx([0.01, 0.95, 0.01])
    with pytest.raises(InputError, match="three corners"):
        survival_model(Config().replace(motion={"region": [0, 5]}))


def test_a_survival_plug_in_is_used_and_checked(plugins):
    plugins.by_x = lambda config: lambda means, dt: means[:, 0] ** dt
    survival = survival_model(Config().replace(motion={"survival_model": "my_models:by_x"}))
    assert survival(np.full((1, 4), 0.5), 2.0) == [0.25]
    with pytest.raises(InputError, match="from 0 to 1"):
        survival(np.full((1, 4), 2.0), 1.0)
