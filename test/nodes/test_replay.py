import re

import numpy as np
import pytest

from sot_smoother_ros import DetectionFrame, InputError, MultiBernoulliFrame
from sot_smoother_ros.formats import write_frames
from sot_smoother_ros.nodes import replay

DETECTIONS = DetectionFrame(10**9, np.zeros((1, 2)), frame_id="map")
DENSITY = MultiBernoulliFrame(10**9, np.ones(1), np.zeros((1, 4)), np.eye(4)[None], frame_id="map")


@pytest.mark.parametrize(
    ("frame", "inlet", "nodes"),
    [
        (DETECTIONS, "detections", ("filter", "smoother")),
        (DENSITY, "multi_bernoulli", ("smoother",)),
    ],
)
def test_the_type_in_the_bag_chooses_the_nodes(tmp_path, frame, inlet, nodes):
    write_frames(tmp_path / "bag", [frame])
    plan = replay.plan(tmp_path / "bag", tmp_path / "output", "", "0.5")
    assert (plan.inlet, plan.nodes) == (inlet, nodes)
    assert plan.player[plan.player.index("--topics") + 1 :] == [plan.topic]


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
        replay.plan(tmp_path / "bag", tmp_path / output, topic, rate)


def test_the_recorder_takes_only_the_named_topics(tmp_path):
    pattern = replay.recorder(tmp_path, ["/a/settled", "/markers"])[-1]
    topics = ["/a/settled", "/a/settled_detections", "/markers", "/b/markers"]
    assert [topic for topic in topics if re.search(pattern, topic)] == ["/a/settled", "/markers"]
