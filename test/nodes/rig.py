"""Real nodes in processes of their own, and a client that talks to them over DDS.

The client builds and reads its messages with rclpy, which the nodes mostly do not.
"""

import importlib
import math
import os
import signal
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


def need(module):
    """Skip without a ROS package, except in CI."""
    if os.environ.get("CI") == "true":
        return importlib.import_module(module)
    return pytest.importorskip(module, reason="needs rclpy and the messages: run `make setup`")


need("rclpy")
need("sot_smoother_ros.msg")

from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from sot_smoother_ros import DetectionFrame, MultiBernoulliFrame, TrajectorySet  # noqa: E402
from sot_smoother_ros.formats import messages  # noqa: E402
from sot_smoother_ros.nodes.interfaces import make, message_class  # noqa: E402
from sot_smoother_ros.nodes.session import open_session  # noqa: E402
from sot_smoother_ros.nodes.transport import wait_for_delivery  # noqa: E402
from sot_smoother_ros.pipeline import settle  # noqa: E402

SECOND = 10**9
STEP = SECOND // 10
PATIENT = {"node.max_delay": 1e6}  # a loaded machine must not make a node skip passes
TIMEOUT = 300.0  # s; the first start compiles


class RunningNode:
    def __init__(self, rig, name, config, parameters):
        self.rig, self.name = rig, name
        self._log = rig.folder / f"{name}-{len(list(rig.folder.iterdir()))}.log"
        arguments = [word for parameter in parameters for word in ("-p", parameter)]
        rig.statuses.pop(self.name, None)
        with self._log.open("wb") as log:
            self.process = rig.session.start(name, config, arguments, log)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def status(self):
        return self.rig.statuses.get(self.name)

    def value(self, key):
        """The newest diagnostic value; 0 for a count that has not appeared."""
        return self.rig.session.values(self.name).get(key, 0)

    def ready(self):
        self.wait_for_log("ready: listening")
        return self

    def wait_for_log(self, text):
        self.rig.wait_for(f"{text!r} in the log", lambda: text in self.log)

    def fresh_status(self):
        """Wait for a status that was made after this call."""
        for _ in range(2):
            self.rig.drain()
            self.rig.statuses.pop(self.name, None)
            self.rig.wait_for("a status", lambda: self.status)

    def wait_for_value(self, key, least):
        self.rig.wait_for(f"{key} to reach {least}", lambda: self.value(key) >= least)

    def wait_for_status(self, level, text=""):
        self.rig.wait_for(
            f"level {level} with {text!r}",
            lambda: self.status and self.status.level[0] == level and text in self.status.message,
        )

    def call(self, service, kind, request):
        client = self.rig.node.create_client(kind, f"/sot_{self.name}/{service}")
        self.rig.wait_for(service, client.service_is_ready)
        answer = client.call_async(request)
        self.rig.wait_for(f"the answer of {service}", answer.done)
        self.rig.node.destroy_client(client)
        return answer.result()

    def reset(self):
        assert self.call("reset", Trigger, Trigger.Request()).success

    def set(self, key, value):
        request = SetParameters.Request(parameters=[Parameter(key, value=value).to_parameter_msg()])
        return self.call("set_parameters", SetParameters, request).results[0]

    def stop(self, how=signal.SIGINT):
        assert self.rig.session.stop(self.process, how) == 0, self.log
        assert "Traceback" not in self.log
        assert "internal error" not in self.log


class Rig:
    def __init__(self, session, folder):
        self.session, self.node, self.folder = session, session.node, folder
        self.statuses = session.statuses

    def start(self, name, config=None, *parameters):
        return RunningNode(self, name, config, parameters)

    def wait_for(self, what, condition):
        self.session.wait_for(what, condition, TIMEOUT)

    def collect(self, topic, type_name=messages.TRAJECTORY_SET, *, raw=False):
        """Return a list that fills with the topic's messages, once its publisher is there."""
        heard = []
        self.session.listen(topic, type_name, heard.append, raw=raw)
        self.wait_for(f"a publisher of {topic}", lambda: self.node.count_publishers(topic))
        return heard

    def publisher(self, topic, type_name, qos=2000, *, wait=True):
        """Return a publisher, by default once it is connected to a node."""
        publisher = self.node.create_publisher(message_class(type_name), topic, qos)
        if wait:
            self.wait_for(f"a subscriber of {topic}", publisher.get_subscription_count)
        return publisher

    def send(self, publisher, frames, build=None):
        """Publish frames in one burst."""
        if build is None:
            detections = isinstance(frames[0], DetectionFrame)
            build = messages.pose_array_message if detections else messages.multi_bernoulli_message
        for message in [build(make, frame) for frame in frames]:
            publisher.publish(message)

    def delivered(self, *publishers):
        assert wait_for_delivery(publishers, TIMEOUT)

    def drain(self):
        self.session.drain()


@contextmanager
def open_rig(folder):
    with open_session() as session:
        try:
            yield Rig(session, folder)
        finally:
            for log in sorted(folder.glob("*.log")):
                print(f"--- {log.name}\n{log.read_text()}")


def start_pair(rig, config):
    nodes = [rig.start(name, config) for name in ("filter", "smoother")]
    settled = rig.collect("/sot_smoother/settled")
    for node in nodes:
        node.ready()
    return nodes, settled


def walkers(stamps, count=3, origin=0.0):
    """Noisy detections of objects that walk along x at 1 m/s, 10 m apart."""
    rng = np.random.default_rng(0)
    frames = []
    for stamp in stamps:
        truth = [((stamp - stamps[0]) / SECOND, 10.0 * row) for row in range(count)]
        positions = np.reshape(truth, (count, 2)) + rng.normal(0, 0.05, (count, 2)) + origin
        frames.append(DetectionFrame(stamp, positions, frame_id="map"))
    return frames


def densities(stamps, count=3):
    """The same objects as a filter might report them."""
    covariances = np.tile(0.01 * np.eye(4), (count, 1, 1))
    return [
        MultiBernoulliFrame(
            frame.stamp,
            np.full(count, 0.99),
            np.hstack([frame.positions, np.tile([1.0, 0.0], (count, 1))]),
            covariances,
            frame_id="map",
        )
        for frame in walkers(stamps, count)
    ]


def transform(factory, stamp, parent, child, x, yaw):
    placed = factory(
        "geometry_msgs/msg/Transform",
        translation=factory("geometry_msgs/msg/Vector3", x=x),
        rotation=factory("geometry_msgs/msg/Quaternion", z=math.sin(yaw / 2), w=math.cos(yaw / 2)),
    )
    stamped = factory(
        "geometry_msgs/msg/TransformStamped",
        header=messages.header(factory, stamp, parent),
        child_frame_id=child,
        transform=placed,
    )
    return factory(messages.TF_MESSAGE, transforms=[stamped])


def ticks(count, start=100 * SECOND):
    return [start + index * STEP for index in range(count)]


def stamps_in(heard):
    return [stamp for message in heard for stamp in message.frame_stamps]


def joined(heard):
    return TrajectorySet.concatenate([messages.trajectories_from_message(m) for m in heard])


def offline(frames, config):
    return TrajectorySet.concatenate([update.settled for update in settle(frames, config)])


def assert_same(live, expected, *, rename=False):
    """Bit for bit. `rename` lets the ids start anywhere, as in a node that has run before."""
    assert len(expected.ids) > 0
    if rename:
        live, expected = (
            replace(table, ids=np.unique(table.ids, return_inverse=True)[1])
            for table in (live, expected)
        )
    for name in ("ids", "stamps", "states", "covariances", "existence", "link_probability"):
        np.testing.assert_array_equal(getattr(live, name), getattr(expected, name), name)
    np.testing.assert_array_equal(live.frame_stamps, expected.frame_stamps)
