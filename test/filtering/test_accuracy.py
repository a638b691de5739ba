"""Filter, smoother and curator together."""

from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import Config, DetectionFrame, read_frames, read_trajectories, smooth
from sot_smoother_ros.evaluation import evaluate, simulate
from sot_smoother_ros.evaluation.study import filtered
from sot_smoother_ros.evaluation.unsmoothed import unsmoothed


@pytest.mark.parametrize("speed", [0.0, 25.0])
@pytest.mark.parametrize(
    ("seconds", "keys"), [(4, {}), (4.5, {"learn": False, "motion.noise_density": 1.0})]
)
def test_an_occlusion_of_several_seconds_keeps_the_id(speed, seconds, keys):
    config = Config.load(**keys)
    rng = np.random.default_rng(0)
    points = [rng.normal([5e5 + speed * k / 10, 5e6], 0.2, (1, 2)) for k in range(100)]
    frames = [
        DetectionFrame(k * 10**8, point[:0] if 25 <= k < 25 + 10 * seconds else point)
        for k, point in enumerate(points)
    ]
    assert [len(trajectory) for trajectory in smooth(frames, config)] == [100]
    assert len(smooth(frames, config.replace(resume_within=2.0))) == 2


def test_the_turn_model_beats_constant_velocity_on_turning_vehicles():
    truth, frames, config = simulate("turning", frames=100)

    def error(**motion):
        return evaluate(truth, smooth(frames, config.replace(motion=motion))).trajectory_gospa.total

    straight = min(error(model="constant_velocity", noise_density=q) for q in (1, 3, 10))
    assert error(model="coordinated_turn", noise_density=0.1) < straight


@pytest.mark.parametrize(
    "name, cutoff, order, penalty, most",
    [("four_targets", 10, 2, 1, 12.3), ("six_targets", 40, 1, 2, 155)],
)
@pytest.mark.parametrize("is_given", [True, False], ids=["true config", "no config"])
def test_the_reference_scenarios_keep_their_accuracy(
    shared, name, cutoff, order, penalty, most, is_given
):
    folder, powers = shared / "data" / name, []
    config = Config.load(folder / "config.yaml") if is_given else Config()
    for run in sorted(folder.glob("run_*")):
        result = smooth(read_frames(run / "detections.csv"), config)
        truth = read_trajectories(run / "truth.csv")
        scores = evaluate(truth, result, cutoff=cutoff, order=order, switch_penalty=penalty)
        powers.append(scores.trajectory_gospa.total**order)
    assert np.mean(powers) ** (1 / order) <= (most if is_given else 1.2 * most)


def test_smoothing_leaves_under_a_quarter_of_the_filters_error(shared):
    folder, errors = shared / "data" / "six_targets", []
    config = Config.load(folder / "config.yaml")
    for run in sorted(folder.glob("run_*")):
        truth = read_trajectories(run / "truth.csv")
        densities = filtered(list(read_frames(run / "detections.csv")), config)
        estimates = smooth(densities, config), unsmoothed(densities)
        errors.append([evaluate(truth, e, cutoff=40, order=1).gospa.total for e in estimates])
    smoother, forward = np.mean(errors, axis=0)
    assert smoother < forward / 4


@pytest.mark.parametrize("name", ["car", "pedestrian"])
def test_the_kitti_files_start_learning_and_pin_nothing(name):
    config = Config.load(Path(__file__).parents[2] / f"config/kitti_{name}.yaml")
    assert config.start_values["confidence.merit_weight"] > 0
    assert not any(map(config.is_set, config.start_values))
