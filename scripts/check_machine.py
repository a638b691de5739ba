"""Say what this machine lacks for the ROS wheels and our messages. Runs on Python 3.7 and later."""

from __future__ import annotations

import os
import platform
import shutil
import sys
import sysconfig
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

OLDEST, NEWEST = (3, 10), (3, 14)


def faults() -> Iterator[str]:
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        yield "The ROS wheels exist only for Linux on x86-64. See docs/install.md for other routes."
    if not OLDEST <= sys.version_info[:2] <= NEWEST:
        yield (
            f"Python is {platform.python_version()}, but must be {OLDEST[0]}.{OLDEST[1]} to "
            f"{NEWEST[0]}.{NEWEST[1]}. Name another: make setup PYTHON=python3.12"
        )
    if find_spec("ensurepip") is None:
        yield "Python's venv module is missing. On Debian and Ubuntu: apt install python3-venv"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        yield "Python's headers are missing. On Debian and Ubuntu: apt install python3-dev"
    for variable, default, language in (("CC", "cc", "C"), ("CXX", "c++", "C++")):
        if shutil.which((os.environ.get(variable) or default).split()[0]) is None:
            yield f"No {language} compiler was found. On Debian and Ubuntu: apt install g++"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
