"""Programs that follow the manual of release 0.2 still run. They use only what it names."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    Fault,
    FixedLagSmoother,
    InputError,
    Monitor,
    MultiBernoulliFrame,
    PoissonIntensity,
    SensorPose,
    Trajectory,
    TrajectorySet,
    Update,
    current_states,
    read_frames,
    read_trajectories,
    sample,
    smooth,
    write_trajectories,
)
from sot_smoother_ros.evaluation import Scores, evaluate, simulate

PROGRAMS = Path(__file__).with_name("programs")
TENTH = 100_000_000


def run(program, **given):
    return runpy.run_path(str(PROGRAMS / program), given)


def lacking(record, names):
    return [name for name in names.split() if not hasattr(record, name)]


def walker():
    return [DetectionFrame(k * TENTH, np.array([[0.1 * k, 2.0]])) for k in range(30)]


def test_the_example_of_a_whole_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("robot.yaml").write_text("/**:\n  ros__parameters:\n    lag: 2\n")
    rows = "".join(f"{k / 10},{k / 10},2\n" for k in range(30))
    Path("detections.csv").write_text("time,x,y\n" + rows)
    [trajectory] = run("whole_recording.py")["trajectories"]
    assert trajectory.states[15] == pytest.approx([1.5, 2, 1, 0], abs=0.1)
    assert len(list(read_frames("detections.csv", config=Config.load(None)))) == 30


def test_the_example_of_a_stream():
    [trajectory] = run("stream.py", config=Config.load())["whole"]
    assert len(trajectory.stamps) == 50


def test_the_example_of_ranked_assignments(capsys):
    run("ranking.py")
    assert capsys.readouterr().out == "4.5 [0 1] [0 2]\n6.0 [0 1] [1 0]\n7.0 [0 1] [0 1]\n"


def test_the_example_of_scores():
    scores = run("scores.py")["scores"]
    assert isinstance(scores, Scores) and scores.hota.hota > 50
    assert not lacking(scores, "mota idf1 classes switches note stamps")
    assert not lacking(scores.hota, "detection association localisation")
    assert not lacking(scores.hota, "id_switches switches_over_time")
    for gospa in scores.gospa, scores.trajectory_gospa:
        assert not lacking(gospa, "total localisation missed false switches")
        assert len(gospa.per_frame) == len(gospa.over_time["missed"]) == len(scores.stamps)
    assert scores.to_dict().keys() >= {"gospa", "trajectory_gospa", "hota", "mota", "idf1"}


def test_simulate_and_evaluate_take_the_commands_settings():
    crowd = {"objects": 3, "density": 0.1, "noise": 0.1, "frames": 20, "rate": 5, "clutter": 1}
    truth, detections, _ = simulate("walkers", seed=1, **crowd)
    costs = {"cutoff": 1.0, "order": 1, "switch_penalty": 2.0, "match_radius": 1.0}
    where = {"time_tolerance": 0.01, "region": [-99, -99, 99, 99], "span": ("+1", "+3")}
    assert len(list(detections)) == 20
    assert evaluate(truth, truth, **costs, **where).hota.hota == pytest.approx(100)


@pytest.mark.parametrize(
    "motion", [{"model": "my_models:Damped"}, {"survival_model": "my_models:indoors"}]
)
def test_the_examples_of_a_users_models(motion, monkeypatch):
    monkeypatch.syspath_prepend(PROGRAMS)
    monitor = Monitor()
    [trajectory] = smooth(walker(), Config.load().replace(motion=motion), monitor=monitor)
    assert len(trajectory.stamps) == 30 and not monitor.frames_dropped


def test_the_calls_on_a_recording(tmp_path):
    config, monitor = Config.load(particles=3), Monitor()
    result = smooth(walker(), config=config, lag=1.0, monitor=monitor)
    assert all(isinstance(line, str) for line in monitor.verdict.lines())
    write_trajectories(tmp_path / "result.mcap", result)
    assert np.array_equal(read_trajectories(tmp_path / "result.mcap", topic=None).ids, result.ids)
    *_, now = current_states(walker(), config=config, monitor=Monitor())
    assert now.positions[0] == pytest.approx([2.9, 2.0], abs=0.2)
    samples = list(sample(walker(), config=config, monitor=Monitor()))
    assert [type(each) for each in samples] == [TrajectorySet] * 3


def test_the_calls_on_a_stream():
    config = Config.load(lag=1.0)
    smoother, updates = FixedLagSmoother(config), []
    smoother.keep_samples = 2
    for frame in walker():
        updates += smoother.push(frame, skip_pass=False)
    assert isinstance(updates[-1], Update) and len(updates[-1].samples) == 2
    assert not lacking(updates[-1], "stamp window settled")
    assert len(smoother.current()) == len(smoother.preview().window) == 1
    assert not lacking(smoother.verdict(), "lines warnings learned")
    smoother.reconfigure(config.replace(lag=0.5))
    assert smoother.flush()[-1].settled.stamps[-1] == 29 * TENTH


def test_detections_with_every_field_give_trajectories_with_every_field():
    numbers = {"z": 1.0, "length": 4.0, "width": 2.0, "height": 1.5, "yaw": 0.0, "score": 0.9}
    attributes = Attributes.of(1, **numbers, detected=1.0, mine=7.0, labels=["car"])
    frames = [
        DetectionFrame(
            stamp=frame.stamp,
            positions=frame.positions,
            covariances=0.01 * np.eye(2)[None],
            velocities=np.array([[1.0, 0.0]]),
            velocity_covariances=0.01 * np.eye(2)[None],
            attributes=attributes,
            frame_id="map",
            sensor="front",
            pose=SensorPose(0.0, 0.0, 0.0, 0.0),
            in_image=False,
            is_tracked=False,
        )
        for frame in walker()
    ]
    [trajectory] = result = smooth(frames)
    assert (attributes["mine"], attributes.labels, attributes.source_ids) == (7.0, "car", None)
    assert isinstance(trajectory, Trajectory) and trajectory.label == "car"
    assert trajectory.size == pytest.approx([4.0, 2.0, 1.5])
    assert not lacking(trajectory, "id stamps times states covariances existence")
    assert not lacking(trajectory, "link_probability confidence attributes ended")
    assert not lacking(result, "ids stamps states positions frame_stamps ended_ids")
    assert (result.state_names, result.frame_id) == (("x", "y", "vx", "vy"), "map")


def test_densities_with_every_field_are_smoothed():
    undetected = PoissonIntensity(
        weights=np.array([0.01]),
        means=np.zeros((1, 4)),
        covariances=np.eye(4)[None],
        uniform_density=1e-5,
        uniform_mean=np.zeros(2),
        uniform_covariance=np.eye(2),
    )
    frames = [
        MultiBernoulliFrame(
            stamp=k * TENTH,
            existence=np.array([0.999]),
            means=np.array([[0.1 * k, 1.0, 2.0, 0.0]]),
            covariances=0.01 * np.eye(4)[None],
            state_names=("x", "vx", "y", "vy"),
            undetected=undetected,
            attributes=Attributes.of(1, source_ids=[5]),
            frame_id="map",
            extras={"mine": 1.0},
        )
        for k in range(30)
    ]
    [trajectory] = smooth(frames)
    assert trajectory.states[15] == pytest.approx([1.5, 2, 1, 0], abs=0.1)


def test_bad_input_is_raised_or_counted(tmp_path):
    with pytest.raises(InputError, match="absent"):
        list(read_frames(tmp_path / "absent.csv"))
    frames, faults = walker(), []
    frames[5] = DetectionFrame(5 * TENTH, np.array([[np.nan, 2.0]]))
    smooth(frames, monitor=(monitor := Monitor(faults.append)))
    assert isinstance(faults[0], Fault) and faults[0].message
    assert monitor.objects_dropped == {faults[0].reason: 1}
    assert monitor.frames_received == monitor.frames_accepted == 30
    assert not lacking(monitor, "frames_settled passes passes_skipped resets")
    assert not lacking(monitor, "frames_dropped notices")
