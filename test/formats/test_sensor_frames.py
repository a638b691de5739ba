"""What depends on the frame that a sensor measures in: invalid depth, poses, and what is up."""

import numpy as np
import pytest
from formats.examples import START, STEP, listening
from formats.test_bag_faults import read, static
from formats.test_bags import IN_MAP, record
from formats.test_cameras import EYE, TURN
from scipy.spatial.transform import Rotation

from sot_smoother_ros import Attributes, Config, DetectionFrame, InputError, read_frames, smooth
from sot_smoother_ros.formats import messages, write_frames
from sot_smoother_ros.formats.definitions import make

RELATIVE = Config.load(input={"coordinates": "sensor"})


def with_invalid_depth(frame_id):
    return [
        DetectionFrame(START + k * STEP, np.array([[0, 0, 0], [2, k / 10, 1]]), frame_id=frame_id)
        for k in range(20)
    ]


@pytest.mark.parametrize(
    ("name", "frame_id", "config"),
    [
        ("a.csv", "", RELATIVE),
        ("a.jsonl", "camera_link", Config()),
        ("a.mcap", "eye", IN_MAP),
        ("a.mcap", "eye", Config()),
    ],
)
def test_a_point_at_the_sensor_itself_is_skipped_and_counted(tmp_path, name, frame_id, config):
    path, frames = tmp_path / name, with_invalid_depth(frame_id)
    if name == "a.mcap":
        entries = [("/in", f.stamp, messages.pose_array_message(make, f)) for f in frames]
        path = record(tmp_path / "bag", [static("map", "eye", shift=(5, 5, 1)), *entries])
    else:
        write_frames(path, frames)
    monitor, _ = listening()
    assert len(smooth(read_frames(path), config, monitor=monitor)) == 1
    assert monitor.objects_dropped == {"zero_depth": 20}


@pytest.mark.parametrize(("frame_id", "warnings"), [("", 1), ("hall", 1), ("robot/odom", 0)])
def test_in_another_frame_the_origin_is_a_place_like_any_other(tmp_path, frame_id, warnings):
    write_frames(tmp_path / "a.csv", with_invalid_depth(frame_id))
    frames, heard = read(tmp_path / "a.csv")
    assert set(map(len, frames)) == {2}
    assert ["input.coordinates" in text for text in heard] == [True] * warnings


POSED = (
    "time,x,y,vx,vy,yaw,sensor_x,sensor_y,sensor_yaw_deg\n0,2,0,1,0,0,10,5,90\n0,0,0,,,,10,5,90\n"
)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl"])
def test_positions_are_in_the_frame_of_the_poses_unless_said_to_be_in_the_sensors(tmp_path, name):
    (tmp_path / "posed.csv").write_text(POSED + "0.1\n")
    write_frames(tmp_path / name, read_frames(tmp_path / "posed.csv"))
    assert read(tmp_path / name)[0][0].positions.tolist() == [[2, 0], [0, 0]]
    (frame, _), _ = read(tmp_path / name, RELATIVE)
    np.testing.assert_allclose([*frame.positions, *frame.velocities], [[10, 7], [0, 1]], atol=1e-9)
    np.testing.assert_allclose([frame.attributes["yaw"][0], frame.pose.yaw], np.pi / 2)
    assert (frame.pose.x, frame.origin.skipped[0].reason) == (10, "zero_depth")


@pytest.mark.parametrize("row", ["0.1,1,1\n", "0.1,1,1,,,,10,5,\n"])
def test_a_scan_that_lacks_its_pose_is_not_left_where_it_is(tmp_path, row):
    (tmp_path / "a.csv").write_text(POSED + row)
    with pytest.raises(InputError, match=r"line 4.*needs sensor_x, sensor_y and sensor_yaw"):
        read(tmp_path / "a.csv", RELATIVE)


@pytest.mark.parametrize(
    ("own_axes", "size"),
    [
        (Rotation.identity(), (4, 2, 1.5)),
        (Rotation.from_euler("x", -90, degrees=True), (4, 1.5, 2)),  # y down, as KITTI has it
        (Rotation.from_matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), (1.5, 4, 2)),  # x up
    ],
)
@pytest.mark.parametrize("named_by", ["array", "detection"])
def test_a_box_in_an_optical_frame_gets_its_heading_and_its_sides(
    tmp_path, own_axes, size, named_by
):
    looks = Attributes.of(1, **dict(zip(("length", "width", "height"), size, strict=True)))
    frame = DetectionFrame(START, np.ones((1, 3)), attributes=looks, frame_id="optical")
    message = messages.detection3d_array_message(make, frame)
    turn = TURN.inv() * Rotation.from_euler("z", 30, degrees=True) * own_axes
    parts = dict(zip("xyzw", turn.as_quat(), strict=True))
    message.detections[0].bbox.center.orientation = make("geometry_msgs/msg/Quaternion", **parts)
    if named_by == "detection":
        message.header = messages.header(make, START, "map")
    entries = [static("map", "optical", TURN.as_quat(), EYE), ("/in", START, message)]
    (placed,), _ = read(record(tmp_path / "bag", entries), IN_MAP)
    np.testing.assert_allclose(placed.attributes.values[0, 1:5], [4, 2, 1.5, np.pi / 6])
