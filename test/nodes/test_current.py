"""~/current and its other forms, over DDS."""

import struct
from dataclasses import replace

import numpy as np
from nodes.marker_rules import check_array, drawn
from nodes.rig import PATIENT, SECOND, assert_same, densities, joined, need, ticks, walkers

from sot_smoother_ros import Attributes, Config, TrajectorySet, current_states
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.markers import MARKER_ARRAY


def header_stamps(heard):
    return [messages.stamp_of(message.header) for message in heard]


def test_every_frame_goes_out_in_each_form_under_the_ids_that_settle(rig):
    need("vision_msgs.msg"), need("autoware_perception_msgs.msg")
    forms = {"publish_detections": True, "publish_tracked_objects": True}
    config = Config().replace(node=forms, **PATIENT)
    node = rig.start("smoother", config)
    current, settled = (rig.collect(f"/sot_smoother/{name}") for name in ("current", "settled"))
    boxes = rig.collect("/sot_smoother/current_detections", messages.DETECTION3D_ARRAY)
    objects = rig.collect("/sot_smoother/current_objects", messages.TRACKED_OBJECTS)
    arrays = rig.collect("/sot_smoother/markers", MARKER_ARRAY)
    north = Attributes.of(3, labels=["car", "", "Van"], yaw=np.pi / 2)
    frames = [replace(frame, attributes=north) for frame in densities(ticks(28))] * 2
    rig.send(rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI), frames)
    rig.wait_for("every frame", lambda: len(current) == len(boxes) == len(objects) == 56)
    expected = list(current_states(frames, config))
    assert_same(joined(current), TrajectorySet.concatenate(expected))
    assert header_stamps(current) == header_stamps(boxes) == header_stamps(objects) == ticks(28) * 2

    last, stream_id = expected[-1], current[-1].extras[0].value
    assert [int(box.id) for box in boxes[-1].detections] == last.ids.tolist()
    uuids = [struct.unpack("<qq", bytes(item.object_id.uuid)) for item in objects[-1].objects]
    assert uuids == [(identity, stream_id) for identity in last.ids]
    assert [item.classification[0].label for item in objects[-1].objects] == [1, 0, 1]
    assert all(item.shape.dimensions.x > 0.1 for item in objects[-1].objects)
    assert not any(item.kinematics.is_stationary for item in objects[-1].objects)
    for item, state, yaw in zip(
        objects[-1].objects, last.states, last.attributes["yaw"], strict=True
    ):
        place = item.kinematics.pose_with_covariance.pose.position
        own = item.kinematics.twist_with_covariance.twist.linear
        velocity = complex(own.x, own.y) * np.exp(1j * yaw)
        np.testing.assert_allclose(
            [place.x, place.y, velocity.real, velocity.imag], state, atol=1e-9
        )

    def places():
        markers = drawn(arrays[-1], "current") if arrays else {}
        return {number: marker.pose.position.x for (_, number), marker in markers.items()}

    rig.wait_for("markers", lambda: places() == dict(zip(last.ids, last.states[:, 0], strict=True)))
    check_array(arrays[-1])
    node.stop()
    assert set(joined(settled).ids) == set(joined(current).ids)
    assert settled[0].extras[0].value == stream_id


def test_the_present_does_not_wait_for_a_pass(rig, tmp_path, monkeypatch):
    """The plug-in's survival is asked only in a pass, which it holds up until the gate exists."""
    gate = tmp_path / "gate"
    (tmp_path / "gated.py").write_text(
        "import os, time, numpy\n"
        "def survival(config):\n"
        "    def of(means, dt):\n"
        f"        while (means[:, 1] > 5).any() and not os.path.exists({str(gate)!r}):\n"
        "            time.sleep(0.01)\n"
        "        return numpy.full(len(means), 0.99)\n"
        "    return of\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    node = rig.start(
        "smoother", Config.load(motion={"survival_model": "gated:survival"}, **PATIENT)
    )
    current, settled = (rig.collect(f"/sot_smoother/{name}") for name in ("current", "settled"))
    rig.send(rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI), densities(ticks(40)))
    rig.wait_for("every frame", lambda: len(current) == 40)
    node.fresh_status()
    assert (node.value("passes"), settled) == (0, [])
    gate.touch()
    node.stop()
    assert [len(track) for track in joined(settled)] == [40] * 3


def test_the_present_does_not_wait_for_a_late_sensor(rig):
    sensors = {"lidar": {"rate": 10}, "camera": {"rate": 5, "latency": 5.0}}
    config = Config.load(sensors=sensors, **PATIENT)
    nodes = [rig.start(name, config) for name in ("filter", "smoother")]
    current = rig.collect("/sot_smoother/current")
    lidar, camera = (rig.publisher(f"/{name}/detections", messages.POSE_ARRAY) for name in sensors)
    nodes[1].ready()
    frames = walkers(ticks(30))
    rig.send(lidar, frames[:20])
    nodes[0].wait_for_value("frames_received", 20)
    rig.send(camera, frames[:20:2])
    nodes[1].wait_for_value("frames_accepted", 20)
    for frame in frames[20:]:
        rig.send(lidar, [frame])
        rig.wait_for("its states", lambda frame=frame: frame.stamp in header_stamps(current))
    nodes[1].fresh_status()
    assert nodes[1].value("frames_received") == 20
    now = messages.trajectories_from_message(current[-1])
    np.testing.assert_allclose(
        sorted(now.positions.tolist(), key=lambda p: p[1]),
        [[2.9, y] for y in (0, 10, 20)],
        atol=0.2,
    )
    rig.send(camera, frames[20::2])
    nodes[1].wait_for_value("frames_accepted", 30)
    for node in nodes:
        node.stop()
    assert np.diff(header_stamps(current)).min() >= SECOND // 10
