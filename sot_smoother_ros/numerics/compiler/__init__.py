"""numba's compiler, made to do less for the same kernels.

This needs numba's private names, which no file outside this folder uses. Only `backend.py` imports
the folder, and `stock.py` offers the same three names without it.
"""

from .functions import compile_function
from .held_list import hold
from .prefetch import prefetch

__all__ = ["compile_function", "hold", "prefetch"]
