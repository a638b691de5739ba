"""The nodes learn as they run, say what they have learned, and save it."""

from dataclasses import replace

import numpy as np
import pytest
from nodes.rig import PATIENT, assert_same, joined, need, offline, start_pair, ticks, walkers
from std_srvs.srv import Trigger

from sot_smoother_ros import Attributes, Config, DetectionFrame, TrajectorySet, current_states
from sot_smoother_ros.formats import messages

WARN = 1


def save(node):
    return node.call("save_model", Trigger, Trigger.Request())


def test_the_noise_is_learned_reported_and_saved_and_a_wrong_one_is_named(
    rig, tmp_path, monkeypatch
):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    config, frames = Config.load(fixed_frame="map", **PATIENT), walkers(ticks(300), count=5)
    (forward, smoother), settled = start_pair(rig, config)
    publisher = rig.publisher("/detections", messages.POSE_ARRAY)
    rig.send(publisher, frames[:200])
    rig.delivered(publisher)
    answer = save(forward)
    assert (answer.success, answer.message) == (True, str(tmp_path / "sot_filter.yaml"))
    saved = Config.load(answer.message)
    assert (saved.fixed_frame, saved.is_set("sensor.noise_std")) == ("map", False)
    assert saved.start_values["sensor.noise_std"] == pytest.approx(0.05, rel=0.2)
    assert save(forward).success

    mine = tmp_path / "robot.yaml"
    mine.write_text("mine")
    for path, cause in ((mine, "is kept"), (tmp_path / "no/a.yaml", "does not exist")):
        assert forward.set("node.model_file", str(path)).successful
        answer = save(forward)
        assert (answer.success, cause in answer.message, mine.read_text()) == (False, True, "mine")

    forward.reset(), smoother.reset()
    forward.fresh_status(), smoother.fresh_status()
    assert_same(joined(settled), offline(frames[:200], config))
    assert forward.value("learned.sensor.noise_std") == pytest.approx(0.05, rel=0.2)
    assert forward.value("verdict.residual_ratio") == pytest.approx(1, abs=0.25)
    assert min(smoother.value(f"verdict.{key}") for key in ("explained", "sure_links")) > 0.95
    key = "learned.motion.noise_density"
    assert smoother.value(key) == forward.value(key) > 0

    assert forward.set("sensor.noise_std", 1.0).successful
    rig.send(publisher, walkers(ticks(600), count=5))
    forward.wait_for_status(WARN, "noises are too large")


def test_boxes_in_an_image_come_out_as_boxes_with_ids_with_one_parameter(rig):
    need("vision_msgs.msg")
    rng, frames = np.random.default_rng(0), []
    for step, stamp in enumerate(ticks(60)):
        truth = np.array([[100 + 8 * step, 300, 100 + step], [900 - 5 * step, 500, 200]])
        looks = Attributes.of(2, labels=["person", "dog"], score=0.9, width=truth[:, 2] / 2)
        frames.append(
            DetectionFrame(stamp, rng.normal(truth, 2), attributes=looks, frame_id="camera_optical")
        )
    frames = [replace(frame, in_image=True) for frame in frames]
    config = Config.load(node={"filter_input": "detection2d_array"}, **PATIENT)
    nodes, settled = start_pair(rig, config)
    current = rig.collect("/sot_smoother/current")
    outputs = [
        rig.collect(f"/sot_smoother/{name}_detections", messages.DETECTION2D_ARRAY)
        for name in ("settled", "current")
    ]
    nodes[1].fresh_status()
    publisher = rig.publisher("/detections", messages.DETECTION2D_ARRAY)
    rig.send(publisher, frames, messages.detection2d_array_message)
    rig.delivered(publisher)
    for node in nodes:
        node.stop()
    assert_same(joined(settled), offline(frames, config))
    assert_same(joined(current), TrajectorySet.concatenate(list(current_states(frames, config))))
    named = {
        (d.id, d.results[0].hypothesis.class_id) for o in outputs for a in o for d in a.detections
    }
    assert sorted(label for _, label in named) == ["dog", "person"]
    for arrays in outputs:
        assert [messages.stamp_of(array.header) for array in arrays] == ticks(60)
        boxes = sorted((d.bbox for d in arrays[-1].detections), key=lambda box: box.size_y)
        found = [[b.center.position.x, b.center.position.y, b.size_y, 2 * b.size_x] for b in boxes]
        np.testing.assert_allclose(found, truth[:, [0, 1, 2, 2]], atol=8)
    assert "WARN" not in nodes[0].log.partition("stale")[0].rpartition("\n")[0]
