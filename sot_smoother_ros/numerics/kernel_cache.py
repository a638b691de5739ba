"""The folders in which compiled kernels are kept, and what this process has done with them."""

from __future__ import annotations

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

INSTALLED = Path(__file__).with_name("kernels")  # filled by the colcon build, and then only read
files_in_use: set[Path] = set()  # those loaded or saved, if they can be installed
save_errors: list[OSError] = []
on_miss: Callable[[str], None] | None = None  # hears the kernel's module, and may fill the cache

_USER = os.getuid() if hasattr(os, "getuid") else 0


def writable_folder() -> Path | None:
    """Return the folder that new kernels go to, if there is one."""
    return _folders()[1]


def readable_folders() -> list[Path]:
    """Return the folders in which to look for a kernel, in that order."""
    return _folders()[0]


def is_safe(status: os.stat_result) -> bool:
    """Whether only those can write here who could change our code anyway."""
    owners = _USER, 0, Path(__file__).stat().st_uid
    return os.name != "posix" or (status.st_uid in owners and not status.st_mode & 0o022)


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """Return the folders to read, and the last of them if it can be written."""
    readable = []
    with contextlib.suppress(OSError):
        if is_safe(INSTALLED.stat()):
            readable.append(INSTALLED)
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if is_safe(folder.stat()):
                readable.append(folder)
                tempfile.TemporaryFile(dir=folder).close()
                return readable, folder
    return readable, None


def _candidates() -> Iterator[Path]:
    name = "sot_smoother_ros"
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], name)
    if os.environ.get("HOME"):
        yield Path(os.environ["HOME"], ".cache", name)
    with contextlib.suppress(OSError):  # a read-only system may have no folder for temporary files
        yield Path(tempfile.gettempdir(), f"{name}-{_USER}")


@cache
def explain_the_wait(remark: str = "") -> None:
    """Say once that kernels are being compiled."""
    if sys.stderr is None:
        return
    start = "\r" if sys.stderr.isatty() else ""  # over a progress bar
    how_often = "only once; `sot-smoother compile` does it in advance"
    if not writable_folder():
        how_often = "every time, as no cache can be written; set NUMBA_CACHE_DIR"
    with contextlib.suppress(OSError):
        text = f"{start}sot_smoother_ros: compiling kernels, {how_often}{remark}"
        print(text, file=sys.stderr, flush=True)
