"""A compiled function, as Python calls it and as another compiled function does."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import compiler, types
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, typeof_impl

from .cache import Cache
from .libraries import CalleeCode
from .lowering import NO_NEGATIVE_INDICES
from .pipeline import Callee, Entry

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # These let loops vectorise. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def compile_function(function: Callable[..., Any], *, allocates: bool, wraps: bool) -> Any:
    """Return a function that compiles when it is first called."""
    if not wraps:
        vars(function)[NO_NEGATIVE_INDICES] = True
    options = {**_OPTIONS, "_nrt": allocates}
    compiled = _Function(function, targetoptions=options, pipeline_class=Entry)
    compiled._cache = Cache(compiled)
    return compiled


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
