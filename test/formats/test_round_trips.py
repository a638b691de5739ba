"""What is written comes back, also from the files that an earlier release wrote."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from formats import examples
from formats.examples import START, boxes, densities, plain, trajectories
from hypothesis import given, settings
from hypothesis import strategies as st

from sot_smoother_ros import Attributes, Config, DetectionFrame, InputError, TrajectorySet
from sot_smoother_ros.formats import (
    read_frames,
    read_trajectories,
    write_frames,
    write_recording,
    write_trajectories,
)

BAGS = ["a.mcap", "a.db3", "folder"]
STORED = Path(__file__).parent / "stored" / "0.1"


def as_csv_holds(table):
    return replace(table, frame_stamps=np.unique(table.stamps), ended_ids=table.ended_ids[:0])


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", *BAGS])
def test_detections_come_back(tmp_path, name):
    write_frames(tmp_path / name, boxes())
    assert plain(list(read_frames(tmp_path / name))) == plain(boxes())


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.mcap"])
def test_flat_detections_gain_no_height_and_keep_a_heading_of_zero(tmp_path, name):
    frames = [DetectionFrame(0, np.eye(2), attributes=Attributes.of(2, yaw=[0.0, np.nan]))]
    write_frames(tmp_path / name, frames)
    assert plain(list(read_frames(tmp_path / name))) == plain(frames)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.mcap"])
def test_a_box_without_a_heading_gains_none(tmp_path, name):
    box = Attributes.of(2, length=4.0, width=2.0, height=1.5, yaw=[0.0, np.nan])
    frames = [DetectionFrame(0, np.eye(2), attributes=box)]
    write_frames(tmp_path / name, frames)
    assert plain(list(read_frames(tmp_path / name))) == plain(frames)


@pytest.mark.parametrize("name", ["a.jsonl", *BAGS])
def test_multi_bernoulli_frames_come_back(tmp_path, name):
    write_frames(tmp_path / name, densities())
    assert plain(list(read_frames(tmp_path / name))) == plain(densities())


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", *BAGS])
def test_trajectories_come_back(tmp_path, name):
    write_trajectories(tmp_path / name, [trajectories()])
    expected = as_csv_holds(trajectories()) if name == "a.csv" else trajectories()
    assert plain(read_trajectories(tmp_path / name)) == plain(expected)


def test_velocities_go_to_text_files_and_are_refused_by_a_bag(tmp_path):
    velocities, spreads = np.array([[1, 2, 0], [np.nan] * 3]), np.array([np.eye(3), 0 * np.eye(3)])
    frames = [replace(boxes()[0], velocities=velocities, velocity_covariances=spreads)]
    for name in ("a.csv", "a.jsonl"):
        write_frames(tmp_path / name, frames)
        assert plain(list(read_frames(tmp_path / name))) == plain(frames)
    with pytest.raises(InputError, match="velocity, which would be lost"):
        write_frames(tmp_path / "a.mcap", frames)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (densities(), "CSV cannot hold"),
        (boxes() + boxes(), "would merge them"),
        (boxes() + densities(), "both detections and"),
    ],
)
def test_what_csv_would_lose_is_refused_and_nothing_is_left(tmp_path, frames, cause):
    with pytest.raises(InputError, match=cause):
        write_frames(tmp_path / "a.csv", frames)
    assert not list(tmp_path.iterdir())


def test_a_trajectory_csv_has_exact_times_and_no_row_without_a_state(tmp_path):
    table = TrajectorySet.of(
        ("x", "y", "vx", "vy"), [1] * 3, [10**8, 10**9, START], np.ones((3, 4))
    )
    write_trajectories(tmp_path / "a.csv", replace(table, frame_stamps=np.array([5, 6])))
    assert (tmp_path / "a.csv").read_text().splitlines() == [
        "time,id,x,y,vx,vy",
        "0.1,1,1.0,1.0,1.0,1.0",
        "1,1,1.0,1.0,1.0,1.0",
        "1800000000.123456789,1,1.0,1.0,1.0,1.0",
    ]


def test_a_label_is_never_a_formula(tmp_path):
    write_frames(tmp_path / "a.csv", boxes())
    assert ",'=SUM(A1)," in (tmp_path / "a.csv").read_text("utf-8")


@settings(max_examples=100)
@given(
    stamp=st.integers(-(2**61), 2**61),
    x=st.floats(allow_nan=False),
    label=st.text("'=+-@ \t\r\n,;\"#aé漢1", max_size=6),
    suffix=st.sampled_from([".csv", ".jsonl"]),
)
def test_any_stamp_number_and_label_survive_text(tmp_path_factory, stamp, x, label, suffix):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    stamps = stamp, stamp + 1
    attributes = Attributes.of(2, labels=[label, "car"])
    frames = [DetectionFrame(s, np.full((2, 2), x), attributes=attributes) for s in stamps]
    write_frames(path, frames)
    assert plain(list(read_frames(path))) == plain(frames)


def test_one_bag_holds_frames_and_their_truth(tmp_path):
    write_recording(tmp_path / "a.mcap", boxes(), trajectories())
    assert plain(list(read_frames(tmp_path / "a.mcap"))) == plain(boxes())
    assert plain(read_trajectories(tmp_path / "a.mcap")) == plain(trajectories())


def test_the_files_of_release_0_1_still_open():
    """Never regenerate these files: users have others like them."""
    for name in ("detections.csv", "detections.jsonl", "detections.mcap"):
        assert plain(list(read_frames(STORED / name))) == plain(boxes())
    for name in ("frames.jsonl", "frames.mcap"):
        assert plain(list(read_frames(STORED / name))) == plain(densities())
    for name in ("trajectories.jsonl", "trajectories_bag"):
        assert plain(read_trajectories(STORED / name)) == plain(trajectories())
    assert plain(read_trajectories(STORED / "trajectories.csv")) == plain(
        as_csv_holds(trajectories())
    )
    saved = Config.load(STORED / "trajectories_bag" / "config.yaml")
    assert (saved.particles, saved.fixed_frame, saved.birth.density) == (7, "map", 1e-5)


@pytest.mark.parametrize("example", ["scans", "tracks", "image_boxes", "densities_with_a_model"])
def test_the_frames_of_release_0_2_still_open(example):
    """Never regenerate these files either."""
    paths = list(STORED.with_name("0.2").glob(f"{example}.*"))
    assert len(paths) == (2 if example == "densities_with_a_model" else 3)
    for path in paths:
        monitor, heard = examples.listening()
        assert plain(list(read_frames(path, monitor=monitor))) == plain(
            getattr(examples, example)()
        )
        assert not heard


def test_a_fitted_file_of_release_0_2_still_says_where_learning_starts():
    fitted = Config.load(STORED.with_name("0.2") / "fitted.yaml")
    assert fitted.start_values["sensor.noise_std"] == pytest.approx(0.1, rel=0.2)
    assert not fitted.is_set("sensor.noise_std")


def test_the_exceptions_of_format_0_3_still_open():
    """Never regenerate these files either."""
    folder, (monitor, heard) = STORED.with_name("0.3"), examples.listening()
    start = Config.load(folder / "fitted.yaml").start_values
    frames = list(read_frames(folder / "densities_with_exceptions.jsonl", monitor=monitor))
    assert (start["motion.manoeuvre_rate"], start["sensor.persistent_std"]) == (0.02519, 0.1516)
    assert frames[-1].extras["model.motion.manoeuvre_rate"] == pytest.approx(0.02519, rel=1e-3)
    assert frames[-1].attributes["persistent_std"] == pytest.approx(0.1516, rel=1e-3)
    assert len(frames) == 2 and not heard
