"""Where compiled kernels are kept: one file each, named by its fingerprint.

numba's own cache misses a change to a callee in another file, starts again when a package is moved
or rebuilt, writes beside the source, and has an index that two processes can spoil.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from .fingerprint import fingerprint

INSTALLED = Path(__file__).with_name("kernels")  # filled by the colcon build, and then only read
files_in_use: set[Path] = set()  # those that this process has loaded or saved
save_errors: list[OSError] = []
on_miss: Callable[[str], None] | None = None  # hears the kernel's module, and may fill the cache

_USER = os.getuid() if hasattr(os, "getuid") else 0
_SEAL_BYTES = hashlib.sha256().digest_size


def enable_cache(dispatcher: Any) -> Any:
    """Make a numba function load and save its machine code."""
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(dispatcher)
    return dispatcher


def writable_folder() -> Path | None:
    """Return the folder that new kernels go to, if there is one."""
    return _folders()[1]


class _Cache(NullCache):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        if (result := _load(name, context)) is None:
            _explain_the_wait()
            if on_miss is not None:
                on_miss(self._dispatcher.py_func.__module__)
                result = _load(name, context)
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = writable_folder()
        # Dynamic globals are addresses in this process.
        if folder is not None and not result.library.has_dynamic_globals:
            path = folder / self._file_name(signature, result.library.codegen)
            try:
                _write(path, dumps(result._reduce()))
            except OSError as error:  # a full disk costs only the next start's time
                save_errors.append(OSError(error.errno, error.strerror, str(folder)))
            else:
                _note("saved to", path)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._dispatcher.py_func
        arguments = getattr(signature, "args", signature)
        digest = fingerprint(self._dispatcher, arguments, codegen.magic_tuple())
        return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{digest}.nbc"


def _load(name: str, context: Any) -> Any:
    for folder in _folders()[0]:
        # Whatever is wrong with a file, compiling again mends it.
        with contextlib.suppress(Exception):
            result = CompileResult._rebuild(context, *pickle.loads(_read(folder / name)))
            _note("loaded from", folder / name)
            return result
    return None


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        if not _is_safe(os.fstat(file.fileno())):
            raise PermissionError(path)
        seal, content = file.read(_SEAL_BYTES), file.read()
    if seal != _seal(path, content):  # damaged machine code would crash, or compute nonsense
        raise ValueError(path)
    return content


def _write(path: Path, content: bytes) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.touch(mode=0o644, exist_ok=False)
        draft.write_bytes(_seal(path, content) + content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _is_safe(status: os.stat_result) -> bool:
    """Whether only those can write here who could change our code anyway."""
    owners = _USER, 0, Path(__file__).stat().st_uid
    return os.name != "posix" or (status.st_uid in owners and not status.st_mode & 0o022)


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """Return the folders to read, and the last of them if it can be written."""
    readable = []
    with contextlib.suppress(OSError):
        if _is_safe(INSTALLED.stat()):
            readable.append(INSTALLED)
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if _is_safe(folder.stat()):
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


def _note(event: str, path: Path) -> None:
    files_in_use.add(path)
    if numba.config.DEBUG_CACHE:
        print(f"[cache] data {event} {str(path)!r}")


@cache
def _explain_the_wait() -> None:
    if sys.stderr is None:
        return
    start = "\r" if sys.stderr.isatty() else ""  # over a progress bar
    how_often = "only once; `sot-smoother compile` does it in advance"
    if not writable_folder():
        how_often = "every time, as no cache can be written; set NUMBA_CACHE_DIR"
    with contextlib.suppress(OSError):
        print(
            f"{start}sot_smoother_ros: compiling kernels, {how_often}", file=sys.stderr, flush=True
        )
