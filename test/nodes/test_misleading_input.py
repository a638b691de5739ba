"""Valid messages that do not mean what they seem to, through one running filter."""

import math
from dataclasses import replace

import numpy as np
import pytest
from nodes.rig import SECOND, STEP, need, open_rig, ticks, transform, walkers

from sot_smoother_ros import Attributes, Config, DetectionFrame
from sot_smoother_ros.formats import messages
from sot_smoother_ros.nodes.interfaces import make
from sot_smoother_ros.nodes.transport import LATCHED

WARN = 1
SENSORS = ("shared", "spinning", "merged", "drifting", "depth")  # one for each test


class Filter:
    def __init__(self, rig):
        self.rig = rig
        sensors = {name: {"type": "detection3d_array"} for name in SENSORS}
        self.node = rig.start("filter", Config.load(fixed_frame="map", sensors=sensors))
        self.heard = rig.collect("/multi_bernoulli", messages.MULTI_BERNOULLI)
        self.static = rig.publisher("/tf_static", messages.TF_MESSAGE, LATCHED)

    def fix(self, child, x, yaw):
        self.static.publish(transform(make, 0, "map", child, x, yaw))
        self.rig.delivered(self.static)

    def run(self, sensor, frames, change=lambda detection: None):
        """Send a sensor's frames, and return where the objects are after the last."""
        self.heard.clear()
        publisher = self.rig.publisher(f"/{sensor}/detections", messages.DETECTION3D_ARRAY)
        for frame in frames:
            scored = replace(frame, attributes=Attributes.of(len(frame), score=0.9))
            message = messages.detection3d_array_message(make, scored)
            for detection in message.detections:
                change(detection)
            publisher.publish(message)
        self.rig.delivered(publisher)
        self.node.reset()
        self.rig.drain()
        places = [list(b.mean[:2]) for b in self.heard[-1].bernoullis if b.existence > 0.5]
        return sorted(places, key=lambda place: place[1])


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    need("tf2_msgs.msg"), need("vision_msgs.msg")
    with open_rig(tmp_path_factory.mktemp("logs")) as rig:
        running = Filter(rig)
        yield running
        running.node.stop()


def standing(place, frame_id="map"):
    return [
        DetectionFrame(stamp, np.array([place], float), frame_id=frame_id) for stamp in ticks(20)
    ]


def test_two_detectors_on_one_topic_are_named_in_the_diagnostics(running):
    slow = walkers([stamp + STEP // 2 for stamp in ticks(40)[::2]], count=2, origin=50.0)
    running.run("shared", sorted(walkers(ticks(40), count=2) + slow, key=lambda f: f.stamp))
    running.node.wait_for_status(WARN, "Give each detector a sensor name")


def test_a_scan_that_comes_row_by_row_is_joined(running):
    rows = [
        replace(scan, stamp=scan.stamp + row * SECOND // 500, positions=scan.positions[[row]])
        for scan in walkers(ticks(40), count=5)
        for row in range(5)
    ]
    places = running.run("spinning", rows)
    np.testing.assert_allclose(places, [[3.9, 10 * row] for row in range(5)], atol=0.3)
    running.node.fresh_status()
    assert running.node.value("frames_waiting") == 0
    assert running.node.value("learned.birth.velocity_std") < 10


def test_a_detection_is_in_the_frame_that_it_names(running):
    def name_the_rear(detection):
        detection.header = messages.header(make, messages.stamp_of(detection.header), "rear")

    running.fix("rear", 0.0, math.pi)
    places = running.run("merged", standing([5, 0]), name_the_rear)
    np.testing.assert_allclose(places, [[-5, 0]], atol=1e-6)


def test_a_link_that_is_both_static_and_moving_is_named(running):
    running.fix("mast", 0.0, 0.0)
    moving = running.rig.publisher("/tf", messages.TF_MESSAGE)
    for index, stamp in enumerate(ticks(21)):
        moving.publish(transform(make, stamp, "map", "mast", 0.3 * index, 0.0))
    running.rig.delivered(moving)
    running.run("drifting", standing([5, 0], "mast"))
    running.node.wait_for_value("notices.transform_conflict", 1)
    running.node.wait_for_status(WARN, "map -> mast is on both /tf and /tf_static")


def test_pixels_in_the_box_give_way_to_the_metres_in_the_result(running):
    def as_a_depth_camera(detection):
        box = detection.bbox = make("vision_msgs/msg/BoundingBox3D")
        box.center.position.x, box.center.position.y = 320.0, 200.0
        box.size.x, box.size.y = 80.0, 240.0

    places = running.run("depth", standing([3, 0]), as_a_depth_camera)
    np.testing.assert_allclose(places, [[3, 0]], atol=1e-6)
    assert "bbox is in pixels" in running.node.log
