"""Machine code that is kept in one file for each kernel, named by its fingerprint.

numba's own cache misses a change to a callee in another file, starts again when a package is moved
or rebuilt, writes beside the source, and has an index that two processes can spoil.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from .. import kernel_cache
from .fingerprint import fingerprint

_SEAL_BYTES = hashlib.sha256().digest_size


class Cache(NullCache):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        if (result := _load(name, context)) is None:
            kernel_cache.explain_the_wait()
            if kernel_cache.on_miss is not None:
                kernel_cache.on_miss(self._dispatcher.py_func.__module__)
                result = _load(name, context)
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = kernel_cache.writable_folder()
        # Dynamic globals are addresses in this process.
        if folder is not None and not result.library.has_dynamic_globals:
            path = folder / self._file_name(signature, result.library.codegen)
            try:
                _write(path, dumps(result._reduce()))
            except OSError as error:  # a full disk costs only the next start's time
                kernel_cache.save_errors.append(OSError(error.errno, error.strerror, str(folder)))
            else:
                _note("saved to", path)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._dispatcher.py_func
        arguments = getattr(signature, "args", signature)
        digest = fingerprint(self._dispatcher, arguments, codegen.magic_tuple())
        return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{digest}.nbc"


def _load(name: str, context: Any) -> Any:
    for folder in kernel_cache.readable_folders():
        # Whatever is wrong with a file, compiling again mends it.
        with contextlib.suppress(Exception):
            result = CompileResult._rebuild(context, *pickle.loads(_read(folder / name)))
            _note("loaded from", folder / name)
            return result
    return None


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        if not kernel_cache.is_safe(os.fstat(file.fileno())):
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


def _note(event: str, path: Path) -> None:
    kernel_cache.files_in_use.add(path)
    if numba.config.DEBUG_CACHE:
        print(f"[cache] data {event} {str(path)!r}")
