"""Sets of up to 64 things, as the bits of an integer.

A loop that fills one vectorises, and one that empties it has no branch to mispredict but its end.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

BITS_OF_ONE = 1023 << 52  # of the float


def _lowest_bit(bits: int) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


@intrinsic  # type: ignore[untyped-decorator]
def _trailing_zeros(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return bits(bits), generate


# The number of the lowest bit that is set. `bits & bits - 1` clears it.
lowest_bit = cast(
    Callable[[int], int], _lowest_bit if numba.config.DISABLE_JIT else _trailing_zeros
)
