"""Bags of several sensors, and bags that are valid but would be misread by a trusting reader."""

import struct
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from formats.examples import START, STEP, listening, scans, tf_message
from formats.test_bags import IN_MAP, numbers_in, poses, record, storage_file
from formats.test_cameras import EYE, TURN, info, pixel, standing_on

from sot_smoother_ros import Attributes, Config, DetectionFrame, InputError
from sot_smoother_ros.formats import messages, read_frames, write_frames
from sot_smoother_ros.formats.definitions import make, typestore
from sot_smoother_ros.formats.fixed_frame import FixedFrameQueue
from sot_smoother_ros.formats.output import replacing
from sot_smoother_ros.ingest.validation import Validator


def read(bag, config=None, **settings):
    monitor, heard = listening()
    return list(read_frames(bag, (config or Config()).replace(**settings), monitor=monitor)), heard


def seen(topic, frame_id, steps, delay=0):
    frames = [DetectionFrame(START + s * STEP, np.eye(3)[:1], frame_id=frame_id) for s in steps]
    return [
        (topic, START + (n + delay) * STEP, messages.pose_array_message(make, frame))
        for n, frame in enumerate(frames)
    ]


def static(parent, child, quaternion=(0, 0, 0, 1), shift=(0, 0, 0)):
    message = tf_message(parent, child, 0)
    transform = message.transforms[0].transform
    transform.rotation = make(
        "geometry_msgs/msg/Quaternion", **dict(zip("xyzw", quaternion, strict=True))
    )
    transform.translation = messages.fields.vector(make, shift)
    return "/tf_static", START, message


MOUNTS = [static("map", "a", shift=(10, 0, 0)), static("map", "b", shift=(20, 0, 0))]


def test_topics_in_frames_of_their_own_are_sensors_and_are_merged_by_stamp(tmp_path):
    steps = [*range(20), *range(20)]
    wild = [10**6 if n == 5 else step for n, step in enumerate(steps)]
    entries = seen("/a/detections", "a", steps) + seen("/b/poses", "b", wild, delay=3000)
    frames, heard = read(record(tmp_path / "bag", entries + MOUNTS), IN_MAP)
    assert [frame.sensor for frame in frames[:4]] == ["a", "b_poses"] * 2
    assert [(f.positions[0, 0], f.pose.x) for f in frames[:2]] == [(11, 10), (21, 20)]
    leads = np.cumsum([1 if frame.sensor == "a" else -1 for frame in frames])
    assert len(frames) == 80 and np.abs(leads).max() <= 2
    assert len(heard) == 1 and "/b/poses (geometry_msgs/msg/PoseArray" in heard[0]


def test_sensors_are_chosen_by_their_entries_or_by_a_list(tmp_path):
    entries = [e for t in ("/raw", "/a/detections", "/b") for e in seen(t, "map", [0])]
    bag = record(tmp_path / "bag", entries)

    def sensors(**settings):
        return [frame.sensor for frame in read(bag, **settings)[0]]

    both = {"a": {"noise_std": 1.0}, "rear": {"topic": "/b"}}
    assert sensors(sensors=both) == ["a", "rear"]
    assert sensors(sensors=both, input={"topic": "b"}) == ["rear"]
    assert sensors(input={"topic": "/raw"}) == [""]
    assert sensors(input={"topic": "/raw, /b"}) == ["raw", "b"]
    assert "nothing is on /c" in read(bag, sensors={**both, "c": {"topic": "/c"}})[1][0]
    with pytest.raises(InputError, match="no messages of the types vision_msgs"):
        sensors(sensors={"a": {"type": "detection3d_array"}})


def test_a_camera_in_a_bag_is_put_on_the_ground_and_disturbs_nothing_unasked(tmp_path):
    boxes = replace(standing_on([pixel([3, 7, 0])]), stamp=START)
    entries = [
        ("/boxes", START, messages.detection2d_array_message(make, boxes)),
        ("/info", START + STEP, info()),
        static("map", "eye", TURN.as_quat(), EYE),
        *seen("/lidar/detections", "map", [1]),
    ]
    bag = record(tmp_path / "bag", entries)
    assert [(frame.sensor, frame.in_image) for frame in read(bag)[0]] == [("", False)]
    sensors = {"cam": {"topic": "/boxes", "camera_info": "/info"}, "lidar": {"noise_std": 1.0}}
    (camera, lidar), heard = read(bag, IN_MAP, sensors=sensors)
    np.testing.assert_allclose(camera.positions, [[3, 7]])
    assert (camera.sensor, lidar.sensor, heard) == ("cam", "lidar", [])


@pytest.mark.parametrize("axes", [2, 3])
def test_our_own_bags_raise_no_warning(tmp_path, axes):
    frame = replace(scans()[0], positions=np.ones((1, axes)))
    write_frames(tmp_path / "a.mcap", [frame])
    monitor, heard = listening()
    (found,) = read_frames(tmp_path / "a.mcap", monitor=monitor)
    Validator(("x", "y", "vx", "vy"), 2, monitor).check(found)
    assert (found.positions.shape, heard) == ((1, axes), [])


def driving(steps, delay=0, offset=0.0, parent="map"):
    return [
        ("/tf", START + (s + delay) * STEP, tf_message(parent, "a", START + s * STEP, s + offset))
        for s in steps
    ]


@pytest.mark.parametrize("delay", [-3000, 3000])
def test_every_recorded_transform_is_used_whenever_and_however_seldom_it_came(tmp_path, delay):
    entries = seen("/d", "a", range(0, 700, 7)) + driving(range(0, 701, 50), delay)
    frames, heard = read(record(tmp_path / "bag", entries), IN_MAP)
    np.testing.assert_allclose([f.positions[0, 0] for f in frames], np.arange(0, 700, 7) + 1)
    assert heard == []


def test_each_loop_of_a_bag_has_its_own_transforms(tmp_path):
    entries = (
        seen("/d", "a", [*range(30)] * 2) + driving(range(30), 2) + driving(range(30), 32, 500)
    )
    frames, heard = read(record(tmp_path / "bag", entries), IN_MAP)
    assert [round(f.positions[0, 0]) for f in frames] == [*range(1, 31), *range(501, 531)]
    assert heard == []


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ([static("map", "a")], "map -> a is on both /tf and /tf_static"),
        (driving(range(30), offset=99), "map -> a jumps to and fro"),
        ([*driving(range(30), parent="b"), MOUNTS[1]], "-> a is also sent with another parent"),
    ],
)
def test_a_link_with_two_senders_is_named_in_bags_and_live(tmp_path, second, cause):
    entries = sorted(driving(range(30)) + second + seen("/d", "a", range(30)), key=lambda e: e[1])
    (warning,) = read(record(tmp_path / "bag", entries), IN_MAP)[1]
    monitor, heard = listening()
    queue, decode = (
        FixedFrameQueue(IN_MAP, monitor),
        messages.FrameDecoder(messages.POSE_ARRAY, IN_MAP, monitor),
    )
    for topic, _, message in entries:
        if topic == "/d":
            queue.push(decode(message))
        else:
            queue.add_transforms(message, topic == "/tf_static")
    assert cause in warning and cause in heard[0]


def test_a_static_transform_does_not_displace_a_moving_one(tmp_path):
    late = ("/tf_static", START + 10 * STEP, static("map", "a")[2])
    frames, _ = read(
        record(tmp_path / "bag", [*driving(range(30)), late, *seen("/d", "a", range(30))]), IN_MAP
    )
    assert [round(frame.positions[0, 0]) for frame in frames] == list(range(1, 31))


@pytest.mark.parametrize(
    ("frame_id", "mounts"),
    [("cam_optical_frame", []), ("eye", [static("map", "eye", (-0.5, 0.5, -0.5, 0.5))])],
)
def test_tracking_in_a_frame_whose_z_is_depth_gets_a_warning(tmp_path, frame_id, mounts):
    bag = record(tmp_path / "bag", seen("/d", frame_id, range(3)) + mounts)
    (warning,) = read(bag)[1]
    assert "x and y are not the ground" in warning and "Set fixed_frame" in warning
    assert read(bag, motion={"dimensions": 3})[1] == []


def boxes_at(centres, sizes, results):
    attributes = Attributes.of(len(centres), score=0.9)
    attributes.values[:, 1:4] = sizes
    frame = DetectionFrame(START, np.array(centres, float), attributes=attributes, frame_id="a")
    message = messages.detection3d_array_message(make, frame)
    for item, point in zip(message.detections, results, strict=True):
        item.results[0].pose.pose = messages.fields.pose(make, point, np.nan)
    return message


@pytest.mark.parametrize(
    ("centre", "size", "wanted", "expected", "warning"),
    [
        ((201, 150, 0), (60, 180, 0.01), "auto", [0.5, 0, 3], "bbox is in pixels"),
        ((0, 0, 0), (0.5, 0.5, 2), "auto", [0.5, 0, 3], None),
        ((1, 0, 3), (4, 2, 2), "auto", [1, 0, 3], None),
        ((9, 9, 1), (4, 2, 2), "auto", [9, 9, 1], "Set input.position"),
        ((9, 9, 1), (4, 2, 2), "result", [0.5, 0, 3], None),
        ((201, 150, 0), (60, 180, 0.01), "box", [201, 150, 0], None),
    ],
)
def test_which_of_two_positions_is_meant(tmp_path, centre, size, wanted, expected, warning):
    bag = record(tmp_path / "bag", [("/d", 1, boxes_at([centre], size, [(0.5, 0, 3)]))])
    (frame,), heard = read(bag, input={"position": wanted})
    assert frame.positions.tolist() == [expected]
    assert np.isnan(frame.attributes["width"][0]) == (warning == "bbox is in pixels")
    assert [warning in text for text in heard] == [True] * bool(warning)


def test_a_detection_that_names_its_own_frame_is_moved_from_there(tmp_path):
    message = boxes_at([(5, 0, 0), (7, 0, 0)], 1.0, [(0, 0, 0)] * 2)
    message.detections[0].header = messages.header(make, START, "rear")
    bag = record(tmp_path / "bag", [("/d", 1, message), static("a", "rear", (0, 0, 1, 0)), *MOUNTS])
    for settings, expected in (
        ({}, [-5, 7]),
        ({"fixed_frame": "map"}, [5, 17]),
        ({"input": {"own_frames": False}}, [5, 7]),
    ):
        (frame,), _ = read(bag, **settings)
        assert type(frame) is DetectionFrame and frame.positions[:, 0].tolist() == expected


def test_the_parts_of_a_split_bag_go_by_their_times(tmp_path):
    (tmp_path / "bag").mkdir()
    for part, numbers in enumerate([range(30, 60), range(30)]):
        file = storage_file(record(tmp_path / f"bag_{part}", poses(numbers)))
        file.rename(tmp_path / "bag" / file.name)
    assert numbers_in(tmp_path / "bag") == list(range(60))


def mcap_without_indexes(entries, chunked):
    """Write the records by hand, after the MCAP specification."""

    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    def item(code, *parts):
        return struct.pack("<BQ", code, sum(map(len, parts))) + b"".join(parts)

    magic, store = b"\x89MCAP0\r\n", typestore()
    schema = item(3, b"\1\0", text(messages.POSE_ARRAY), text("ros2msg"), text(""))
    known = schema + item(4, b"\1\0\1\0", text("/d"), text("cdr"), bytes(4))
    body = known + b"".join(
        item(5, struct.pack("<HIQQ", 1, 0, time, time), store.serialize_cdr(m, m.__msgtype__))
        for _, time, m in entries
    )
    data, summary = magic + item(1, text("ros2"), text("")), b""
    if chunked:
        times, size = struct.pack("<QQ", 0, 2**62), struct.pack("<Q", len(body))
        body = item(6, times, size, bytes(4), text(""), size, body)
        place = struct.pack("<QQ", len(data), len(body))
        summary = known + item(8, times, place, bytes(12), text(""), size, size)
    data += body + item(15, bytes(4))
    return data + summary + item(2, struct.pack("<QQI", len(data) * chunked, 0, 0)) + magic


@pytest.mark.parametrize("chunked", [False, True])
def test_an_mcap_file_without_message_indexes_opens_in_order(tmp_path, chunked):
    (tmp_path / "a.mcap").write_bytes(mcap_without_indexes(poses([1, 0, 3, 2]), chunked))
    assert numbers_in(tmp_path / "a.mcap") == [0, 1, 2, 3]


def test_the_next_run_clears_what_a_killed_one_left_but_not_a_living_ones(tmp_path):
    script = (
        "import os, sys; from sot_smoother_ros.formats.output import replacing\n"
        "with replacing(sys.argv[1]) as staged: staged.write_text('half'); os._exit(9)"
    )
    with replacing(tmp_path / "living.csv") as living:
        living.write_text("whole")
        assert subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"]).returncode == 9
        assert len(list(tmp_path.iterdir())) == 2
        write_frames(tmp_path / "b.csv", scans())
    assert sorted(file.name for file in tmp_path.iterdir()) == ["b.csv", "living.csv"]
