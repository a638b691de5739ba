"""Integer constants for compiled code."""

from collections.abc import Callable
from typing import cast

import numpy as np

# numba types a written 0 as a literal, and compiles each function that it reaches a second time.
as_int = cast(Callable[[int], int], np.int64)
