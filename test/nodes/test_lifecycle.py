"""Start, parameters, QoS, overload and shutdown."""

import os
import signal
import subprocess
import sys
import time

import pytest
from nodes.rig import PATIENT, densities, joined, stamps_in, ticks, walkers
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import QoSProfile, ReliabilityPolicy

from sot_smoother_ros import Config
from sot_smoother_ros.formats import messages
from sot_smoother_ros.nodes.outlets import DISCOVERY

BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
OK, WARN = 0, 1


@pytest.mark.parametrize(
    ("name", "parameter", "cause"),
    [
        ("smoother", "partikles:=10", "unknown parameter 'partikles'; did you mean 'particles'?"),
        ("filter", "sensor.detection_probability:=1.5", "sensor.detection_probability must be"),
        ("smoother", "motion.model:=jerk", "motion.model"),
        ("source", "source.sped:=2", "unknown parameter 'source.sped'"),
        ("source", "source.file:=absent.csv", "absent.csv"),
        ("filter", "birth.rates:=[1, 2.5]", "cannot use the ROS arguments"),
    ],
)
def test_a_bad_parameter_is_refused_at_start_by_name(rig, name, parameter, cause):
    node = rig.start(name, None, parameter)
    assert node.process.wait(300) == 2
    assert cause in node.log
    assert "Traceback" not in node.log


def test_a_message_package_is_needed_only_when_its_type_is_chosen(rig, tmp_path, monkeypatch):
    for package in ("vision_msgs", "autoware_perception_msgs", "tf2_msgs"):
        (tmp_path / f"{package}.py").write_text("raise ImportError('not installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    node = rig.start("filter", None, "fixed_frame:=map").ready()
    assert "only input in fixed_frame" in node.log
    node = rig.start("filter", None, "node.filter_input:=detection3d_array")
    assert node.process.wait(300) == 2
    assert "install the ROS package vision_msgs" in node.log


def test_without_ros_a_node_says_what_it_needs():
    code = (
        "import sys; sys.modules['rclpy'] = None\n"
        "from sot_smoother_ros.nodes.smoother import main; sys.exit(main())"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, "need ROS 2" in result.stderr) == (2, True)


def test_live_parameters_change_and_the_others_are_read_only(rig):
    node = rig.start("smoother", None, "lag:=2", "birth.rates:=[]", "node.max_delay:=1000")
    settled = rig.collect("/sot_smoother/settled")
    publisher = rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI)
    declared = [parameter for parameter, _ in Config().entries()]
    request = DescribeParameters.Request(names=[parameter.key for parameter in declared])
    described = node.call("describe_parameters", DescribeParameters, request).descriptors
    assert [d.read_only for d in described] == [not parameter.live for parameter in declared]
    assert all(descriptor.description for descriptor in described)
    by_name = {descriptor.name: descriptor for descriptor in described}
    assert by_name["lag"].floating_point_range[0].to_value == 1e6
    assert by_name["particles"].integer_range[0].from_value == 1
    for key, value in [("seed", 3), ("lag", -1), ("lag", "soon"), ("lag", None), ("particles", 0)]:
        assert not node.set(key, value).successful
    for key, value in [("lag", 0), ("period", 0.0), ("particles", 7)]:
        assert node.set(key, value).successful
    rig.send(publisher, densities(ticks(10)))
    rig.wait_for("every frame at once", lambda: stamps_in(settled) == ticks(10))
    node.stop()
    stamps = [messages.stamp_of(message.header) for message in settled]
    assert stamps == [*ticks(10), ticks(10)[-1] + 1]


def test_sigterm_flushes_all_that_was_sent_and_exits_with_zero(rig):
    """As SIGINT does, with which the other tests stop their nodes."""
    nodes = [rig.start(name) for name in ("filter", "smoother")]
    settled = rig.collect("/sot_smoother/settled")
    publisher = rig.publisher("/detections", messages.POSE_ARRAY)
    nodes[1].ready()
    rig.wait_for("the smoother", lambda: rig.node.count_subscribers("/multi_bernoulli"))
    rig.send(publisher, walkers(ticks(300)))
    rig.delivered(publisher)
    for node in nodes:
        node.stop(signal.SIGTERM)
    assert stamps_in(settled) == ticks(300)
    assert [track.ended for track in joined(settled)] == [True] * 3


def test_a_pair_that_starts_and_stops_together_loses_nothing(rig):
    config = Config().replace(time={"reorder_delay": 0.5}, lag=10.0)
    first = rig.start("filter", config)
    rig.send(rig.publisher("/detections", messages.POSE_ARRAY), walkers(ticks(50)))
    first.wait_for_value("frames_accepted", 45)
    second = rig.start("smoother", config)
    settled = rig.collect("/sot_smoother/settled")
    second.wait_for_value("frames_received", 45)
    second.process.send_signal(signal.SIGINT)
    time.sleep(0.4)  # the filter is the slower one to react
    first.stop(), second.stop()
    assert stamps_in(settled) == ticks(50)


def test_a_filter_that_stops_before_its_subscriber_is_found_loses_nothing(rig):
    node = rig.start("filter")
    rig.send(rig.publisher("/detections", messages.POSE_ARRAY), walkers(ticks(20)))
    node.wait_for_value("frames_accepted", 20)
    node.process.send_signal(signal.SIGINT)
    time.sleep(0.7)  # as DDS may take on a busy machine
    heard = []
    rig.session.listen("/multi_bernoulli", messages.MULTI_BERNOULLI, heard.append)
    node.stop()
    assert [messages.stamp_of(message.header) for message in heard] == ticks(20)
    assert "frames are lost" not in node.log


def test_a_subscriber_can_tell_that_it_missed_messages_and_that_the_node_restarted(rig):
    config, frames = Config().replace(lag=0.0, period=0.0, **PATIENT), densities(ticks(8))
    first = rig.start("smoother", config)
    publisher = rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI)
    rig.send(publisher, frames[:5])
    first.wait_for_value("frames_settled", 5)
    rig.session.spin(DISCOVERY + 0.5)  # for which the first states would wait
    settled = rig.collect("/sot_smoother/settled")
    first.fresh_status()
    rig.send(publisher, frames[5:6])
    rig.wait_for("a frame", lambda: settled)
    first.stop()
    second = rig.start("smoother", config).ready()
    rig.send(rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI), frames[6:7])
    second.wait_for_value("frames_settled", 1)
    second.stop()
    extras = [{extra.name: extra.value for extra in message.extras} for message in settled]
    assert [each["sequence"] for each in extras] == [5, 6, 0, 1]
    assert [each["stream_id"] == extras[0]["stream_id"] for each in extras] == [1, 1, 0, 0]


def test_frames_that_nobody_hears_are_counted(rig):
    node = rig.start("filter", None, "node.depth:=20")
    publisher = rig.publisher("/detections", messages.POSE_ARRAY)
    for first in (0, 15):
        rig.send(publisher, walkers(ticks(30))[first : first + 15])
        node.wait_for_value("frames_accepted", first + 15)
    heard = rig.collect("/multi_bernoulli", messages.MULTI_BERNOULLI)
    rig.wait_for("the newest frames", lambda: len(heard) == 20)
    node.wait_for_value("frames_unheard", 10)
    assert [messages.stamp_of(message.header) for message in heard] == ticks(30)[10:]
    assert node.log.count("nothing subscribes to /multi_bernoulli") == 1


def test_a_reset_gives_up_the_frames_that_nobody_comes_for(rig):
    node = rig.start("filter")
    rig.send(rig.publisher("/detections", messages.POSE_ARRAY), walkers(ticks(5)))
    node.wait_for_value("frames_accepted", 5)
    node.reset()
    node.wait_for_value("frames_unheard", 5)
    assert "nothing subscribes to /multi_bernoulli" in node.log


def test_a_signal_while_compiling_exits_with_zero_and_nothing_was_subscribed(
    rig, tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")  # so that installed kernels do not fit either
    node = rig.start("smoother")
    node.wait_for_status(WARN, "compiling")
    assert not rig.node.count_subscribers("/multi_bernoulli")
    node.stop(signal.SIGTERM)
    (rig.folder / "smoother-0.log").unlink()  # .ci/colcon-route takes any compiling for a fault


def test_a_best_effort_publisher_is_heard_by_default_and_a_mismatch_is_logged(rig):
    default = rig.start("filter").ready()
    strict = rig.start("smoother", None, "node.reliability:=reliable").ready()
    publisher = rig.publisher("/detections", messages.POSE_ARRAY, BEST_EFFORT)
    frames = iter(walkers(ticks(20_000), count=1))

    def is_heard():
        rig.send(publisher, [next(frames)])
        return default.value("frames_accepted") >= 10

    rig.wait_for("best-effort frames", is_heard)
    rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI, BEST_EFFORT, wait=False)
    strict.wait_for_log("set node.reliability to auto or best_effort")
    strict.wait_for_status(WARN, "incompatible QoS")


def test_input_of_another_type_is_named(rig):
    node = rig.start("filter").ready()
    rig.publisher("/detections", messages.MULTI_BERNOULLI, wait=False)
    node.wait_for_log("it sends sot_smoother_ros/msg/MultiBernoulli")


def test_overload_skips_passes_but_no_frames_says_so_and_recovers(rig):
    config = Config().replace(period=0.0, particles=2000, node={"max_delay": 0.01})
    node = rig.start("smoother", config, "node.stale_after:=1000")
    settled = rig.collect("/sot_smoother/settled")
    publisher = rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI)
    rig.send(publisher, densities(ticks(300), count=10))
    node.wait_for_value("frames_accepted", 300)
    node.wait_for_log("lower particles or lag, or raise period")
    node.wait_for_log("drawing only 1000 particles")
    node.wait_for_status(OK)
    assert node.value("particles") == 2000
    assert node.value("passes_skipped") > 0
    assert (node.value("frames_accepted"), node.value("frames_dropped")) == (300, 0)
    node.stop()
    assert stamps_in(settled) == ticks(300)
    assert [len(track) for track in joined(settled)] == [300] * 10


def test_a_full_queue_drops_frames_and_counts_them(rig):
    node = rig.start("smoother", Config().replace(node={"queue_megabytes": 0.01}, **PATIENT))
    settled = rig.collect("/sot_smoother/settled")
    publisher = rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI)
    rig.send(publisher, densities(ticks(500), count=10))
    node.wait_for_value("frames_received", 500)
    node.stop()
    node.wait_for_value("frames_settled", len(stamps_in(settled)))
    assert node.value("frames_dropped.queue_full") > 0
    assert node.value("frames_dropped") + len(stamps_in(settled)) == 500


def test_blas_gets_one_thread():
    pytest.importorskip("threadpoolctl")
    code = (
        "from sot_smoother_ros.nodes import process; import threadpoolctl\n"
        "def report(*_):\n"
        "    import numpy\n"
        "    print(max([1] + [p['num_threads'] for p in threadpoolctl.threadpool_info()]))\n"
        "process._run_node = report; process.run('', '')"
    )
    plain = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}
    assert subprocess.check_output([sys.executable, "-c", code], env=plain).strip() == b"1"


@pytest.mark.parametrize(("arguments", "status"), [(["--help"], 0), (["--params-file", "x"], 2)])
def test_arguments_outside_ros_args_get_the_usage(arguments, status):
    command = [sys.executable, "-m", "sot_smoother_ros.nodes.smoother", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, (result.stdout + result.stderr)[:20]) == (
        status,
        "usage: smoother_node",
    )
