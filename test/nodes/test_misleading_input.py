"""Valid messages that do not mean what they seem to, through one running filter."""

import math
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from field_faults import longitude_and_latitude
from nodes.rig import STEP, need, open_rig, ticks, transform, walkers

from sot_smoother_ros import Attributes, Config, DetectionFrame
from sot_smoother_ros.formats import messages
from sot_smoother_ros.nodes.interfaces import make
from sot_smoother_ros.nodes.transport import LATCHED

WARN = 1
SENSORS = (  # one for each test
    *("shared", "merged", "drifting", "torn", "depth"),
    *("unsure", "vague", "global", "spelt"),
)


class Filter:
    def __init__(self, rig):
        self.rig = rig
        sensors = {name: {"type": "detection3d_array"} for name in SENSORS}
        config = Config.load(fixed_frame="map", sensors=sensors, learn=False)
        self.node = rig.start("filter", config)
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


def test_a_link_with_two_senders_is_named(running):
    senders = [running.rig.publisher("/tf", messages.TF_MESSAGE) for _ in range(2)]
    running.node.fresh_status()  # by which the node has found both
    for stamp in ticks(21):
        for sender, x, delay in zip(senders, (0.0, 9.0), (0, STEP // 2), strict=True):
            sender.publish(transform(make, stamp + delay, "map", "cart", x, 0.0))
    running.rig.delivered(*senders)
    running.run("torn", standing([5, 0], "cart"))
    running.node.wait_for_status(WARN, "map -> cart jumps to and fro")


def test_pixels_in_the_box_give_way_to_the_metres_in_the_result(running):
    def as_a_depth_camera(detection):
        box = detection.bbox = make("vision_msgs/msg/BoundingBox3D")
        box.center.position.x, box.center.position.y = 320.0, 200.0
        box.size.x, box.size.y = 80.0, 240.0

    places = running.run("depth", standing([3, 0]), as_a_depth_camera)
    np.testing.assert_allclose(places, [[3, 0]], atol=1e-6)
    assert "bbox is in pixels" in running.node.log


def test_an_empty_centre_gives_way_too_and_two_positions_are_said_to_be_two(running):
    def centre_at(x):
        def change(detection):
            detection.bbox = make("vision_msgs/msg/BoundingBox3D")
            detection.bbox.center.position.x = x

        return change

    for centre, meant in ((0.0, 3.0), (9.0, 9.0)):
        assert "Set input.position" not in running.node.log
        places = running.run("unsure", standing([3, 0]), centre_at(centre))
        np.testing.assert_allclose(places, [[meant, 0]], atol=1e-6)
    assert "Set input.position to box or result" in running.node.log


def test_a_placeholder_for_a_variance_is_named(running):
    vague = [replace(frame, covariances=999999 * np.eye(2)[None]) for frame in standing([3, 0])]
    running.run("vague", vague)
    assert "variance of 999999" in running.node.log


def test_longitude_and_latitude_are_not_passed_off_as_metres(running):
    frames, check = longitude_and_latitude()
    places = running.run("global", frames[:20])
    check(places, running.node.log)


def test_an_id_is_the_same_however_a_number_is_spelt(running):
    spellings = cycle(["1", "1.0", "1.000e+00"])
    running.run("spelt", standing([3, 0]), lambda each: setattr(each, "id", next(spellings)))
    assert {b.source_id for message in running.heard for b in message.bernoullis} == {"1"}
