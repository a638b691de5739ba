"""Two sensors on a moving base calibrate themselves, over DDS."""

from dataclasses import replace

import numpy as np
import pytest
from mountings import Mounting, circling, errors, watched
from nodes.rig import PATIENT, joined, need, start_pair, transform
from nodes.test_sensors import play
from std_srvs.srv import Trigger

from sot_smoother_ros import Config
from sot_smoother_ros.formats import messages
from sot_smoother_ros.nodes.interfaces import make

MOUNTS = {"front": (0.4, 0.0), "rear": (-0.4, 3.0)}  # x and yaw on the base
OFFSET, CLOCK = (0.6, -0.4, 0.04), 0.1  # of the rear one


def base(time):
    return 0.7 * time, 0.1 * time


def pose_of(name):
    def pose(time):
        (x, yaw), (ahead, turn) = base(time), MOUNTS[name]
        return x + ahead * np.exp(1j * yaw), yaw + turn

    return pose


def in_own_frame(scan):
    points = (scan.positions @ [1, 1j] - complex(*scan.pose[:2])) / np.exp(1j * scan.pose.yaw)
    return replace(scan, positions=np.c_[points.real, points.imag], frame_id=scan.sensor, pose=None)


def test_a_wrong_transform_and_a_late_clock_are_learned_applied_and_saved(
    rig, tmp_path, monkeypatch
):
    need("tf2_msgs.msg")
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    objects = circling()
    mountings = {
        "front": Mounting(pose=pose_of("front")),
        "rear": Mounting(OFFSET, CLOCK, pose_of("rear")),
    }
    sensors = {"front": {"offset": [0, 0, 0], "clock_offset": 0}, "rear": {"rate": 10}}
    nodes, settled = start_pair(rig, Config.load(fixed_frame="map", sensors=sensors, **PATIENT))

    links = [transform(make, 0, "base", name, *mount) for name, mount in MOUNTS.items()]
    static = make(messages.TF_MESSAGE, transforms=[link.transforms[0] for link in links])
    cues = [("/tf_static", messages.TF_MESSAGE, static)]
    for scan in watched(objects, mountings, 12):
        moved = transform(make, scan.stamp, "map", "base", *base(scan.stamp / 1e9))
        poses = messages.pose_array_message(make, in_own_frame(scan))
        cues.append(("/tf", messages.TF_MESSAGE, moved))
        cues.append((f"/{scan.sensor}/detections", messages.POSE_ARRAY, poses))
    play(rig, {}, cues)
    nodes[0].wait_for_value("sensors.rear.frames_accepted", 115)
    saved = Config.load(nodes[0].call("save_model", Trigger, Trigger.Request()).message)
    nodes[0].fresh_status(), nodes[0].fresh_status()  # each asks for the next one's verdict
    stated = [nodes[0].value(f"learned.sensors.rear.offset.{part}") for part in ("x", "y", "yaw")]
    for node in nodes:
        node.stop()

    assert stated == pytest.approx(OFFSET, rel=0.1)
    assert saved.start_values["sensors.rear.offset"] == pytest.approx(OFFSET, rel=0.1)
    assert saved.start_values["sensors.rear.clock_offset"] == pytest.approx(CLOCK, rel=0.1)
    distances, share = errors(joined(settled), objects, since=5.0)
    assert share == pytest.approx(1, abs=0.03) and np.quantile(distances, 0.95) < 0.08
