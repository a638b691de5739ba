"""Compilation with numba, cached outside the install."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# These let loops vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
# Whose kernels a subpackage's kernels call, besides its own and those of numerics.
_ALSO_CALLS = {"smoothing": ("assignment",)}


def kernel(function: F) -> F:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _compile(function, _nrt=True)


def leaf(function: F) -> F:
    """Compile a function that neither allocates nor returns arrays.

    It counts no references, which would cost more than the arithmetic on a small matrix.
    """
    return _compile(function, _nrt=False)


def _compile(function: F, **options: Any) -> F:
    folder = _cache_folder(Path(function.__code__.co_filename).parent.name)
    # numba reads its setting as it decorates, so other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        decorate = numba.njit(
            cache=bool(folder), nogil=True, error_model="numpy", fastmath=_FAST_MATH, **options
        )
        return cast(F, decorate(function))
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _cache_folder(subpackage: str) -> str:
    """Return the first writable folder, or "" if there is none."""
    for root in _cache_roots():
        folder = root / f"{subpackage}-{_digest(subpackage)}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so another user's folder is not to be trusted.
            if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""


def _cache_roots() -> Iterator[Path]:
    name = "sot_smoother_ros"
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], name)
    if os.environ.get("HOME"):
        yield Path(os.environ["HOME"], ".cache", name)
    yield Path(tempfile.gettempdir(), f"{name}-{os.getuid() if hasattr(os, 'getuid') else 0}")


def _digest(subpackage: str) -> str:
    """Digest the kernels that a subpackage can call: numba misses a change in another file."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for name in sorted({subpackage, "numerics", *_ALSO_CALLS.get(subpackage, ())}):
        for path in sorted((package / name).glob("*.py")):
            source = path.read_bytes()
            if b"@kernel" in source or b"@leaf" in source:
                digest.update(source)
    return digest.hexdigest()[:16]
