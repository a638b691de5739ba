"""Scratch folders that the next run clears away, if this one is killed."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX, _LOCK = ".sot-smoother-", ".in-use"


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield a new folder in `parent`, or else in the system's place for such, and remove it."""
    parent = Path(tempfile.gettempdir()) if parent is None else parent
    _clear_abandoned(parent)
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent) as name,
        Path(name, _LOCK).open("wb", buffering=0) as lock,
    ):
        if _acquire(lock):
            lock.write(b"Whoever can lock this file may remove its folder.\n")
        yield Path(name)


def _clear_abandoned(parent: Path) -> None:
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            file = folder / _LOCK
            # An empty one is not yet locked, or is on a file system that has no locks.
            if not folder.is_symlink() and file.is_file() and file.stat().st_size:
                with file.open("r+b") as lock:
                    if _acquire(lock):
                        shutil.rmtree(folder, ignore_errors=True)


def _acquire(file: IO[bytes]) -> bool:
    """Take a lock that ends with the process, however that ends."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
