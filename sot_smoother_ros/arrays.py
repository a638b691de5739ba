"""The kinds of array that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[Any]  # dtype object, holding str
# A named tuple's `[:]`. A call to a kernel reads every name again, which outweighs a small scan.
Fields = tuple[Any, ...]


def filled(shape: int | tuple[int, ...], value: float) -> Floats:
    """Do as np.full, in a third of the time for a small array."""
    array = np.empty(shape)
    array.fill(value)
    return array
