"""Compilation with numba.

A kernel is plain loops over arrays and named tuples: it has no closure, comprehension or `with`.
`compiler/` makes use of that, and so cuts the wait for a first result to a fraction.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, types
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, typeof_impl

from .compiler.libraries import CalleeCode
from .compiler.lowering import NO_NEGATIVE_INDICES
from .compiler.pipeline import Callee, Entry
from .kernel_cache import enable_cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # These let loops vectorise. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def kernel(function: F) -> F:
    """Compile a function that releases the GIL and may allocate arrays.

    Compiled code must give all of its arguments, by position.
    """
    return _compiled(function, counts_references=True)


def leaf(function: F) -> F:
    """Compile a function that neither allocates nor returns arrays.

    It counts no references, which would cost more than the arithmetic on a small matrix.
    """
    return _compiled(function, counts_references=False)


def tight(function: F) -> F:
    """Compile a leaf in which only a constant index may be negative.

    Else each index is tested for that, which is a fifth of the time of a loop that follows links.
    """
    vars(function)[NO_NEGATIVE_INDICES] = True
    return leaf(function)


def _compiled(function: F, counts_references: bool) -> F:
    if numba.config.DISABLE_JIT:
        return function
    options = {**_OPTIONS, "_nrt": counts_references}
    return cast(F, enable_cache(_Function(function, targetoptions=options, pipeline_class=Entry)))


class _Function(CPUDispatcher):  # type: ignore[misc]
    """Python calls this as any function of numba's. Compiled code sees `_callee_type` of it."""


@cache
def _translate(callee: Any, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    callee.targetdescr.options.parse_as_flags(flags, callee.targetoptions)
    flags.no_compile = flags.no_cpython_wrapper = True
    code = CalleeCode(callee.targetctx.codegen(), callee.__qualname__)
    contexts = callee.typingctx, callee.targetctx
    function = callee.py_func
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, code, Callee)


@cache
def _callee_type(callee: Any) -> Any:
    class Call(AbstractTemplate):  # type: ignore[misc]
        key = callee.py_func

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return None if keywords else _translate(callee, tuple(arguments)).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translated = _translate(callee, signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, values)

    lower_builtin(callee.py_func, types.VarArg(types.Any))(call)  # type: ignore[attr-defined]
    callee.targetctx.refresh()
    return types.Function(Call)


typeof_impl.register(_Function)(lambda callee, context: _callee_type(callee))
