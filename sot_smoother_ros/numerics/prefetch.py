"""Asking for memory before it is needed, where the processor cannot guess the order.

It stays because it saves a fifth of the filter's time on 10,000 objects.
"""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler.operations import types

_READ, _KEEP, _DATA = 0, 3, 1  # the arguments of llvm.prefetch


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, array: Any, place: Any) -> Any:
    """Start to load the item at a flat place of an array. No place is out of bounds for this."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(function, [address, *map(cgutils.int32_t, (_READ, _KEEP, _DATA))])

    return types.none(array, types.intp), generate


prefetch: Any = (lambda array, place: None) if numba.config.DISABLE_JIT else _prefetch
