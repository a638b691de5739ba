import numpy as np
import pytest

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.models.birth import BirthModel

NAMES = ("x", "y", "vx", "vy")
MIXTURE = {"rates": [1.0, 3.0], "means": list(range(8)), "stds": [2.0] * 8, "initial_objects": 2}


def model(names=NAMES, **birth):
    return BirthModel(Config().replace(birth=birth), names)


def test_a_mixture_is_born_per_second_and_replaces_uniform_birth():
    born = model(**MIXTURE).intensity(0.1)
    assert born.weights == pytest.approx([0.1, 0.3])
    assert born.means[1].tolist() == [4, 5, 6, 7]
    assert np.array_equal(born.covariances[1], 4 * np.eye(4))
    assert born.uniform_density == 0
    assert model(**MIXTURE).initial().weights == pytest.approx([0.5, 1.5])


def test_birth_is_uniform_by_default():
    born = model((*NAMES, "turn_rate"), density=0.02, velocity_std=3).intensity(0.5)
    assert len(born.weights) == 0 and born.uniform_density == 0.01
    assert born.uniform_covariance == pytest.approx(np.diag([9, 9, 0.09]))


@pytest.mark.parametrize("survival", [0.0, 0.95, 1.0])
def test_births_stop_adding_up_in_a_long_silence(survival):
    birth = BirthModel(Config(survival_probability=survival), NAMES)
    assert birth.intensity(1e9).uniform_density == birth.intensity(1e3).uniform_density
    assert birth.intensity(5.0).uniform_density == pytest.approx(5e-4)


@pytest.mark.parametrize(
    "birth, cause",
    [
        ({"rates": [1.0]}, "birth.means has 0 numbers but needs 4"),
        ({"means": [0.0] * 4}, "each of the 0 in birth.rates"),
        ({"bernoulli_existence": [0.1], "bernoulli_means": [0] * 4}, "birth.bernoulli_stds"),
        ({"other_stds": [1.0]}, "birth.other_stds"),
    ],
)
def test_lists_of_the_wrong_length_are_refused(birth, cause):
    with pytest.raises(InputError, match=cause):
        model(**birth)
