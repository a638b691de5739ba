"""Each launch file, started by the real `ros2 launch`."""

import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="needs ROS 2's launch packages, which have no wheels")

from formats.detectors import yolo_message
from nodes.rig import PATIENT, assert_same, densities, joined, offline, stamps_in, ticks, walkers

from sot_smoother_ros import Config, read_frames
from sot_smoother_ros.formats import messages, read_trajectories, write_frames
from sot_smoother_ros.formats.definitions import typestore

HERE = Path(__file__).parent
LAUNCH = HERE.parents[1] / "launch"
CONFIG = Config().replace(lag=1.0, seed=3, **PATIENT)


class Launch:
    """`ros2 launch` in the rig's domain. Within it, `ros2 bag` is the stand-in."""

    def __init__(self, rig, folder):
        self.rig, self.folder, self.process = rig, folder, None
        self._log = rig.folder / "launch.log"

    def start(self, name, refused=False, **arguments):
        (self.folder / "params.yaml").write_text(CONFIG.to_yaml())
        arguments = {"params_file": self.folder / "params.yaml", **arguments}
        stand_in = self.folder / "ros2"
        stand_in.write_text(
            f'#!/bin/sh\nshift\nexec "{sys.executable}" "{HERE / "bag_stand_in.py"}" "$@"\n'
        )
        stand_in.chmod(0o755)
        file = name if isinstance(name, Path) else LAUNCH / f"{name}.launch.py"
        command = [shutil.which("ros2"), "launch", "--noninteractive", file]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *(f"{key}:={value}" for key, value in arguments.items())],
                env={**os.environ, "PATH": f"{self.folder}{os.pathsep}{os.environ['PATH']}"},
                stdout=log,
                stderr=log,
            )
        self.rig.wait_for("a start", lambda: "started" in self.log or self.process.poll())
        assert self.process.poll() is None or refused, self.log

    @property
    def log(self):
        return self._log.read_text()

    def wait(self):
        self.rig.wait_for("the launch to end", lambda: self.process.poll() is not None)
        self.rig.session.spin(0.2)
        return self.process.returncode

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.wait()


@pytest.fixture
def launch(rig, tmp_path):
    launch = Launch(rig, tmp_path)
    yield launch
    if launch.process.poll() is None:
        launch.stop()


def test_the_smoother_takes_namespace_topics_and_parameters_and_flushes_at_the_end(rig, launch):
    launch.start(
        "smoother",
        namespace="robot",
        multi_bernoulli_topic="/densities",
        settled_topic="final",
        use_sim_time="true",
    )
    publisher = rig.publisher("/densities", messages.MULTI_BERNOULLI)
    heard = rig.collect("/robot/final")
    rig.wait_for("the node to use /clock", lambda: rig.node.count_subscribers("/clock"))
    frames = densities(ticks(30))
    rig.send(publisher, frames)
    rig.wait_for("the first result", lambda: heard)
    assert launch.stop() == 0
    assert_same(joined(heard), offline(frames, CONFIG))


def test_filter_and_smoother_are_connected_under_other_names(rig, launch):
    launch.start("filter_smoother", detections_topic="people", multi_bernoulli_topic="between")
    rig.wait_for("the smoother", lambda: rig.node.count_subscribers("/between"))
    publisher = rig.publisher("/people", messages.POSE_ARRAY)
    heard = rig.collect("/sot_smoother/settled")
    rig.send(publisher, walkers(ticks(30)))
    rig.wait_for("settled frames", lambda: len(stamps_in(heard)) >= 15)
    assert len(joined(heard)) == 3
    assert launch.stop() == 0


def test_the_demo_draws_on_the_topic_that_its_layout_shows(rig, launch):
    launch.start("demo", rviz="false")
    assert "Value: sot_smoother/markers" in (LAUNCH.parent / "config" / "demo.rviz").read_text()
    heard = rig.collect("/sot_smoother/markers", "visualization_msgs/msg/MarkerArray")
    rig.wait_for("a line", lambda: any(m.points for array in heard for m in array.markers))
    assert {marker.header.frame_id for marker in heard[-1].markers} == {"map"}
    assert launch.stop() == 0
    assert "Traceback" not in launch.log


@pytest.mark.parametrize("recording", [walkers, densities])
def test_a_replay_ends_by_itself_and_records_the_offline_result(launch, tmp_path, recording):
    bag, output = tmp_path / "input", tmp_path / "output"
    write_frames(bag, recording(ticks(40)))
    launch.start("replay", bag=bag, output=output, namespace="robot")
    assert launch.wait() == 0
    recorded = read_trajectories(output, topic="/robot/sot_smoother/settled")
    assert_same(recorded, offline(read_frames(bag), CONFIG))


def test_a_replay_fails_when_a_node_refuses_its_parameters(launch, tmp_path):
    write_frames(tmp_path / "input", walkers(ticks(3)))
    bad = tmp_path / "bad.yaml"
    bad.write_text("/**:\n  ros__parameters:\n    lagg: 1.0\n")
    paths = {"bag": tmp_path / "input", "output": tmp_path / "output", "params_file": bad}
    launch.start("replay", refused=True, **paths)
    assert launch.wait() == 1
    assert "did you mean 'lag'" in launch.log


def test_a_missing_parameter_file_is_refused(launch, tmp_path):
    launch.start("smoother", refused=True, params_file=tmp_path / "absent.yaml")
    assert launch.wait() == 1
    assert "absent.yaml is not a file" in launch.log


def test_one_nodes_refusal_ends_the_launch_despite_respawn(launch):
    launch.start("filter_smoother", sensors="a=/same,b=/same", respawn="true")
    assert launch.wait() == 1
    assert "need a topic each" in launch.log


def test_a_node_that_dies_starts_again_and_logs_at_its_level(rig, launch):
    launch.start("smoother", respawn="true", log_level="error")
    rig.wait_for("the smoother", lambda: rig.node.count_subscribers("/multi_bernoulli"))
    os.kill(int(re.search(r"started with pid \[(\d+)", launch.log)[1]), signal.SIGKILL)
    rig.wait_for("a second start", lambda: launch.log.count("started with pid") == 2)
    assert "ready: listening" not in launch.log


def test_the_include_of_the_docs_takes_a_robots_file_and_leaks_nothing(rig, launch, tmp_path):
    page = (LAUNCH.parent / "docs" / "launch.md").read_text()
    include = re.search(r"```xml\n(.*?)```", page, re.S)[1]
    include = include.replace("$(find-pkg-share sot_smoother_ros)", str(LAUNCH.parent))
    after = '<arg name="respawn" default="own"/><log message="respawn is $(var respawn)"/>'
    (tmp_path / "robot.launch.xml").write_text(f"<launch>{include}{after}</launch>")
    (tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters: {robot_name: r2, use_sim_time: true}\n"
        "sot_smoother:\n  ros__parameters: {fixed_frame: map, lag: 0.5, node.max_delay: 1e6}\n"
    )
    launch.start(
        tmp_path / "robot.launch.xml",
        params_file=tmp_path / "robot.yaml",
        namespace="robot",
        sensors="front=a,rear=/b",
    )
    rig.wait_for("the smoother", lambda: rig.node.count_subscribers("/robot/multi_bernoulli"))
    heard = rig.collect("/robot/sot_smoother/settled")
    publishers = [rig.publisher(topic, messages.POSE_ARRAY) for topic in ("/robot/a", "/b")]
    for topic in ("/robot/tf", "/robot/tf_static", "/clock"):
        rig.wait_for(topic, lambda topic=topic: rig.node.count_subscribers(topic) == 2)
    for frame in walkers(ticks(19)):
        for publisher in publishers:
            rig.send(publisher, [frame])
        rig.delivered(*publishers)  # or one sensor's whole burst may come first, like a loop's end
    rig.wait_for("what only a short lag settles", lambda: len(stamps_in(heard)) >= 5)
    assert launch.stop() == 0
    assert len(joined(heard)) == 3
    assert "respawn is own" in launch.log


def test_a_replay_fuses_the_sensors_of_a_bag(launch, tmp_path):
    near, far = walkers(ticks(40)), walkers(ticks(40), origin=0.01)
    pairs = zip(near, far, strict=True)
    scans = [replace(f, sensor=name) for pair in pairs for f, name in zip(pair, "ab", strict=True)]
    write_frames(tmp_path / "input", scans)
    launch.start("replay", bag=tmp_path / "input", output=tmp_path / "output")
    assert launch.wait() == 0
    assert "/a/detections (geometry_msgs/msg/PoseArray), /b/detections" in launch.log
    assert len(read_trajectories(tmp_path / "output")) == 3


@pytest.mark.parametrize("name", ["camera", "filter_smoother"])
def test_one_command_turns_yolos_boxes_into_trajectories(rig, launch, name):
    launch.start(name, detections_topic="/yolo/detections")
    rig.wait_for("the smoother", lambda: rig.node.count_subscribers("/multi_bernoulli"))
    heard = []
    rig.session.listen("/sot_smoother/settled_detections", messages.DETECTION2D_ARRAY, heard.append)
    publisher = rig.publisher("/yolo/detections", messages.YOLO_DETECTIONS)
    for k, stamp in enumerate(ticks(30)):
        message = yolo_message(stamp, [(100 + 2 * k, 200, 40, 100), (500 - 2 * k, 220, 40, 100)])
        publisher.publish(bytes(typestore().serialize_cdr(message, messages.YOLO_DETECTIONS)))
        rig.session.spin(0.1)
    rig.wait_for("settled boxes", lambda: len(heard) >= 5)
    assert launch.stop() == 0
    assert len({box.id for message in heard for box in message.detections}) == 2
    centres = sorted(box.bbox.center.position.x for box in heard[2].detections)
    assert centres == pytest.approx([104, 496], abs=2)


def test_a_camera_on_the_ground_listens_beside_a_lidar(rig, launch):
    topics = {"detections_topic": "/yolo", "camera_info_topic": "info", "sensors": "lidar=/people"}
    launch.start("camera", namespace="robot", fixed_frame="map", **topics)
    rig.publisher("/yolo", messages.DETECTION2D_ARRAY)
    rig.publisher("/robot/info", messages.CAMERA_INFO)
    rig.publisher("/people", messages.POSE_ARRAY)
    assert launch.stop() == 0
