"""Compilation with numba.

A kernel is plain loops over arrays and named tuples: it has no closure, comprehension or `with`.
Our hooks into numba make use of that, and so cut the wait for a first result to a fraction. A
kernel must compile without them too; see `backend.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from .backend import compile_function

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that releases the GIL and may allocate arrays.

    Compiled code must give all of its arguments, by position.
    """
    return cast(F, compile_function(function, allocates=True, wraps=True))


def leaf(function: F) -> F:
    """Compile a function that neither allocates nor returns arrays.

    It counts no references, which would cost more than the arithmetic on a small matrix.
    """
    return cast(F, compile_function(function, allocates=False, wraps=True))


def tight(function: F) -> F:
    """Compile a leaf in which only a constant index may be negative.

    Else each index is tested for that, which is a fifth of the time of a loop that follows links.
    """
    return cast(F, compile_function(function, allocates=False, wraps=False))
