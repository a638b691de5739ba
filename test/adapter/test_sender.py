"""Another filter's or tracker's output as the input."""

from dataclasses import replace

import numpy as np
import pytest
from formats.examples import listening
from formats.test_bags import record
from hypothesis import given, settings
from hypothesis import strategies as st

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    MultiBernoulliFrame,
    read_frames,
    smooth,
)
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.filtering.adapter import with_withheld
from sot_smoother_ros.formats import messages, write_frames
from sot_smoother_ros.formats.definitions import make
from sot_smoother_ros.ingest.validation import Validator
from sot_smoother_ros.models.model import Model
from sot_smoother_ros.pipeline.front_end import FrontEnd

DT, STEP, NAMES = 0.1, 10**8, ("x", "y", "vx", "vy")
F = np.kron([[1, DT], [0, 1]], np.eye(2))
Q = np.kron([[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]], np.eye(2))


def paths(count=3, frames=60, density=0.05, noise=0.1, apart=8.0):
    """Return true states (frames, count, 4), and their measured positions."""
    rng = np.random.default_rng(1)
    states = [np.array([[0, apart * i, 1.5, 0] for i in range(count)], float)]
    for _ in range(frames - 1):
        states.append(states[-1] @ F.T + rng.multivariate_normal(np.zeros(4), density * Q, count))
    return np.array(states), np.array(states)[..., :2] + rng.normal(0, noise, (frames, count, 2))


def usual_id(frame, row):
    return f"track {row}"


def sent(measured, name=usual_id, density=2.0):
    """A Kalman filter for each object. One whose name is None is withheld."""
    means, covariance = np.c_[measured[0], 0 * measured[0]], np.diag([1e3, 1e3, 4, 4])
    frames = []
    for k, positions in enumerate(measured):
        means, covariance = means @ F.T, F @ covariance @ F.T + density * Q
        gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + 0.01 * np.eye(2))
        means = means + (positions - means[:, :2]) @ gain.T
        covariance = covariance - gain @ covariance[:2]
        rows = [row for row in range(len(means)) if name(k, row) is not None]
        ids = Attributes.of(len(rows), source_ids=[name(k, row) for row in rows])
        parts = np.full(len(rows), 0.99), means[rows], np.tile(covariance, (len(rows), 1, 1))
        frames.append(MultiBernoulliFrame(k * STEP, *parts, NAMES, attributes=ids))
    return frames


def as_tracks(frames):
    return [
        DetectionFrame(f.stamp, f.means[:, :2], attributes=f.attributes, is_tracked=True)
        for f in frames
    ]


def learned(frames, config=None):
    front_end = FrontEnd(config or Config(), Monitor())
    for frame in frames:
        front_end.step(frame)
    return front_end.model.config


@pytest.mark.parametrize("form", [list, as_tracks])
@pytest.mark.parametrize("lag", [None, 2.0])
@pytest.mark.parametrize("gap", [1, 3, 10])
def test_a_withheld_track_keeps_its_id_and_its_gap_is_filled(form, lag, gap):
    truth, measured = paths()
    frames = sent(measured, lambda k, row: None if row == 0 and 25 <= k < 25 + gap else row)
    result = smooth(form(frames), lag=lag)
    assert [len(each) for each in result] == [60, 60, 60]
    (first,) = [each for each in result if abs(each.states[0, 1]) < 1]
    assert np.flatnonzero(first.attributes["detected"] < 0.5).tolist() == [*range(25, 25 + gap)]
    assert np.abs(first.states[:, :2] - truth[:, 0, :2]).max() < 0.35
    assert not result.attributes.extras


@pytest.mark.parametrize("lag", [None, 0.0, 2.0])
def test_a_track_that_never_returns_ends_with_its_last_state(lag):
    frames = sent(paths()[1], lambda k, row: None if row == 0 and k >= 30 else row)
    assert sorted(len(each) for each in smooth(frames, lag=lag)) == [30, 60, 60]


def test_without_ids_a_missing_frame_is_still_evidence_of_absence():
    frames = sent(paths(1)[1], lambda k, _: None if k == 30 else "")
    result = smooth(frames)
    assert len(result) == 2 and 30 * STEP not in result.stamps


@pytest.mark.parametrize("form", [list, as_tracks])
@pytest.mark.parametrize(
    "name",
    [
        lambda k, row: (row + (k >= 30)) % 3,
        lambda k, row: row + 10 * (k >= 30),
        lambda k, row: (row + k // 15) % 3,
        lambda k, row: 3 * k + row,
        lambda k, row: 0,
    ],
    ids=["exchanged", "renewed", "exchanged often", "never the same", "all the same"],
)
def test_the_positions_overrule_wrong_ids(form, name):
    result = smooth(form(sent(paths()[1], name)), Config(particles=500))
    assert [len(each) for each in result] == [60, 60, 60]
    assert max(np.ptp(each.states[:, 1]) for each in result) < 4


def test_ids_that_are_shuffled_in_every_frame_count_for_nothing():
    frames = sent(paths()[1], lambda k, row: (row + k) % 3)
    assert learned(frames).evidence.id_odds == pytest.approx(1, rel=0.11)
    assert [len(each) for each in smooth(frames)] == [60, 60, 60]


@pytest.mark.parametrize("density", [0.3, 40.0])
def test_the_motion_noise_is_that_of_the_senders_filter(density):
    frames = sent(paths()[1], density=density)
    assert learned(frames).motion.noise_density == pytest.approx(density, rel=0.11)
    assert learned(frames, Config(learn=False)).motion.noise_density == 2.0
    assert learned(frames, Config().replace(motion={"noise_density": 7})).motion.noise_density == 7
    nameless = [replace(frame, attributes=None) for frame in frames]
    assert learned(nameless).motion.noise_density == pytest.approx(density, rel=0.11)


@pytest.mark.parametrize(("density", "noise"), [(0.5, 0.05), (300.0, 1.0)])
def test_both_noises_are_learned_from_bare_paths(density, noise):
    ids = Attributes.of(12, source_ids=range(12))
    scans = [
        DetectionFrame(k * STEP, positions, attributes=ids, is_tracked=True)
        for k, positions in enumerate(paths(12, 150, density, noise, apart=1e4)[1])
    ]
    found = learned(scans)
    assert found.sensor.noise_std == pytest.approx(noise, rel=0.2)
    assert found.motion.noise_density == pytest.approx(density, rel=0.35)


@pytest.mark.parametrize("name", [usual_id, lambda *_: ""], ids=["ids", "no ids"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda v: v, None),
        (lambda v: v * DT, "times as large"),
        (lambda v: v * 3.6, "times as large"),
        (lambda v: v[:, ::-1], "point another way"),
    ],
)
def test_velocities_that_contradict_the_positions_are_pointed_out(name, change, cause):
    frames = sent(paths(density=0.01)[1], name)
    frames = [replace(f, means=np.c_[f.means[:, :2], change(f.means[:, 2:])]) for f in frames]
    monitor, heard = listening()
    front_end = FrontEnd(Config(), monitor)
    for frame in frames:
        front_end.step(frame)
    assert [cause in text for text in heard] == ([True] if cause else [])


@pytest.mark.parametrize(
    ("is_phd", "existence", "objects"),
    [(False, [0.3, 1], [0, 1]), (True, [0.3, 1, 0.8, 0.8, 1, 1], [0, 1, 2, 2, 3, 3])],
)
def test_the_weights_of_a_phd_stand_for_whole_objects(is_phd, existence, objects):
    means, covariances = np.arange(4.0)[:, None] * np.ones(4), np.tile(np.eye(4), (4, 1, 1))
    frame = MultiBernoulliFrame(0, np.array([0.3, 1.1, 1.6, 2.2]), means, covariances)
    monitor, heard = listening()
    checked = Validator(NAMES, 2, monitor, is_phd).check(frame)
    assert (checked.existence.tolist(), checked.means[:, 0].tolist()) == (existence, objects)
    assert ["input.phd" in text for text in heard] == ([] if is_phd else [True] * 3)


VALUES = st.sampled_from([0.0, 1e-300, 1e-9, 1.0, 1e6, 9e11])
OBJECTS = st.lists(st.tuples(st.sampled_from(["", "a", "b", "c"]), VALUES, VALUES), max_size=3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", [list, as_tracks])
@pytest.mark.parametrize(
    "model", ["constant_velocity", "constant_acceleration", "coordinated_turn"]
)
@given(st.lists(st.tuples(st.sampled_from([1, STEP, 10**15]), OBJECTS), max_size=16))
@settings(max_examples=25)
def test_any_tracks_give_finite_densities(form, model, stream):
    config, stamp = Config().replace(motion={"model": model}), 0
    front_end, given_model = FrontEnd(config, listening()[0]), Model.of(config)
    ones = np.ones(len(given_model.state_names))
    for step, objects in stream:
        stamp, numbers = stamp + step, np.reshape([each[1:] for each in objects], (-1, 2, 1))
        frame = MultiBernoulliFrame(
            stamp,
            np.ones(len(objects)),
            numbers[:, 0] * ones,
            numbers[:, 1:] ** 2 * np.diag(ones),
            given_model.state_names,
            attributes=Attributes.of(len(objects), source_ids=[each[0] for each in objects]),
        )
        whole = with_withheld(*front_end.step(form([frame])[0])[:2])
        assert np.isfinite(whole.means).all() and np.isfinite(whole.covariances).all()


def test_another_trackers_bag_is_known_by_its_ids(tmp_path):
    frames = as_tracks(sent(paths()[1]))
    arrays = [("/a", f.stamp, messages.detection3d_array_message(make, f)) for f in frames]
    assert next(read_frames(record(tmp_path / "bag", arrays))).is_tracked


def test_our_own_bag_keeps_detections_with_ids_apart_from_tracks(tmp_path):
    frames = [replace(frame, is_tracked=False) for frame in as_tracks(sent(paths()[1]))]
    write_frames(tmp_path / "a.mcap", frames)
    assert not next(read_frames(tmp_path / "a.mcap")).is_tracked


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.mcap"])
def test_tracks_are_known_as_such_in_every_format(tmp_path, name):
    frames = as_tracks(sent(paths()[1], lambda k, row: None if 25 <= k < 35 else row))
    write_frames(tmp_path / name, frames)
    monitor, heard = listening()
    result = smooth(read_frames(tmp_path / name), monitor=monitor)
    assert ([len(each) for each in result], heard) == ([60, 60, 60], [])
    assert all(frame.is_tracked for frame in read_frames(tmp_path / name))
    plain = Config().replace(input={"tracks": "detections"})
    assert not any(frame.is_tracked for frame in read_frames(tmp_path / name, plain))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (lambda k, row: 3 * k + row, "do not last"),
        (lambda k, row: (row + k) % 3, "jump"),
        (lambda k, row: "car", "missing or shared"),
        (lambda k, row: None if row == 2 and k % 4 else row, "only count"),
    ],
)
def test_a_detectors_ids_do_not_make_tracks(tmp_path, name, cause):
    write_frames(tmp_path / "a.csv", as_tracks(sent(paths()[1], name)))
    monitor, heard = listening()
    assert not any(frame.is_tracked for frame in read_frames(tmp_path / "a.csv", monitor=monitor))
    assert len(heard) == 1 and cause in heard[0]


@pytest.mark.parametrize("unit", [1.0, 1000.0])
@pytest.mark.parametrize("lag", [None, 2.0])
def test_a_trackers_bouncing_ball_comes_out_better_than_it_went_in(unit, lag):
    true = np.c_[np.abs(0.4 * np.arange(200) % 24 - 12), np.zeros(200)]
    measured, ids = np.random.default_rng(0).normal(true, 0.1), Attributes.of(1, source_ids=["a"])
    scans = [
        DetectionFrame(k * STEP, unit * place[None], attributes=ids, is_tracked=True)
        for k, place in enumerate(measured)
    ]
    (ball,) = smooth(scans, lag=lag)
    assert np.std(ball.states[:, :2] / unit - true) < 0.7 * np.std(measured - true)
