import pytest

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.nodes.launch_settings import (
    camera_parameters,
    check_detections_topic,
    config_of,
    namespace_of,
    node_parameters,
)

NONE = dict.fromkeys(("params_file", "namespace", "use_sim_time", "fixed_frame"), "")


def section(owner, keys):
    return f"{owner}:\n  ros__parameters: {{{keys}}}\n"


@pytest.fixture
def given(tmp_path):
    """Return launch arguments with a parameter file of these sections."""

    def given(*sections, **arguments):
        (tmp_path / "p.yaml").write_text("".join(sections))
        return {**NONE, "params_file": str(tmp_path / "p.yaml"), **arguments}

    return given


@pytest.mark.parametrize("namespace", ["", "robot", "fleet/r2"])
@pytest.mark.parametrize("owner", ["sot_smoother", "/**/sot_filter", "robot/sot_smoother", "/**"])
def test_a_file_means_to_each_node_what_it_means_to_the_command(given, owner, namespace):
    own = section(owner, "lag: 3, sensors.front.noise_std: 1, sensor.scores: []")
    others = section("/**/*", "seed: 4, robot_name: r2"), section("planner", "lag: 9")
    arguments = given(own, *others, namespace=namespace)
    expected = Config.load(arguments["params_file"])
    assert (expected.lag, expected.seed, expected.sensor_names) == (3, 4, ("front",))
    for name in ("sot_filter", "sot_smoother"):
        assert config_of(node_parameters(name, arguments)) == expected


def test_robots_and_nodes_that_a_file_tells_apart_keep_their_own_values(given):
    sections = (
        section("/a/sot_filter", "threads: 3, node.reliability: best_effort"),
        section("/a/sot_smoother", "threads: 4"),
        section("/b/sot_smoother", "threads: 5, lag: 9"),
    )
    arguments = given(*sections, namespace="a")
    assert node_parameters("sot_filter", arguments)["threads"] == 3
    assert node_parameters("sot_smoother", arguments) == {"threads": 4}


def test_an_argument_beats_the_nodes_section_and_an_empty_one_does_not(given):
    own = section("sot_smoother", "use_sim_time: true, fixed_frame: odom")
    from_file = node_parameters("sot_smoother", given(own))
    assert from_file == {"use_sim_time": True, "fixed_frame": "odom"}
    argued = node_parameters("sot_smoother", given(own, use_sim_time="False", fixed_frame="map"))
    assert argued == {"use_sim_time": False, "fixed_frame": "map"}


@pytest.mark.parametrize(
    ("pushed", "own", "expected"),
    [
        (None, "", "/"),
        (None, "robot", "/robot"),
        ("/robot", "", "/robot"),
        ("/robot", "robot", "/robot"),
        ("/fleet/robot", "/robot", "/robot"),
        ("/fleet/robot", "robot", "/fleet/robot"),
        ("/robot", "bot", "/robot/bot"),
    ],
)
def test_a_pushed_namespace_is_not_doubled(pushed, own, expected):
    assert namespace_of({"ros_namespace": pushed, "namespace": own}) == expected


def test_sensors_get_their_topics_and_a_topic_that_none_reads_is_refused():
    arguments = {**NONE, "sensors": "front=/a, rear=b", "detections_topic": "/c"}
    parameters = node_parameters("sot_filter", arguments)
    assert parameters == {"sensors.front.topic": "/a", "sensors.rear.topic": "b"}
    with pytest.raises(InputError, match="nothing would read /c"):
        check_detections_topic(arguments, parameters)
    for bad in ("/a,/b", "front=/a,front=/b"):
        with pytest.raises(InputError, match="NAME=TOPIC"):
            node_parameters("sot_filter", {**NONE, "sensors": bad})


@pytest.mark.parametrize(("info", "frame"), [("/camera_info", ""), ("", "map")])
def test_the_ground_takes_both_a_camera_info_and_a_frame(info, frame):
    with pytest.raises(InputError, match="camera_info_topic"):
        camera_parameters({**NONE, "camera_info_topic": info, "fixed_frame": frame})
