"""The versions of packages that we can work with. docs/install.md has the same ones."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata

from .errors import InputError

OLDEST = {"numba": "0.55", "rosbags": "0.11.9", "rclpy": "3.3"}
# We use private names of rosbags, and of these releases of numba. Any other numba runs as it is.
UNTESTED = {"rosbags": "0.12"}
HOOKED_NUMBA = ("0.55", "0.68")
_PIP = "install the versions in requirements/stock.txt, as docs/install.md describes"


@cache
def require(name: str) -> None:
    """Raise an InputError if a package is too old or cannot be imported. Mention a newer one."""
    oldest, untested = OLDEST[name], UNTESTED.get(name)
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
    if untested and version >= _numbers(untested):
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
