"""Runs the nodes as child processes, in a ROS domain of their own on this computer."""

from __future__ import annotations

import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import rclpy
from rclpy.executors import SingleThreadedExecutor

from ..config import Config
from ..config.node import Source
from .feeds import input_topic
from .interfaces import message_class
from .process import quicken_heartbeats

_LOCK_PORT = 22119  # plus the domain id; ament's domain_coordinator locks domains the same way
_DOMAINS = range(1, 101)


class SessionError(RuntimeError):
    """A node has failed, or something did not happen in time."""


class Session:
    """Starts nodes, and talks to them through `node`. Get one from `open_session`."""

    def __init__(self, context: Any, folder: Path) -> None:
        self.node = rclpy.create_node("sot_observer", context=context, use_global_arguments=False)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._folder = folder
        self._heard = 0
        self._children: list[subprocess.Popen[bytes]] = []
        self.statuses: dict[str, Any] = {}  # the newest DiagnosticStatus of "filter" and "smoother"
        self.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", self._on_diagnostics)

    def start(
        self,
        name: str,
        config: Config | None = None,
        arguments: Sequence[str] = (),
        log: IO[bytes] | None = None,
    ) -> subprocess.Popen[bytes]:
        """Start the "source", "filter" or "smoother" node, with further ROS arguments."""
        command = [sys.executable, "-m", f"{__package__}.{name}", "--ros-args"]
        if config is not None:
            with tempfile.NamedTemporaryFile("wb", dir=self._folder, delete=False) as file:
                file.write(config.to_yaml().encode())
            command += ["--params-file", file.name]
        self._children.append(subprocess.Popen([*command, *arguments], stdout=log, stderr=log))
        return self._children[-1]

    def start_ready(self, names: Sequence[str], config: Config) -> list[subprocess.Popen[bytes]]:
        """Start the filter, the smoother or both, and wait until they have subscribed."""
        children = [self.start(name, config) for name in names]
        first = input_topic(config, next(iter(config.sensor_names), ""))
        inputs = {"filter": self.node.resolve_topic_name(first), "smoother": "/multi_bernoulli"}
        count = self.node.count_subscribers
        self.wait_for("the nodes", lambda: all(count(inputs[name]) for name in names))
        return children

    def start_source(self, source: Source, config: Config) -> subprocess.Popen[bytes]:
        settings = [f"{declared.key}:={_yaml(value)}" for declared, value in source.entries()]
        return self.start("source", config, [word for text in settings for word in ("-p", text)])

    def values(self, name: str) -> dict[str, float]:
        """Return a node's newest diagnostic values."""
        pairs = self.statuses[name].values if name in self.statuses else []
        return {pair.key: float(pair.value) for pair in pairs}

    def listen(
        self, topic: str, type_name: str, callback: Callable[[Any], None], *, raw: bool = False
    ) -> Any:
        """Subscribe reliably, with a deep history."""

        def hear(message: Any) -> None:
            self._heard += 1
            callback(message)

        return self.node.create_subscription(message_class(type_name), topic, hear, 2000, raw=raw)

    def drain(self) -> None:
        """Run the callbacks of all messages that have arrived."""
        quiet = 0
        while quiet < 3:  # a turn may go to something other than a message
            before = self._heard
            self._executor.spin_once(timeout_sec=0.005)
            quiet = quiet + 1 if self._heard == before else 0

    def spin(self, seconds: float) -> None:
        """Run callbacks for that long."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def wait_for(self, what: str, condition: Callable[[], object], timeout: float = 600.0) -> None:
        """Run callbacks until the condition holds. Raises SessionError if a node fails first."""
        deadline = time.monotonic() + timeout
        while not condition():
            for child in self._children:
                if child.poll():
                    name = str(child.args[2]).rpartition(".")[2]  # type: ignore[index]
                    raise SessionError(f"{name}_node ended with status {child.returncode}")
            if time.monotonic() > deadline:
                raise SessionError(f"waited {timeout:g} s in vain for {what}")
            self._executor.spin_once(timeout_sec=0.02)

    def stop(self, child: subprocess.Popen[bytes], how: int = signal.SIGINT) -> int:
        """Signal a node, hear its last messages, and return its exit status."""
        self._children.remove(child)
        child.send_signal(how)
        try:
            self.wait_for("a node to end", lambda: child.poll() is not None, timeout=120.0)
        finally:
            child.kill()
        self.drain()
        return child.wait()

    def close(self) -> None:
        for child in self._children:
            child.terminate()
        for child in self._children:
            try:
                child.wait(10)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        self._executor.shutdown()
        self.node.destroy_node()

    def _on_diagnostics(self, array: Any) -> None:
        for status in array.status:
            self.statuses[status.name.partition(":")[0].removeprefix("sot_")] = status


@contextmanager
def open_session() -> Iterator[Session]:
    """Yield a session. The nodes that are still running at its end are stopped."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(_private_domain())
        quicken_heartbeats()
        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        session = Session(context, folder)
        stack.callback(session.close)
        yield session


@contextmanager
def _private_domain() -> Iterator[None]:
    """Set the environment, which children inherit, to an unused domain on this computer."""
    before = dict(os.environ)
    with socket.socket() as lock:
        os.environ["ROS_DOMAIN_ID"] = str(_claim_domain(lock))
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _yaml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _claim_domain(lock: socket.socket) -> int:
    others = [domain for domain in _DOMAINS if str(domain) != os.environ.get("ROS_DOMAIN_ID")]
    for domain in random.SystemRandom().sample(others, len(others)):
        try:
            lock.bind(("127.0.0.1", _LOCK_PORT + domain))
        except OSError:
            continue
        return domain
    raise SessionError("no ROS domain is free")
