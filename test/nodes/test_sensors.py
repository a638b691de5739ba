"""Several sensors in the filter node, over DDS."""

import time

import pytest
from nodes.rig import PATIENT, assert_same, joined, need, offline, start_pair, ticks, walkers
from scenes import (
    assert_one_confident_walker_in_each_room,
    assert_one_id_and_the_right_class,
    six_rooms,
)

from sot_smoother_ros import Config, read_frames
from sot_smoother_ros.evaluation import simulate
from sot_smoother_ros.evaluation.warehouse_bag import records, write_warehouse
from sot_smoother_ros.formats import definitions, messages
from sot_smoother_ros.nodes.interfaces import make
from sot_smoother_ros.nodes.transport import LATCHED

OK, WARN = 0, 1


def play(rig, publishers, cues):
    """Publish (topic, type name, message) in this order, slowly enough for DDS to keep it."""
    for topic, type_name, _ in cues:
        if topic not in publishers:
            qos = LATCHED if topic == "/tf_static" else 2000
            publishers[topic] = rig.publisher(topic, type_name, qos, wait=False)
    rig.wait_for(
        "subscribers", lambda: all(p.get_subscription_count() for p in publishers.values())
    )
    unproven = set(publishers)  # a subscriber may find a publisher later than it is found
    for topic, _, message in cues:
        publishers[topic].publish(message)
        if unproven == {topic}:
            rig.delivered(*publishers.values())
        unproven.discard(topic)
        time.sleep(0.001)
    rig.delivered(*publishers.values())


def test_the_warehouse_has_one_id_and_the_right_class_for_each_object(rig):
    need("tf2_msgs.msg"), need("vision_msgs.msg")
    scenarios = [simulate("warehouse", lidar_offset=offset) for offset in (0.03, 0.0)]
    config, publishers, results = scenarios[0].config.replace(**PATIENT), {}, []
    nodes, settled = start_pair(rig, config)
    to_bytes = definitions.typestore().serialize_cdr
    for scenario in scenarios:
        start = len(settled)
        cues = [(topic, message.__msgtype__, message) for _, topic, message in records(scenario)]
        play(rig, publishers, [(name, kind, bytes(to_bytes(m, kind))) for name, kind, m in cues])
        for node in nodes:
            node.reset()
        rig.drain()
        results.append(joined(settled[start:]))
        assert_one_id_and_the_right_class(results[-1], scenario.truth)
    for node in nodes:
        node.stop()
    counts = [nodes[0].value(f"sensors.{name}.frames_accepted") for name in config.sensor_names]
    assert counts == [count * len(scenarios) for count in (70, 140, 140)]

    extras = [{extra.name: extra.value for extra in message.extras} for message in settled]
    assert [each["sequence"] for each in extras] == list(range(len(settled)))
    assert len({each["stream_id"] for each in extras}) == 1


def test_the_warehouse_bag_with_a_camera_of_boxes_plays_as_the_command_reads_it(rig, tmp_path):
    need("tf2_msgs.msg"), need("vision_msgs.msg"), need("sensor_msgs.msg")
    scenario = simulate("warehouse", camera="boxes", lidar_offset=0.03)
    config = scenario.config.replace(**PATIENT)
    write_warehouse(tmp_path / "bag", scenario)
    nodes, settled = start_pair(rig, config)
    source = rig.start("source", config, f"source.file:={tmp_path}/bag", "source.speed:=3")
    rig.wait_for("the source to end by itself", lambda: source.process.poll() == 0)
    for node in nodes:
        node.stop()
    assert_one_id_and_the_right_class(joined(settled), scenario.truth)
    assert_same(joined(settled), offline(read_frames(tmp_path / "bag", config), config))


def test_six_sensors_whose_views_do_not_overlap(rig):
    config, scans = six_rooms()
    nodes, settled = start_pair(rig, config.replace(**PATIENT))
    built = [(scan.sensor, messages.pose_array_message(make, scan)) for scan in scans]
    play(rig, {}, [(f"/{name}/detections", messages.POSE_ARRAY, each) for name, each in built])
    for node in nodes:
        node.stop()
    assert_one_confident_walker_in_each_room(joined(settled))


def test_a_silent_sensor_is_named_and_a_changed_model_applies(rig):
    sensors = {"near": {"topic": "/a", "noise_std": 0.05}, "far": {"topic": "/b"}}
    node = rig.start("filter", Config.load(sensors=sensors, node={"stale_after": 1e3}, learn=False))
    heard = rig.collect("/multi_bernoulli", messages.MULTI_BERNOULLI)
    near, far = (rig.publisher(topic, messages.POSE_ARRAY) for topic in ("/a", "/b"))
    frames = walkers(ticks(120), count=1)
    rig.send(near, frames[:60])
    node.wait_for_status(WARN, "sensor far is silent: nothing usable on /b")
    rig.wait_for("the other sensor's frames", lambda: len(heard) > 45)
    assert node.value("sensors.far.silent") == 1
    before = heard[-1].bernoullis[0].covariance[0]

    assert node.set("sensors.near.noise_std", 2.0).successful
    rig.send(near, frames[60:])
    rig.wait_for("the later frames", lambda: len(heard) > 105)
    assert heard[-1].bernoullis[0].covariance[0] > 50 * before

    rig.send(far, frames[-1:])
    rig.wait_for("the sensor to count as heard", lambda: node.value("sensors.far.silent") == 0)
    assert node.value("sensors.far.frames_received") == 1


@pytest.mark.parametrize(
    ("sensors", "cause"),
    [
        ({"front-left": {"rate": 10}}, "set sensors.front-left.topic"),
        ({"a": {"topic": "scan"}, "b": {"topic": "/scan"}}, "a and b need a topic each"),
    ],
)
def test_a_sensor_needs_a_topic_of_its_own(rig, sensors, cause):
    node = rig.start("filter", Config.load(sensors=sensors))
    assert (node.process.wait(300), cause in node.log) == (2, True)
