import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.evaluation import simulate
from sot_smoother_ros.evaluation.scenarios import SCENARIOS, stream
from sot_smoother_ros.models.birth import BirthModel


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_gives_the_same_detections_at_once_and_lazily(name):
    config, frames = stream(name, 3)
    scenario, other = simulate(name, 3), simulate(name, 4)
    assert config == scenario.config
    for lazy, eager in zip(frames, scenario.detections, strict=True):
        assert lazy.stamp == eager.stamp
        np.testing.assert_array_equal(lazy.positions, eager.positions)
    assert not np.array_equal(other.detections[0].positions, scenario.detections[0].positions)


@pytest.mark.parametrize("name", SCENARIOS)
def test_true_velocities_are_the_change_of_the_positions(name):
    for trajectory in simulate(name).truth:
        steps = np.diff(trajectory.states[:, :2], axis=0) / np.diff(trajectory.times)[:, None]
        mean = (trajectory.states[1:, 2:] + trajectory.states[:-1, 2:]) / 2
        np.testing.assert_allclose(steps, mean, atol=0.15)


def test_the_papers_scenario_has_the_reference_model_and_lives(shared):
    scenario = simulate("paper")
    assert scenario.config == Config.load(shared / "data/six_targets/config.yaml")
    reference = np.loadtxt(shared / "data/six_targets/run_00/truth.csv", delimiter=",", skiprows=1)
    for trajectory in scenario.truth:
        assert trajectory.times.tolist() == reference[reference[:, 1] == trajectory.id, 0].tolist()


def test_the_papers_targets_meet_and_have_the_models_noise_in_both_directions():
    truths = [simulate("paper", seed).truth for seed in range(20)]
    meeting = np.vstack([truth.states[truth.stamps == 41 * 10**9] for truth in truths])
    assert meeting.std() == pytest.approx(0.5, rel=0.1)
    for half in (lambda times: times <= 41, lambda times: times >= 41):
        runs = [each.states[half(each.times)][:, ::2] for truth in truths for each in truth]
        noise = np.vstack([run[1:] - run[:-1] @ [[1, 0], [1, 1]] for run in runs])
        expected = 0.01 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
        np.testing.assert_allclose(np.cov(noise.T), expected, rtol=0.1)


def test_the_sensor_behaves_as_the_config_says():
    scenario = simulate("walkers", objects=10, density=1e-4, noise=0.3, frames=500, clutter=4)
    truth = scenario.truth
    nearest = np.concatenate(
        [
            cdist(frame.positions, truth.positions[truth.stamps == frame.stamp]).min(axis=1)
            for frame in scenario.detections
        ]
    )
    true, sensor = nearest[nearest < 1.5], scenario.config.sensor
    assert len(true) / 5000 == pytest.approx(sensor.detection_probability, abs=0.02)
    assert np.sqrt(np.mean(true**2) / 2) == pytest.approx(sensor.noise_std, rel=0.05)
    assert (len(nearest) - len(true)) / 500 / 1e5 == pytest.approx(sensor.clutter_density, rel=0.1)


def test_walkers_keep_their_number_and_their_square_and_are_born_as_the_config_says():
    scenario = simulate("walkers", objects=100, density=0.04, frames=1500)
    truth = scenario.truth
    assert set(np.unique(truth.stamps, return_counts=True)[1]) == {100}
    assert np.abs(truth.positions).max() <= 25
    assert (len(truth) - 100) / 150 / 2500 == pytest.approx(scenario.config.birth.density, rel=0.2)


def test_a_stream_can_be_endless():
    _, frames = stream("walkers", objects=2, frames=None, rate=30)
    assert next(itertools.islice(frames, 300, None)).stamp == 10 * 10**9


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("walker", {}, "there are demo"),
        ("paper", {"objects": 3}, "no option 'objects'"),
        ("walkers", {"density": 0}, "density must be"),
        ("walkers", {"frames": None}, "frames must be"),
        ("walkers", {"objects": 10**6, "frames": 10**6}, "states"),
        ("demo", {"seed": -1}, "seed"),
    ],
)
def test_a_bad_request_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        simulate(name, **options)


@pytest.mark.parametrize(("name", "density"), [("walkers", 0.04), ("turning", 1 / 2500)])
@pytest.mark.parametrize("objects", [5, 500])
def test_the_config_expects_the_true_density_at_the_first_frame(name, density, objects):
    config = simulate(name, objects=objects, frames=1).config
    expected = BirthModel(config, ("x", "y", "vx", "vy")).initial().uniform_density
    assert expected == pytest.approx(density)
