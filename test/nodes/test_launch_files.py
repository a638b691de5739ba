"""Each launch file, started by the real `ros2 launch`."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="needs ROS 2's launch packages, which have no wheels")

from nodes.rig import PATIENT, assert_same, densities, joined, offline, stamps_in, ticks, walkers

from sot_smoother_ros import Config, read_frames
from sot_smoother_ros.formats import messages, read_trajectories, write_frames

HERE = Path(__file__).parent
LAUNCH = HERE.parents[1] / "launch"
CONFIG = Config().replace(lag=1.0, seed=3, **PATIENT)


class Launch:
    """`ros2 launch` in the rig's domain. Within it, `ros2 bag` is the stand-in."""

    def __init__(self, rig, folder):
        self.rig, self.folder, self.process = rig, folder, None
        self._log = rig.folder / "launch.log"

    def start(self, name, **arguments):
        (self.folder / "params.yaml").write_text(CONFIG.to_yaml())
        arguments = {"params_file": self.folder / "params.yaml", **arguments}
        stand_in = self.folder / "ros2"
        stand_in.write_text(
            f'#!/bin/sh\nshift\nexec "{sys.executable}" "{HERE / "bag_stand_in.py"}" "$@"\n'
        )
        stand_in.chmod(0o755)
        command = [shutil.which("ros2"), "launch", "--noninteractive", LAUNCH / f"{name}.launch.py"]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *(f"{key}:={value}" for key, value in arguments.items())],
                env={**os.environ, "PATH": f"{self.folder}{os.pathsep}{os.environ['PATH']}"},
                stdout=log,
                stderr=log,
            )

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
    launch.start("replay", bag=tmp_path / "input", output=tmp_path / "output", params_file=bad)
    assert launch.wait() == 1
    assert "did you mean 'lag'" in launch.log


def test_a_missing_parameter_file_is_refused(launch, tmp_path):
    launch.start("smoother", params_file=tmp_path / "absent.yaml")
    assert launch.wait() == 1
    assert "absent.yaml is not a file" in launch.log
