"""Several sensors and their poses, in files and through the transforms."""

from dataclasses import replace

import numpy as np
import pytest
from formats.examples import STEP, densities, listening, plain, scans, tf_message

from sot_smoother_ros import Attributes, Config, DetectionFrame, InputError
from sot_smoother_ros.data.frames import SensorPose
from sot_smoother_ros.formats import read_frames, write_frames
from sot_smoother_ros.formats.fixed_frame import FixedFrameQueue
from sot_smoother_ros.ingest.validation import Validator


def read_text(tmp_path, text, **settings):
    (tmp_path / "a.csv").write_text(text)
    monitor, heard = listening()
    return list(
        read_frames(tmp_path / "a.csv", Config().replace(**settings), monitor=monitor)
    ), heard


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.mcap", "a.db3"])
def test_sensors_and_poses_come_back(tmp_path, name):
    write_frames(tmp_path / name, scans())
    monitor, heard = listening()
    assert plain(list(read_frames(tmp_path / name, monitor=monitor))) == plain(scans())
    assert heard == []


def test_each_sensor_has_scans_of_its_own_and_may_be_listed_late(tmp_path):
    frames, heard = read_text(
        tmp_path,
        "time,x,y,sensor,sensor_x,sensor_y,sensor_yaw_deg\n"
        "0,1,1,a,5,6,90\n0,2,2,b,,,\n0,3,3,a,5,6,90\n0.2,,,a,7,8,\n0.1,4,4,b,,,\n",
    )
    found = [(f.stamp // STEP, f.sensor, f.positions[:, 0].tolist()) for f in frames]
    assert found == [(0, "a", [1, 3]), (0, "b", [2]), (1, "b", [4]), (2, "a", [])]
    poses = [[5, 6, None, np.pi / 2], None, None, [7, 8, None, None]]
    assert (plain([frame.pose for frame in frames]), heard) == (poses, [])


def test_gaps_are_judged_for_each_sensor(tmp_path):
    fast = [f"{step / 10},1,0,fast\n" for step in range(21)]
    slow = [f"{time},9,9,slow\n" for time in (0.01, 0.51, 1.51, 2.01)]
    text = "".join(["time,x,y,sensor\n", *fast, *slow])
    (warning,) = read_text(tmp_path, text)[1]
    assert "sensor 'slow': gaps in the times (1, the first after 0.51 s)" in warning
    frames, _ = read_text(tmp_path, text, input={"gaps": "empty"})
    assert [(f.sensor, f.stamp) for f in frames if not len(f)] == [("slow", 1_010_000_000)]
    assert (np.diff([frame.stamp for frame in frames]) > 0).all()


def test_a_bare_time_among_named_sensors_is_no_sensor(tmp_path):
    frames, heard = read_text(tmp_path, "time,x,y,sensor\n0,1,1,a\n0.1\n")
    assert [frame.sensor for frame in frames] == ["a"] and "name the sensor" in heard[0]


def test_half_a_pose_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 1: .* needs 'sensor_y'"):
        read_text(tmp_path, "time,x,y,sensor_x\n0,1,1,2\n")


def checked(frame):
    return Validator(("x", "y", "vx", "vy"), 2, listening()[0]).check(frame)


@pytest.mark.parametrize(
    ("pose", "cause"),
    [((1, np.nan), "sensor_y is nan"), ((1, 2, 3, np.inf), "sensor_yaw is inf"), (3, "must be")],
)
def test_a_bad_pose_is_refused(pose, cause):
    with pytest.raises(InputError, match=cause):
        checked(replace(scans()[0], pose=pose))


def test_a_checked_frame_keeps_its_sensor_and_shares_nothing_with_the_callers():
    assert plain(checked(scans()[1])) == plain(scans()[1])
    mine = densities()[0]
    taken = checked(mine)
    mine.extras["speed"] = mine.attributes.extras["range_rate"][1] = 99.0
    mine.attributes.labels[0] = mine.attributes.source_ids[1] = "changed"
    assert plain(taken) == plain(checked(densities()[0]))


def seen(step, sensor, frame_id, **fields):
    point = np.array([[1.0, 0.0]])
    return DetectionFrame(step * STEP, point, frame_id=frame_id, sensor=sensor, **fields)


def new_queue(**settings):
    monitor, _ = listening()
    queue = FixedFrameQueue(Config(fixed_frame="map").replace(**settings), monitor)
    queue.add_transforms(tf_message("map", "base", 0, 10.0, 0.0, np.pi / 2), static=True)
    return queue, monitor


def test_a_scan_gets_the_pose_of_its_sensors_own_frame():
    queue, _ = new_queue(sensors={"b": {"frame": "base"}})
    queue.buffer.add("base", "eye", 0, (0, 0, 1), (-0.5, 0.5, -0.5, 0.5), static=True)
    given = SensorPose(2.0, 0.0, np.nan, 0.5)
    inputs = [("a", "base", None), ("b", "map", None), ("c", "eye", None), ("d", "base", given)]
    poses = [queue.push(seen(0, name, frame, pose=pose))[0].pose for name, frame, pose in inputs]
    north = np.pi / 2
    expected = [(10, 0, 0, north)] * 2 + [(10, 0, 1, north), (10, 2, np.nan, north + 0.5)]
    np.testing.assert_allclose(poses, expected, atol=1e-12)
    assert queue.push(seen(0, "e", "map", attributes=Attributes.of(1)))[0].pose is None


def test_a_sensor_without_a_transform_or_far_behind_holds_up_no_other():
    queue, monitor = new_queue()
    for step in range(30):
        assert queue.push(seen(step, "lost", "nowhere")) == []
        assert len(queue.push(seen(step + 100, "good", "base"))) == 1
        assert len(queue.push(seen(step, "late", "base"))) == 1
    assert monitor.frames_dropped == {"no_transform": 18}
    assert "of 'lost'" in monitor.messages["no_transform"]
