"""The steps from a Python function to LLVM's code, without those that no kernel needs."""

from __future__ import annotations

import gc
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from numba.core import compiler, typed_passes, typing
from numba.core.compiler_machinery import register_pass

from .libraries import IS_TUNED, EntryCode
from .lowering import Lower
from .operations import is_number, stand_in_type

# For closures, `with`, literal_unroll, branches on types, inlining, and fusing array expressions.
_NEEDLESS = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
}


class Callee(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        if IS_TUNED:
            self.state.typingctx = _remembering(self.state.typingctx)
            pipeline.passes = [
                (_Lowering if step is typed_passes.NativeLowering else step, description)
                for step, description in pipeline.passes
                if step.__name__ not in _NEEDLESS
            ]
            pipeline.finalize()
        return [pipeline]


class Entry(Callee):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = EntryCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        usual = gc.get_threshold()
        gc.set_threshold(100_000)  # else collecting garbage takes a tenth of the time
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*usual)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = f"{__name__}.lowering"
    lowering_class = Lower


class _Remembering:
    """numba's typing context, which would try all of its templates anew at each `+` or index."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._answers: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = getattr(function, "typing_key", function)
        if not keywords and (found := stand_in_type(key, arguments, self._context.unify_types)):
            return typing.signature(found, *arguments)
        resolve = partial(self._context.resolve_function_type, function, arguments, keywords)
        # What numba compiles for other calls depends on whether the caller counts references.
        is_operator = key is len or getattr(key, "__module__", None) == "_operator"
        if keywords or not (is_operator or all(map(is_number, arguments))):
            return resolve()
        return self._recall((function, *arguments), resolve)

    def resolve_setitem(self, *kinds: Any) -> Any:
        return self._recall(("setitem", *kinds), partial(self._context.resolve_setitem, *kinds))

    def _recall(self, question: Any, resolve: Callable[[], Any]) -> Any:
        if question not in self._answers:
            self._answers[question] = resolve()
        return self._answers[question]


_remembering = cache(_Remembering)
