import re
from dataclasses import replace

import numpy as np
import pytest

from sot_smoother_ros import Config, DetectionFrame, InputError, MultiBernoulliFrame
from sot_smoother_ros.formats import write_frames
from sot_smoother_ros.nodes import replay

DETECTIONS = DetectionFrame(10**9, np.zeros((1, 2)), frame_id="map")
DENSITY = MultiBernoulliFrame(10**9, np.ones(1), np.zeros((1, 4)), np.eye(4)[None], frame_id="map")
TF = "/tf", "/tf_static"


@pytest.mark.parametrize(
    ("frame", "inlet", "nodes"),
    [
        (DETECTIONS, "detections", ("filter", "smoother")),
        (DENSITY, "multi_bernoulli", ("smoother",)),
    ],
)
def test_the_type_in_the_bag_chooses_the_nodes(tmp_path, frame, inlet, nodes):
    write_frames(tmp_path / "bag", [frame])
    plan = replay.plan(tmp_path / "bag", tmp_path / "output", Config(), "0.5", TF)
    assert (plan.arguments, plan.nodes) == ({f"{inlet}_topic": f"/{inlet}"}, nodes)
    assert plan.player[plan.player.index("--topics") + 1 :] == plan.topics


def test_each_sensor_of_a_bag_gets_its_topic(tmp_path):
    write_frames(tmp_path / "bag", [replace(DETECTIONS, sensor=name) for name in ("a", "b")])
    plan = replay.plan(tmp_path / "bag", tmp_path / "output", Config(), "1", TF)
    config = Config().replace(**plan.parameters)
    assert [config.feed_of(name).topic for name in "ab"] == ["/a/detections", "/b/detections"]
    assert plan.player[plan.player.index("--topics") + 1 :] == ["/a/detections", "/b/detections"]


@pytest.mark.parametrize(
    ("output", "topic", "rate", "cause"),
    [
        ("bag", "", "1", "exists"),
        ("output", "/absent", "1", "/absent"),
        ("output", "", "0", "positive"),
        ("output", "", "fast", "positive"),
    ],
)
def test_a_replay_that_cannot_work_is_refused_before_it_starts(
    tmp_path, output, topic, rate, cause
):
    write_frames(tmp_path / "bag", [DETECTIONS])
    with pytest.raises(InputError, match=cause):
        config = Config.load(input={"topic": topic})
        replay.plan(tmp_path / "bag", tmp_path / output, config, rate, TF)


def test_the_recorder_takes_only_the_named_topics(tmp_path):
    pattern = replay.recorder(tmp_path, ["/a/settled", "/markers"])[-1]
    topics = ["/a/settled", "/a/settled_detections", "/markers", "/b/markers"]
    assert [topic for topic in topics if re.search(pattern, topic)] == ["/a/settled", "/markers"]
