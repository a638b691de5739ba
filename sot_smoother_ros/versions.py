"""The versions of the packages whose private names we use. docs/install.md has the same bounds."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata

from .errors import InputError

# The oldest version that works, and the first that has not been tested.
BOUNDS = {"numba": ("0.55", "0.69"), "rosbags": ("0.11.9", "0.12"), "rclpy": ("3.3", "10")}
_PIP = "install the versions in requirements/stock.txt, as docs/install.md describes"


@cache
def require(name: str) -> None:
    """Raise an InputError if a package is too old or cannot be imported. Mention a newer one."""
    oldest, untested = BOUNDS[name]
    remedy = "use ROS 2 Humble or later" if name == "rclpy" else _PIP
    version = installed(name)
    if version and version < _numbers(oldest):
        raise InputError(f"{name} {_text(version)} is older than {oldest}; {remedy}")
    try:
        import_module(name)
    except (ImportError, AttributeError) as error:
        if "coverage" in str(error):
            remedy = f"it needs coverage 7.6.1 or later, if there is any; {remedy}"
        raise InputError(f"{name} cannot be imported ({error}); {remedy}") from None
    if version >= _numbers(untested):
        note = f"{name} {_text(version)} is not tested; if it fails, use one before {untested}"
        with suppress(OSError):
            print(f"sot_smoother_ros: {note}", file=sys.stderr)


def installed(name: str) -> tuple[int, ...]:
    """Return the numbers of a package's version, or none if it does not tell."""
    try:
        return _numbers(metadata.version(name) or "")
    except metadata.PackageNotFoundError:
        return ()


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def _text(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
