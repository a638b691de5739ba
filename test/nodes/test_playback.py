"""Files and bags through the live nodes give what the command gives."""

import math
from dataclasses import replace

import numpy as np
import pytest
from nodes.rig import (
    PATIENT,
    SECOND,
    assert_same,
    densities,
    joined,
    need,
    stamps_in,
    ticks,
    transform,
    walkers,
)
from rosbags.rosbag2 import Writer

from sot_smoother_ros import Attributes, Config, DetectionFrame
from sot_smoother_ros.cli.main import main as command
from sot_smoother_ros.evaluation.scenarios import simulate
from sot_smoother_ros.formats import definitions, messages, read_trajectories, write_frames
from sot_smoother_ros.nodes import demo
from sot_smoother_ros.nodes.interfaces import make
from sot_smoother_ros.nodes.transport import LATCHED

CONFIG = Config().replace(lag=1.0, seed=5, **PATIENT)
DRIVING = CONFIG.replace(fixed_frame="map", node={"filter_input": "detected_objects"})
ERROR = 2


def write_bag(path, records):
    """Write (topic, type name, time, message or bytes) with rosbags."""
    store, connections = definitions.typestore(), {}
    with Writer(path, version=9) as writer:
        for topic, type_name, time, message in records:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            data = (
                message if isinstance(message, bytes) else store.serialize_cdr(message, type_name)
            )
            writer.write(connections[topic], time, data)
    return path


def by_command(recording, config, folder):
    (folder / "config.yaml").write_text(config.to_yaml())
    arguments = ["-o", folder / "offline", "--config", folder / "config.yaml", "--lag", config.lag]
    assert not command(["smooth", *map(str, [recording, *arguments])])
    return read_trajectories(folder / "offline")


def replay(rig, recording, config, names, *parameters, raw=False):
    """Play a recording at 10x, stop the nodes, and return the messages of ~/settled."""
    nodes = [rig.start(name, config, *parameters) for name in names]
    settled = rig.collect("/sot_smoother/settled", raw=raw)
    for node in nodes:
        node.ready()
    source = rig.start("source", config, f"source.file:={recording}", "source.speed:=10")
    rig.wait_for("the source to end by itself", lambda: source.process.poll() == 0)
    for node in nodes:
        node.stop()
    return settled


def drive(count):
    """Yield the vehicle's x and heading, and what its lidar, 1 m ahead, sees of one at (20, 5)."""
    for index, stamp in enumerate(ticks(count)):
        x, yaw = 0.3 * index, 0.02 * index
        back = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
        seen = back @ [20.0 - x, 5.0] - [1.0, 0.0]
        box = Attributes.of(1, labels=["pedestrian"], score=0.9, length=0.6, width=0.6, height=1.8)
        yield x, yaw, DetectionFrame(stamp, seen[None], attributes=box, frame_id="lidar")


def write_drive(path):
    build, tf = definitions.make, messages.TF_MESSAGE
    records = [("/tf_static", tf, ticks(1)[0], transform(build, 0, "base_link", "lidar", 1.0, 0.0))]
    for x, yaw, frame in drive(40):
        objects = messages.detected_objects_message(build, frame)
        pose = transform(build, frame.stamp, "map", "base_link", x, yaw)
        records.append(("/objects", messages.DETECTED_OBJECTS, frame.stamp, objects))
        records.append(("/tf", tf, frame.stamp + SECOND // 50, pose))
    return write_bag(path, records)


def test_a_csv_file_is_settled_exactly_as_the_command_does_under_a_silent_sim_clock(rig, tmp_path):
    frames = [replace(frame, attributes=None) for frame in simulate("demo").detections]
    write_frames(tmp_path / "scene.csv", frames)
    names = ["filter", "smoother"]
    settled = replay(rig, tmp_path / "scene.csv", CONFIG, names, "use_sim_time:=true")
    assert_same(joined(settled), by_command(tmp_path / "scene.csv", CONFIG, tmp_path))


def test_a_bag_with_transforms_replays_and_the_recorded_output_equals_the_offline_result(
    rig, tmp_path
):
    need("tf2_msgs.msg"), need("autoware_perception_msgs.msg")
    config = DRIVING
    bag = write_drive(tmp_path / "drive")
    heard = replay(rig, bag, config, ["filter", "smoother"], raw=True)
    records = [("/settled", messages.TRAJECTORY_SET, i, data) for i, data in enumerate(heard)]
    recorded = read_trajectories(write_bag(tmp_path / "recorded", records))
    assert_same(recorded, by_command(bag, config, tmp_path))
    (person,) = recorded
    assert (len(person), person.label, recorded.frame_id) == (40, "pedestrian", "map")
    np.testing.assert_allclose(person.states, np.tile([20.0, 5.0, 0.0, 0.0], (40, 1)), atol=0.1)


def test_a_looping_bag_resets_the_transforms_too(rig, tmp_path):
    need("tf2_msgs.msg"), need("autoware_perception_msgs.msg")
    node = rig.start("filter", DRIVING.replace(learn=False))
    heard = rig.collect("/multi_bernoulli", messages.MULTI_BERNOULLI)
    node.ready()
    bag = write_drive(tmp_path / "drive")
    rig.start("source", None, f"source.file:={bag}", "source.loop:=true", "source.speed:=10")
    rig.wait_for("three laps", lambda: len(heard) >= 120)
    assert [messages.stamp_of(message.header) for message in heard[:120]] == ticks(40) * 3
    places = [message.bernoullis[0].mean[:2] for message in heard[:120]]
    np.testing.assert_allclose(places, np.tile([20.0, 5.0], (120, 1)), atol=0.1)


def test_the_smoother_takes_a_bag_of_autoware_tracks(rig, tmp_path):
    need("autoware_perception_msgs.msg")
    config = CONFIG.replace(node={"smoother_input": "tracked_objects"})
    frames = [replace(f, state_names=("x", "y", "vx", "vy")) for f in densities(ticks(30))]
    built = [(f.stamp, messages.tracked_objects_message(definitions.make, f)) for f in frames]
    bag = write_bag(tmp_path / "in", [("/tracks", messages.TRACKED_OBJECTS, *b) for b in built])
    settled = joined(replay(rig, bag, config, ["smoother"]))
    assert len(settled) == 3
    assert_same(settled, by_command(bag, config, tmp_path))


def test_the_smoother_takes_tracks_with_ids_and_fills_what_is_withheld(rig, tmp_path):
    need("vision_msgs.msg")
    config = CONFIG.replace(node={"smoother_input": "detection3d_array"})
    named = Attributes.of(3, source_ids=["a", "b", "c"], score=0.9)
    frames = [
        replace(frame, positions=frame.positions[kept], attributes=named.take(kept))
        for index, frame in enumerate(walkers(ticks(40)))
        for kept in [slice(15 <= index < 22, None)]
    ]
    write_frames(tmp_path / "tracks.csv", [replace(frame, is_tracked=True) for frame in frames])
    settled = joined(replay(rig, tmp_path / "tracks.csv", config, ["smoother"]))
    assert [len(track) for track in settled] == [40] * 3
    assert_same(settled, by_command(tmp_path / "tracks.csv", config, tmp_path))


def test_boxes_with_raw_scores_and_placeholder_covariances_come_out_with_ids(rig):
    need("vision_msgs.msg")
    config = CONFIG.replace(node={"filter_input": "detection3d_array", "publish_detections": True})
    nodes = [rig.start(name, config) for name in ("filter", "smoother")]
    boxes = rig.collect("/sot_smoother/settled_detections", messages.DETECTION3D_ARRAY)
    publisher = rig.publisher("/detections", messages.DETECTION3D_ARRAY)
    nodes[1].ready()
    sizes = {"length": 4.0, "width": 2.0, "height": 1.5}
    attributes = Attributes.of(3, labels=["car"] * 3, score=[-0.8, 0.5, 16.0], **sizes)
    for frame in walkers(ticks(30)):
        message = messages.detection3d_array_message(make, replace(frame, attributes=attributes))
        given = np.diag([0.01, 0.01, 0.0, 999999.0, 999999.0, 999999.0])
        message.detections[1].results[0].pose.covariance = given.ravel()
        publisher.publish(message)
    rig.delivered(publisher)
    for node in nodes:
        node.stop()
    assert [messages.stamp_of(array.header) for array in boxes] == ticks(30)
    lanes = {(d.id, round(d.bbox.center.position.y / 10)) for a in boxes for d in a.detections}
    assert len(lanes) == len({identity for identity, _ in lanes}) == 3
    assert [len(array.detections) for array in boxes] == [3] * 30
    assert boxes[-1].detections[0].bbox.size.x == pytest.approx(4.0)
    assert nodes[0].log.count("sensor.noise_std") == 1


def test_frames_without_a_transform_are_dropped_and_named_until_it_comes(rig):
    need("tf2_msgs.msg")
    node = rig.start("filter", CONFIG.replace(fixed_frame="map"))
    heard = rig.collect("/multi_bernoulli", messages.MULTI_BERNOULLI)
    publisher = rig.publisher("/detections", messages.POSE_ARRAY)
    frames = [replace(frame, frame_id="lidar") for frame in walkers(ticks(40), count=1)]
    rig.send(publisher, frames[:20])
    node.wait_for_status(ERROR, "no transform from 'lidar' to 'map'")
    node.wait_for_value("frames_dropped.no_transform", 20)
    static = rig.publisher("/tf_static", messages.TF_MESSAGE, LATCHED)
    static.publish(transform(make, 0, "map", "lidar", 100.0, 0.0))
    rig.delivered(static)
    rig.send(publisher, frames[20:])
    rig.wait_for("the later frames", lambda: len(heard) == 20)
    assert heard[-1].header.frame_id == "map"
    assert heard[-1].bernoullis[0].mean[0] == pytest.approx(103.9, abs=0.3)


def test_the_source_waits_for_its_subscribers_and_loops_until_it_is_stopped(rig, tmp_path):
    write_frames(tmp_path / "frames.jsonl", densities(ticks(20)))
    parameters = [f"source.file:={tmp_path}/frames.jsonl", "source.loop:=true", "source.speed:=20"]
    source = rig.start("source", None, *parameters, "source.subscribers:=2")
    source.wait_for_log("waiting for")
    smoother = rig.start("smoother", CONFIG)
    settled = rig.collect("/sot_smoother/settled")
    smoother.ready().fresh_status()
    assert smoother.value("frames_received") == 0
    # The second subscriber starts the play, now that nothing which the smoother says is missed.
    rig.collect("/multi_bernoulli", messages.MULTI_BERNOULLI)
    rig.wait_for("three laps", lambda: len(stamps_in(settled)) >= 60)
    source.stop()
    assert stamps_in(settled)[:60] == ticks(20) * 3


def test_the_demo_ends_by_itself_with_a_summary_and_a_picture(tmp_path, capsys):
    picture, result = tmp_path / "out" / "demo.png", tmp_path / "settled.csv"
    assert demo.main(["--speed", "20", "--picture", str(picture), "-o", str(result)]) == 0
    assert "Settled: 120 frames" in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert len(read_trajectories(result)) >= len(simulate("demo").truth)
