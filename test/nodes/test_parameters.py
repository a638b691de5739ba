"""What a node makes of the parameters that ROS hands it."""

import sys

import pytest
from nodes.rig import need

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.config.parameter_file import format_parameters
from sot_smoother_ros.nodes.launch_settings import node_parameters
from sot_smoother_ros.nodes.parameters import declare_config, follow_changes

rclpy = need("rclpy")
Parameter = need("rclpy.parameter").Parameter
LEARNED = [declared.key for declared, _ in Config().entries() if declared.learned]
SCOPED = """/**:
  ros__parameters:
    sensor.region: [0, 0, 9, 0, 0, 9]
    sensors:
      front: {topic: /a, noise_std: 1, region: []}
    classes:
      traffic light:
        motion: {noise_density: 0.01}
    start.sensor.clutter_density: 0.02
"""


@pytest.fixture
def start(rig, tmp_path, monkeypatch):
    """Make the node /robot/sot_filter in this process, from a parameter file."""
    nodes = []

    def start(text, *more):
        (tmp_path / "p.yaml").write_text(text)
        words = ["--ros-args", "--params-file", str(tmp_path / "p.yaml"), *more]
        monkeypatch.setattr(sys, "argv", ["filter_node", *words])
        settings = {"namespace": "robot", "allow_undeclared_parameters": True}
        nodes.append(
            rclpy.create_node("sot_filter", context=rig.node.context, cli_args=words, **settings)
        )
        return nodes[-1]

    yield start
    for node in nodes:
        node.destroy_node()


def test_scoped_keys_arrive_and_no_default_counts_as_set(start, tmp_path):
    node = start(SCOPED)
    config = declare_config(node)
    assert config == Config.load(tmp_path / "p.yaml")
    assert config.sensor_of("front").region == ()
    assert node.get_parameter("classes.traffic light.motion.noise_density").value == 0.01
    assert config.is_set("sensors.front.noise_std")
    assert set(filter(config.is_set, LEARNED)) <= {"sensor.region"}


def test_a_change_sets_that_key_alone_even_if_it_is_new(start):
    node, configs = start(SCOPED), []
    follow_changes(node, declare_config(node), configs.append)

    def change(key, value):
        return node.set_parameters([Parameter(key, value=value)])[0]

    assert change("sensors.front.detection_probability", 0.5).successful
    assert change("sensors.front.detection_probability", 1).successful
    assert change("motion.noise_density", Config().motion.noise_density).successful
    assert "did you mean 'lag'" in change("lagg", 1.0).reason
    assert "cannot change" in change("sensors.front.type", "pose_array").reason
    assert "must be named at the start" in change("sensors.frnot.noise_std", 1.0).reason
    assert configs[-1].sensor_of("front").detection_probability == 1
    assert set(filter(configs[-1].is_set, LEARNED)) - {"sensor.region"} == {"motion.noise_density"}


def test_a_robots_key_stops_the_node_only_if_it_is_addressed_to_it(start):
    general = "/**:\n  ros__parameters: {robot_name: r2, lag: 3}\n"
    assert declare_config(start(general, "-p", "wheel_base:=0.4")).lag == 3
    for text, *more in (
        [general.replace("/**", "/**/sot_filter")],
        [general.replace("robot_name", "partciles")],
        [general, "-p", "sot_filter:robot_name:=r2"],
    ):
        with pytest.raises(InputError, match="unknown parameter"):
            declare_config(start(text, *more))


def test_a_section_that_misses_the_nodes_namespace_is_reported(start, capfd):
    assert declare_config(start("sot_filter:\n  ros__parameters: {lag: 3}\n")) == Config()
    assert "does not apply the section 'sot_filter' in the namespace /robot" in "".join(
        capfd.readouterr()
    )


def test_ros_reads_what_a_launch_file_makes_of_a_file_that_ros_cannot_read(start, tmp_path):
    text = SCOPED.replace("/**", "sot_smoother").replace("[0, 0,", "[0, 0.5,")
    (tmp_path / "user.yaml").write_text(text + "    fixed_frame: y\n", "utf-16")
    arguments = {"params_file": tmp_path / "user.yaml", "namespace": "robot"}
    values = node_parameters("sot_filter", {**arguments, "use_sim_time": "", "fixed_frame": ""})
    node = start(format_parameters(values, "/robot/sot_filter"))
    assert declare_config(node) == Config.load(tmp_path / "user.yaml")
