"""The filter finds its topic's type, and reads one that it has never seen, over DDS."""

import re
from pathlib import Path

import numpy as np
import pytest
from formats.detectors import (
    ACME,
    FIELDS,
    SIGHTINGS,
    cloud_message,
    drive,
    sightings_message,
    yolo_message,
)
from formats.test_bag_faults import static
from formats.test_bags import record
from formats.test_cameras import EYE, TURN, info, pixel
from nodes.rig import PATIENT, assert_same, joined, need, offline, start_pair, ticks, walkers
from nodes.test_sensors import play

from sot_smoother_ros import Config, read_frames
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.definitions import make

ERROR = 2


def publish(rig, entries, publishers=None):
    cues = [
        (topic, m.__msgtype__, bytes(ACME.serialize_cdr(m, m.__msgtype__)))
        for topic, _, m in entries
    ]
    play(rig, {} if publishers is None else publishers, cues)


def test_a_custom_type_on_a_moving_robot_gives_what_a_bag_of_detection3d_arrays_does(rig, tmp_path):
    need("acme_msgs.msg"), need("tf2_msgs.msg")
    config = Config.load(fixed_frame="map", lag=1.0, **PATIENT)
    described = config.replace(input={"fields": FIELDS})
    nodes, settled = start_pair(rig, described)
    entries = [
        (topic.replace("objects", "detections"), *rest) for topic, *rest in drive(sightings_message)
    ]
    publish(rig, entries)
    for node in nodes:
        node.stop()
    own = record(tmp_path / "own", entries, store=ACME)
    usual = record(tmp_path / "usual", drive(messages.detection3d_array_message))
    assert_same(joined(settled), offline(read_frames(own, described), described))
    assert_same(joined(settled), offline(read_frames(usual, config), config))
    assert [each.label for each in joined(settled)] == ["person"] * 2


def test_what_cannot_be_read_is_refused_and_the_node_takes_the_next_publisher(rig):
    need("acme_msgs.msg"), need("sensor_msgs.msg")
    node = rig.start("filter", Config.load(learn=False))
    heard = rig.collect("/multi_bernoulli", messages.MULTI_BERNOULLI)
    node.ready()
    unknown = rig.publisher("/detections", SIGHTINGS, wait=False)
    node.wait_for_status(ERROR, 'input.fields.position: "foot"')
    assert "seen.guesses.label: string" in node.log
    rig.node.destroy_publisher(unknown)
    rig.drain()

    layout, stamps = [(axis, "f4") for axis in "xy"], ticks(5)
    clouds = [cloud_message(stamp, np.ones(1, layout)) for stamp in stamps[1:]]
    clouds.insert(0, cloud_message(stamps[0], np.ones(30_000, layout)))
    publish(rig, [("/detections", 0, cloud) for cloud in clouds])
    node.stop()
    assert "dense scan" in node.log
    assert [messages.stamp_of(message.header) for message in heard] == stamps[1:]


def test_a_type_that_is_set_decides(rig):
    need("acme_msgs.msg"), need("vision_msgs.msg")
    node = rig.start("filter", None, "node.filter_input:=pose_array").ready()
    other = rig.publisher("/detections", messages.DETECTION3D_ARRAY, wait=False)
    node.wait_for_log("cannot be heard: it sends vision_msgs/msg/Detection3DArray")
    assert other.get_subscription_count() == 0
    refused = rig.start("filter", None, "node.filter_input:=acme_msgs/Sightings")
    assert refused.process.wait(300) == 2 and "input.fields.objects" in refused.log


def test_both_nodes_turn_to_the_image_when_yolos_boxes_come(rig, tmp_path):
    need("yolo_msgs.msg"), need("vision_msgs.msg")
    config = Config.load(lag=1.0, **PATIENT)
    boxes = [
        [(100.0 + 2 * k, 200, 40, 100), (500.0 - 2 * k, 220, 40, 100)] * (k > 2) for k in range(40)
    ]
    entries = [
        ("/detections", t, yolo_message(t, own)) for t, own in zip(ticks(40), boxes, strict=True)
    ]
    publishers = {"/detections": rig.publisher("/detections", messages.YOLO_DETECTIONS, wait=False)}
    nodes, settled = start_pair(rig, config)
    publish(rig, entries[:5], publishers)
    heard = rig.collect("/sot_smoother/settled_detections", messages.DETECTION2D_ARRAY)
    assert all(node.set("particles", config.particles).successful for node in nodes)
    publish(rig, entries[5:], publishers)
    for node in nodes:
        node.stop()
    bag = record(tmp_path / "bag", entries)
    assert_same(joined(settled), offline(read_frames(bag), config.for_images()))
    centres = sorted(box.bbox.center.position.x for box in heard[-1].detections)
    assert centres == pytest.approx([178, 422], abs=2)


def test_the_manuals_file_fuses_yolo_with_a_lidar(rig, tmp_path):
    need("yolo_msgs.msg"), need("vision_msgs.msg"), need("tf2_msgs.msg")
    page = (Path(__file__).parents[2] / "docs" / "topics.md").read_text("utf-8")
    (tmp_path / "a.yaml").write_text(
        re.search(r"## Several sensors\n.*?```yaml\n(.*?)```", page, re.S)[1]
    )
    nodes, settled = start_pair(rig, Config.load(tmp_path / "a.yaml", **PATIENT))
    entries = [static("map", "eye", TURN.as_quat(), EYE), ("/camera/camera_info", 0, info())]
    for k, scan in enumerate(walkers(ticks(30), count=1, origin=np.array([5.0, 0]))):
        u, v = pixel([0.1 * k, 9, 0])
        entries += [("/front/people", 0, messages.pose_array_message(make, scan))]
        entries += [("/yolo/detections", 0, yolo_message(scan.stamp, [(u, v - 50, 30, 100)]))]
    publish(rig, entries)
    for node in nodes:
        node.stop()
    ends = sorted(each.states[-1, :2].tolist() for each in joined(settled))
    np.testing.assert_allclose(ends, [[2.9, 9], [7.9, 0]], atol=0.2)
