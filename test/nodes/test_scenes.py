"""The scenes of field_faults.py on topics, with nothing set but the input.

What a filter has learned outlasts a reset, so only scenes of one scale and sensor share one.
"""

import field_faults
import pytest
from nodes.rig import PATIENT, joined, need, open_rig

from sot_smoother_ros import Config
from sot_smoother_ros.formats import messages
from sot_smoother_ros.nodes.feeds import input_topic
from sot_smoother_ros.nodes.interfaces import encode


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    need("vision_msgs.msg")
    with open_rig(tmp_path_factory.mktemp("logs")) as rig:
        smoother = rig.start("smoother", Config.load(**PATIENT))
        yield rig, smoother.ready(), rig.collect("/sot_smoother/settled")
        smoother.stop()


@pytest.mark.parametrize(
    "names",
    [
        "slow_rate",
        "ships",
        "two_rates",
        "row_stamps",
        "fast_among_slow",
        "crossings car_where_a_walker_ends",
    ],
)
def test_scenes_need_no_config(running, names):
    rig, smoother, settled = running
    scenes = [getattr(field_faults, name)() for name in names.split()]
    sensors, kind = {frame.sensor for frame in scenes[0].frames}, messages.DETECTION3D_ARRAY
    # A burst keeps no order between topics, so each sensor may be late by all of it.
    late = {sensor: {"latency": 10.0} for sensor in sensors if sensor}
    config = Config.load(sensors=late, node={"filter_input": "detection3d_array"}, **PATIENT)
    node = rig.start("filter", config).ready()
    publishers = {sensor: rig.publisher(input_topic(config, sensor), kind) for sensor in sensors}
    for frames, check in scenes:
        settled.clear()
        before = smoother.value("frames_received")
        for frame in frames:
            message = encode(kind, messages.detection3d_array_message, frame)
            publishers[frame.sensor].publish(message)
        rig.delivered(*publishers.values())
        smoother.wait_for_value("frames_received", before + 1)
        node.reset(), smoother.reset()
        smoother.fresh_status()
        check(joined(settled), node.log)
    node.stop()
    for publisher in publishers.values():
        rig.node.destroy_publisher(publisher)
    assert "dropped" not in node.log + smoother.log
