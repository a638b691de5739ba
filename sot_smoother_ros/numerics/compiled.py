"""Compilation with numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import enable_cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # A call would reach another copy of the callee in the process that compiled it than in one that
    # loaded it from the cache, and the copies round differently.
    "forceinline": True,
    # These let loops vectorise. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def kernel(function: F) -> F:
    """Compile a function that releases the GIL and may allocate arrays."""
    return cast(F, enable_cache(numba.njit(_nrt=True, **_OPTIONS)(function)))


def leaf(function: F) -> F:
    """Compile a function that neither allocates nor returns arrays.

    It counts no references, which would cost more than the arithmetic on a small matrix.
    """
    return cast(F, enable_cache(numba.njit(_nrt=False, **_OPTIONS)(function)))
