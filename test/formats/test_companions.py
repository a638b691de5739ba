"""A result bag that also holds its input, transforms and truth."""

import argparse
from pathlib import Path

import numpy as np
import pytest
from formats.examples import START, STEP, tf_message
from formats.test_bags import IN_MAP, poses, record
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from sot_smoother_ros import InputError, Monitor, TrajectorySet, read_frames
from sot_smoother_ros.cli.companions import add_companion_options, companions
from sot_smoother_ros.formats import read_trajectories, write_trajectories

STAMPS = START + STEP * np.arange(5)
RESULT = TrajectorySet.of("xy", [1] * 5, STAMPS, np.ones((5, 2)))


def write(recording, output, options, config=IN_MAP):
    parser, monitor = argparse.ArgumentParser(), Monitor()
    add_companion_options(parser)
    args = parser.parse_args(options.split(), argparse.Namespace(input=recording, output=output))
    write_trajectories(output, RESULT, config=config, companions=companions(args, config, monitor))
    return monitor


def contents(path):
    with AnyReader([Path(path)]) as reader:
        found = {each.topic: [] for each in reader.connections}
        for source, time, data in reader.messages():
            found[source.topic].append((time, reader.deserialize(data, source.msgtype)))
        return found, {each.topic: each.ext.offered_qos_profiles for each in reader.connections}


@pytest.mark.parametrize("output", ["result", "result.db3"])
def test_the_bag_gives_its_input_again_on_one_clock_with_markers(tmp_path, monkeypatch, output):
    monkeypatch.chdir(tmp_path)
    entries = [("/tf_static", START, tf_message("base", "lidar", START, x=1.0))]
    for (topic, stamp, message), other in zip(poses(range(5)), poses(range(5), "/b"), strict=True):
        message.header.frame_id = "lidar"
        for pose in message.poses:
            pose.position.z = 0.5  # no point is at the sensor itself
        moved = tf_message("map", "base", stamp, y=10.0)
        entries += [("/tf", stamp, moved), (topic, stamp, message), other]
    record("drive", [(topic, time + 10**15, message) for topic, time, message in entries])
    write_trajectories("truth.csv", TrajectorySet.of("xy", [4] * 5, STAMPS, np.zeros((5, 2))))
    config = IN_MAP.replace(**{"input.topic": "/poses"})
    write("drive", output, "--with-input --truth truth.csv", config)

    expected = [[n + 1.0, n + 10.0] for n in range(5)]
    assert [f.positions[0, :2].tolist() for f in read_frames(output, IN_MAP)] == expected
    assert read_trajectories(output, topic="/truth").ids.tolist() == [4] * 5
    assert read_trajectories(output, topic="/sot_smoother/settled").ids.tolist() == [1] * 5
    messages, profiles = contents(output)
    assert "/b" not in messages
    assert all(START <= time <= STAMPS[-1] for each in messages.values() for time, _ in each)
    dots = [array.markers[0] for _, array in messages["/input/markers"]]
    assert [[each.points[0].x, each.points[0].y] for each in dots] == expected
    drawn = messages["/truth/markers"][-1][1].markers
    assert {marker.header.frame_id for marker in (*dots, *drawn)} == {"map"}
    assert [marker.color.r == marker.color.b for marker in drawn if marker.text] == [True]
    if output == "result":
        assert profiles["/tf_static"][0].durability == QosDurability.TRANSIENT_LOCAL


def test_a_table_becomes_messages_and_only_a_bag_takes_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("time,x,y\n1,2,3\n2,,\n")
    Path("radar.csv").write_text("time,x,y,vx,vy\n1,2,3,1,1\n")
    assert not write("a.csv", "a.mcap", "--with-input").notices
    assert [len(frame) for frame in read_frames("a.mcap")] == [1, 0]
    assert "velocity" in write("radar.csv", "b.mcap", "--with-input").messages["input_as_markers"]
    assert len(contents("b.mcap")[0]["/input/markers"]) == 1
    with pytest.raises(InputError, match="only a bag can hold"):
        write("a.csv", "b.csv", "--with-input")
    with pytest.raises(InputError, match="would replace"):
        write("a.csv", "a.mcap", "--truth a.mcap")
