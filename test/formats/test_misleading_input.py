"""Input that is valid, but does not mean what it says, is mended or named."""

from dataclasses import replace

import numpy as np
import pytest
from builders import mb_frame
from field_faults import SCENES
from formats.examples import listening

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    InputError,
    Monitor,
    read_frames,
    smooth,
)
from sot_smoother_ros.formats import read_trajectories, write_frames
from sot_smoother_ros.formats.fixed_frame import FixedFrameQueue
from sot_smoother_ros.pipeline import StreamFilter

MS = 10**6


def walkers(times, places, speed=1.0, noise=0.05):
    rng = np.random.default_rng(len(places))
    starts = np.array(places, float)
    return [
        DetectionFrame(round(t * 1e9), rng.normal(np.add(starts, [speed * t, 0]), noise))
        for t in times
    ]


def merged(*streams):
    return sorted((frame for stream in streams for frame in stream), key=lambda f: f.stamp)


def swept(count, step, period=0.1, speed=1.0):
    """A frame for each detection."""
    rng = np.random.default_rng(0)
    return [
        DetectionFrame(round(t * 1e9), rng.normal([[speed * t, 9.0 * i]], 0.05))
        for k in range(40)
        for i in range(count)
        if (t := k * period + i * step) < 0.3 or rng.random() < 0.95
    ]


def reasons(frames, **settings):
    monitor = Monitor(lambda _: None)
    forward = StreamFilter(Config().replace(**settings), monitor=monitor)
    for frame in frames:
        forward.push(frame)
    return monitor.messages


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.mcap"])
@pytest.mark.parametrize(
    ("count", "step", "period", "speed"),
    [(5, 0.002, 0.1, 1), (10, 0.01, 0.1, 1), (2, 1e-6, 0.05, 15), (4, 0.05, 0.5, 1)],
)
def test_rows_with_stamps_of_their_own_are_one_scan(tmp_path, name, count, step, period, speed):
    parts = swept(count, step, period, speed)
    write_frames(tmp_path / name, parts)
    monitor, heard = listening()
    scans = list(read_frames(tmp_path / name, monitor=monitor))
    assert sum(map(len, scans)) == len(parts) and len(scans) <= 40
    assert all(len(set(np.round(scan.positions[:, 1] / 9))) == len(scan) for scan in scans)
    assert "input.scan_time" in heard[0] and not any("input.gaps" in text for text in heard)
    assert len(smooth(scans)) == count


@pytest.mark.parametrize(
    ("scan_time", "step", "unjoined"), [(0.05, 0.002, 0), (0, 0.002, 1), (0, 0.02, 1)]
)
def test_live_parts_are_joined_at_once_if_told_and_else_after_a_wait(scan_time, step, unjoined):
    queue = FixedFrameQueue(Config().replace(input={"scan_time": scan_time}), listening()[0])
    parts = swept(5, step)
    scans = [scan for part in parts for scan in queue.push(part)] + queue.flush()
    assert sum(map(len, scans)) == len(parts)
    assert sum(len(scan) == 1 for scan in scans[:-1]) == unjoined


def test_whole_scans_wait_only_if_they_start_like_parts_and_none_is_lost():
    frames = walkers(np.arange(300) / 100, [(0, 0)])
    queue = FixedFrameQueue(Config(), listening()[0])
    assert [len(queue.push(frame)) for frame in frames] == [1] * 300
    frames[1].positions[:] += 50
    for count in (20, 300):
        queue = FixedFrameQueue(Config(), listening()[0])
        scans = [scan for frame in frames[:count] for scan in queue.push(frame)]
        assert len(scans) == (1 if count == 20 else 300)
        assert [s.stamp for s in scans + queue.flush()] == [f.stamp for f in frames[:count]]


@pytest.mark.parametrize("scene", SCENES)
def test_a_scene_needs_no_config_in_a_file_or_a_bag(tmp_path, scene):
    frames, check = scene()
    for name in ("a.csv", "a.mcap"):
        write_frames(tmp_path / name, frames)
        monitor, heard = listening()
        check(smooth(read_frames(tmp_path / name), monitor=monitor), "\n".join(heard))


@pytest.mark.parametrize("speed", [0.0, 1.0, 30.0])
@pytest.mark.parametrize("interval", [0.001, 0.1])
def test_one_object_among_false_detections_is_left_alone(tmp_path, speed, interval):
    frames, rng = walkers(np.arange(300) * interval, [(0, 0)], speed), np.random.default_rng(2)
    for frame in frames:
        frame.positions[:] += rng.uniform(-30, 30, 2) * (rng.random() < 0.2)
    write_frames(tmp_path / "a.csv", frames)
    assert len(list(read_frames(tmp_path / "a.csv"))) == 300
    assert not reasons(frames).keys() & {"mixed_sensors", "geographic"}


@pytest.mark.parametrize(("fast", "slow"), [(30, 5), (10, 10), (20, 2), (10, 7)])
def test_two_detectors_without_names_get_a_warning(tmp_path, fast, slow):
    first = walkers(np.arange(6 * fast) / fast, [(0, 0), (0, 5)])
    second = walkers(0.011 + np.arange(6 * slow) / slow, [(0, 20), (0, 25), (0, 30)])
    assert "sensor name" in reasons(merged(first, second))["mixed_sensors"]
    write_frames(tmp_path / "a.mcap", merged(first, second))
    scans = list(read_frames(tmp_path / "a.mcap"))
    if fast == slow:  # a reader takes them for the halves of one scan, which loses nothing
        assert set(map(len, scans)) == {5}
    else:
        assert "mixed_sensors" in reasons(scans)


def test_an_object_far_faster_than_the_config_expects_is_followed():
    times = np.arange(40) / 10
    pairs = zip(walkers(times, [(0, 30), (0, 60)]), walkers(times, [(0, 0)], 70), strict=True)
    frames = [DetectionFrame(a.stamp, np.r_[a.positions, b.positions]) for a, b in pairs]
    result = smooth(frames, Config.load(birth={"velocity_std": 3}))
    assert sorted(map(len, result))[-3] >= 39


@pytest.mark.parametrize("side", [10, 100])
def test_clutter_alone_is_not_taken_for_anything(side):
    rng = np.random.default_rng(3)
    frames = [DetectionFrame(k * 100 * MS, rng.uniform(0, side, (20, 2))) for k in range(200)]
    assert not reasons(frames, sensor={"clutter_density": 20 / side**2}).keys() - {"candidates_cut"}


@pytest.mark.parametrize("lag", [None, 2.0])
@pytest.mark.parametrize(
    ("is_car", "lengths"), [(lambda k: k >= 30, [30, 40]), (lambda k: k % 9 == 8, [70])]
)
def test_a_car_where_a_walker_ends_is_another_object_but_a_flicker_is_not(is_car, lengths, lag):
    car = Attributes.of(1, labels=["car"], length=4.2, width=1.9, height=1.5)
    walker = Attributes.of(1, labels=["person"], length=0.5, width=0.6, height=1.7)
    frames = walkers(np.arange(70) / 10, [(0, 0)])
    frames = [replace(f, attributes=car if is_car(k) else walker) for k, f in enumerate(frames)]
    assert sorted(len(each) for each in smooth(frames, lag=lag)) == lengths


@pytest.mark.parametrize("name", ["a.csv", "a.mcap"])
def test_a_placeholder_for_a_variance_is_named(tmp_path, name):
    write_frames(tmp_path / name, [DetectionFrame(0, np.zeros((1, 2)), 999999 * np.eye(2)[None])])
    assert "999999" in reasons(read_frames(tmp_path / name))["huge_variance"]


def test_headings_in_degrees_are_named_in_a_bag_of_densities(tmp_path):
    frame = replace(mb_frame(0, [[0, 0, 1, 0]]), attributes=Attributes.of(1, yaw=90.0))
    write_frames(tmp_path / "a.mcap", [frame])
    assert "degrees" in reasons(read_frames(tmp_path / "a.mcap"))


@pytest.mark.parametrize("name", ["a.csv", "a.mcap"])
def test_a_stepping_clock_and_an_early_stamp_lose_no_good_frame_of_a_recording(tmp_path, name):
    frames = walkers(np.arange(60) / 10 + 0.5 * (np.arange(60) >= 40), [(0, 0)], speed=0.2)
    write_frames(
        tmp_path / name, [*frames[:20], replace(frames[19], stamp=2650 * MS), *frames[20:]]
    )
    monitor, heard = listening()
    (track,) = smooth(read_frames(tmp_path / name), monitor=monitor)
    assert set(track.stamps) >= {frame.stamp for frame in frames}
    assert "it follows a gap of" in "".join(heard)


@pytest.mark.parametrize(("interval", "speed"), [(5.0, 1e-4), (0.1, 1e-5), (1.0, 2e-3)])
def test_longitude_and_latitude_are_not_passed_off_as_metres(tmp_path, interval, speed):
    places = [(-122.4, 37.8), (-122.41, 37.83)]
    frames = walkers(np.arange(30) * interval, places, speed, noise=speed / 5)
    assert "Project them to metres" in reasons(frames)["geographic"]
    assert not reasons(walkers(np.arange(30) / 10, places[:1], 0.0))
    (tmp_path / "a.csv").write_text("time,Lat,Lon\n0,37.8,-122.4\n")
    with pytest.raises(InputError, match="Project latitude and longitude to metres"):
        next(read_frames(tmp_path / "a.csv"))


@pytest.mark.parametrize("title", ["yaw", "sensor_yaw"])
def test_headings_in_degrees_are_named_with_a_remedy_that_works(tmp_path, title):
    for column, angle, is_named in (
        (title, 90, True),
        (title, 6, False),
        (f"{title}_deg", 90, False),
    ):
        (tmp_path / "a.csv").write_text(f"time,x,y,sensor_x,sensor_y,{column}\n0,1,2,0,0,{angle}")
        assert ("degrees" in reasons(read_frames(tmp_path / "a.csv"))) == is_named


def test_an_id_is_the_same_however_a_number_is_spelt(tmp_path):
    ids = ["1", "1.0", "1.000000e+00", "1.5", "01", "bus"]
    rows = "".join(f"{k},{name},0,0\n" for k, name in enumerate(ids))
    (tmp_path / "a.csv").write_text("time,id,x,y\n" + rows)
    assert [len(each) for each in read_trajectories(tmp_path / "a.csv")] == [3, 1, 1, 1]
    frames = read_frames(tmp_path / "a.csv")
    assert [frame.attributes.source_ids[0] for frame in frames] == ["1", "1", "1", *ids[3:]]
    named = DetectionFrame(0, np.zeros((6, 2)), attributes=Attributes.of(6, source_ids=ids))
    for name in ("a.jsonl", "a.mcap"):
        write_frames(tmp_path / name, [named])
        (frame,) = read_frames(tmp_path / name)
        assert frame.attributes.source_ids.tolist() == ["1", "1", "1", *ids[3:]]


def test_a_class_of_the_config_that_no_object_has_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("time,x,y,class\n0,0,0,Car\n1,0,0,person\n")
    for name, is_named in (("car", True), ("person", False)):
        monitor, heard = listening()
        config = Config.load(classes={name: {"survival_probability": 0.9}})
        list(read_frames(tmp_path / "a.csv", config, monitor=monitor))
        assert len(heard) == is_named
        assert all("['car'], but the input has ['Car', 'person']" in text for text in heard)
