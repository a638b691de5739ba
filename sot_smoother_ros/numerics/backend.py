"""The choice between our hooks into numba's compiler and numba's public interface."""

import os

import numba

from ..versions import HOOKED_NUMBA

IS_STOCK = (
    os.environ.get("SOT_STOCK_NUMBA", "") not in ("", "0")
    or ".".join(numba.__version__.split(".")[:2]) not in HOOKED_NUMBA
    or bool(numba.config.DISABLE_JIT)
)

if IS_STOCK:
    from .stock import compile_function, hold, prefetch
else:
    from .compiler import compile_function, hold, prefetch

__all__ = ["IS_STOCK", "compile_function", "hold", "prefetch"]
