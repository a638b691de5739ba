"""Where compiled kernels are kept: outside the install, under a digest of their sources.

numba's own cache misses a change to a callee in another file, and starts again when a package is
moved or rebuilt. It also writes beside the source, which may be read-only.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache

_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\w*)", re.MULTILINE)


def enable_cache(dispatcher: Any) -> Any:
    """Make a numba function load and save its machine code, if there is a folder to write to."""
    if _root() is not None and not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher


class _Locator:
    """The interface of numba's locators, whose base class has changed its name."""

    def __init__(self, source: Path) -> None:
        self._digest = _digest(source)
        self._folder = Path(str(_root()), f"{source.parent.name}.{source.stem}-{self._digest}")

    @classmethod
    def from_function(cls, function: Any, source: str) -> _Locator:
        return cls(Path(source))

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return ""


class _Implementation(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Implementation

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # a file cut short by power loss may raise anything; compile again
            self.flush()
            loaded = None
        # Two processes that compile at once may give two signatures the same file.
        if loaded is not None and loaded.signature.args != tuple(signature):
            loaded = None
        if loaded is None:
            _explain_the_wait()
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only the next start's time
            super().save_overload(signature, result)


@cache
def _explain_the_wait() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("\rsot_smoother_ros: compiling, which takes minutes but only once", file=sys.stderr)


@cache
def _root() -> Path | None:
    """Return the first folder that can be written."""
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so another user's folder is not to be trusted.
            if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                continue
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


def _cache_roots() -> Iterator[Path]:
    name = "sot_smoother_ros"
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], name)
    if os.environ.get("HOME"):
        yield Path(os.environ["HOME"], ".cache", name)
    yield Path(tempfile.gettempdir(), f"{name}-{os.getuid() if hasattr(os, 'getuid') else 0}")


@cache
def _digest(source: Path) -> str:
    """Digest a module and, if it has kernels, each module of ours that it imports."""
    text = source.read_bytes()
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode() + text)
    if re.search(rb"^@(kernel|leaf)$", text, re.MULTILINE):
        for dots, module, name in _IMPORT.findall(text):
            imported = source.parents[len(dots) - 1].joinpath(*(module or name).decode().split("."))
            # Parameters reach kernels only as arguments.
            if imported.with_suffix(".py").is_file() and imported.parent.name != "config":
                digest.update(_digest(imported.with_suffix(".py")).encode())
    return digest.hexdigest()[:16]
