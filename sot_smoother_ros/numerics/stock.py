"""Compilation through numba's documented interface alone.

numba's cache misses a change to a callee or a constant in another file. So each state of the
package's sources has a cache of its own.
"""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.typed import List

from . import kernel_cache

# Without fastmath: callers share their copies of a callee here, and those must round alike.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_SOURCES = Path(__file__).parents[1]
_REMARK = '. This takes minutes; see "Stock numba" in docs/install.md'


def compile_function(function: Callable[..., Any], *, allocates: bool, wraps: bool) -> Any:
    """Return a function that compiles when it is first called. numba takes neither hint."""
    folder = _cache_folder()
    if folder is not None and _is_ours(function) and not numba.config.DISABLE_JIT:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = usual
        if Path(compiled.stats.cache_path).is_relative_to(folder):  # another one could be stale
            return compiled
    return numba.njit(**_OPTIONS)(function)


def _is_ours(function: Callable[..., Any]) -> bool:
    return Path(function.__code__.co_filename).is_relative_to(_SOURCES)


@cache
def _cache_folder() -> Path | None:
    parent = kernel_cache.writable_folder()
    if parent is None:
        return None
    settings = numba.__version__, np.__version__, numba.config.OPT, numba.config.BOUNDSCHECK
    digest = hashlib.sha256(repr(settings).encode())
    for path in sorted(_SOURCES.rglob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    folder = parent / f"stock-{digest.hexdigest()[:32]}"
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)  # numba leaves its files' modes to the umask
        return folder
    return None


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: Any) -> None:
        if _is_ours(compiling.data["dispatcher"].py_func):
            kernel_cache.explain_the_wait(_REMARK)

    def on_end(self, compiling: Any) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Announcer())


def _hold(items: list[Any]) -> Any:
    """In a kernel, return a plain list as one that Python can hold."""
    return List(items)


def _prefetch(array: Any, place: int) -> None:
    """The processor gets no hint."""


hold = compile_function(_hold, allocates=True, wraps=True)
prefetch = compile_function(_prefetch, allocates=False, wraps=True)
