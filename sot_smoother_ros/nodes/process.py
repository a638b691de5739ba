"""The life of a node's process: signals, thread limits, start-up errors and exit status.

Nothing heavy is imported at the top, so that signals are caught from the first moment.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
from importlib import import_module
from pathlib import Path

from ..blas import use_one_blas_thread
from ..errors import InputError
from ..versions import installed, require

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Fast DDS 3 has renamed the variable, the settings, and the file in the working folder.
_PROFILES = {
    "FASTRTPS_DEFAULT_PROFILES_FILE": "fastdds2.xml",
    "FASTDDS_DEFAULT_PROFILES_FILE": "fastdds3.xml",
}
_LOCAL_PROFILES = Path("DEFAULT_FASTRTPS_PROFILES.xml"), Path("DEFAULT_FASTDDS_PROFILES.xml")
_FIRST_RCLPY_WITH_FAST_DDS_3 = 8  # after Jazzy


class StopRequest:
    """Set by SIGINT or SIGTERM. It takes no lock, which a signal handler could deadlock on."""

    def __init__(self) -> None:
        self.requested = False
        for number in _SIGNALS:
            signal.signal(number, self._request)

    def _request(self, *_: object) -> None:
        self.requested = True


def run(executable: str, class_name: str) -> int:
    """Run the node of that class, in the module named as its executable. Return the exit status."""
    stop = StopRequest()
    if sys.argv[1:2] not in ([], ["--ros-args"]):
        asked = sys.argv[1] in ("-h", "--help")
        usage = f"usage: {executable} [--ros-args --params-file FILE -p KEY:=VALUE -r FROM:=TO]"
        cause = "" if asked else f"\n{executable}: error: {sys.argv[1]!r} must follow --ros-args"
        print(usage + cause, file=sys.stdout if asked else sys.stderr)
        return 0 if asked else 2
    use_one_blas_thread()
    try:
        _run_node(executable, class_name, stop)
    except InputError as error:
        print(f"{executable}: error: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"{executable}: error: {error}; see docs/install.md", file=sys.stderr)
        return 2
    finally:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    if any(thread.name == "worker" for thread in threading.enumerate()):
        # Stopped while compiling, which cannot be interrupted or survive the interpreter's end.
        sys.stderr.flush()
        os._exit(0)
    return 0


def require_ros() -> None:
    """Raise an InputError unless rclpy and our messages can be imported."""
    try:
        import_module("rclpy")
        import_module("sot_smoother_ros.msg")
    except ImportError as error:
        raise InputError(
            f"the nodes need ROS 2 and this package's messages ({error}); "
            "build with colcon or `make setup`, as docs/install.md describes"
        ) from None
    require("rclpy")
    require("rosbags")


def quicken_heartbeats() -> None:
    """Give Fast DDS our profile, unless the user has one. Call it before init."""
    if any(name in os.environ for name in _PROFILES) or any(map(Path.exists, _LOCAL_PROFILES)):
        return
    if version := installed("rclpy"):
        variable, name = list(_PROFILES.items())[version[0] >= _FIRST_RCLPY_WITH_FAST_DDS_3]
        os.environ[variable] = str(Path(__file__).with_name(name))


def _run_node(executable: str, class_name: str, stop: StopRequest) -> None:
    require_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    quicken_heartbeats()
    node_class = getattr(import_module(f"{__package__}.{executable}"), class_name)
    try:
        # rclpy's own handlers would shut DDS down before the tail is published.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"cannot use the ROS arguments or parameter file: {error}") from None
    try:
        node = node_class()
        try:
            node.run(stop)
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
