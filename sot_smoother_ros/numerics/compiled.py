"""Compilation with numba.

numba gives every function a Python wrapper, optimises it and turns it into machine code, and does
that again inside each of its callers. Here that happens only to a function that Python calls. One
that compiled code calls is only translated, and becomes a private part of its caller. That needs
numba's inner classes, and about halves the wait for a first result.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, typeof_impl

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


def _compiled(function: F, counts_references: bool) -> F:
    if numba.config.DISABLE_JIT:
        return function
    options = {**_OPTIONS, "_nrt": counts_references}
    return cast(F, enable_cache(_Function(function, targetoptions=options, pipeline_class=_Entry)))


class _Function(CPUDispatcher):  # type: ignore[misc]
    """Python calls this as any function of numba's. Compiled code sees `_callee_type` of it."""


class _EntryCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # A shared callee would be the copy of whichever kernel was loaded first, and copies round
        # differently.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class _Entry(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        usual = gc.get_threshold()
        gc.set_threshold(100_000)  # else collecting garbage takes a tenth of the time
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*usual)


class _CalleeCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Leave that to the entry."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translate(callee: Any, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    callee.targetdescr.options.parse_as_flags(flags, callee.targetoptions)
    flags.no_compile = flags.no_cpython_wrapper = True
    code = _CalleeCode(callee.targetctx.codegen(), callee.__qualname__)
    contexts = callee.typingctx, callee.targetctx
    return compiler.compile_extra(*contexts, callee.py_func, arguments, None, flags, {}, code)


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
