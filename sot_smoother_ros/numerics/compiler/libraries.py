"""What LLVM does with a function.

numba optimises every function and turns it into machine code, and does that again inside each of
its callers. Here that happens only to an entry: a function that Python calls. A callee is only
translated, and becomes a private part of its entry.
"""

from __future__ import annotations

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary

# Humble's numba lacks some of the hooks, and optimises as usual.
IS_TUNED = numba.version_info.short >= (0, 66)
_LARGE = 150  # instructions


class _Code(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        if not IS_TUNED:
            super()._optimize_functions(module)
            return
        # Only enough to make it small: the entry's passes do the rest.
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_dead_code_elimination_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(module, self._pass_builder())

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(min(int(numba.config.OPT), 2))
        options.loop_vectorization, options.slp_vectorization = True, False
        options.loop_unrolling, options.loop_interleaving = True, False
        return llvm.create_pass_builder(self._codegen._tm, options)


class EntryCode(_Code):
    def _optimize_final_module(self) -> None:
        # A shared callee would be the copy of whichever kernel was loaded first, and copies round
        # differently.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
            if IS_TUNED and function.name.startswith("_ZN7cpython"):  # it only calls Python's API
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        if not IS_TUNED:
            super()._optimize_final_module()
            return
        early = llvm.create_new_module_pass_manager()
        early.add_global_dead_code_eliminate_pass()
        early.add_dead_arg_elimination_pass()  # a named tuple of arrays is a hundred arguments
        early.run(self._final_module, self._pass_builder())
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class CalleeCode(_Code):
    def add_llvm_module(self, module: Any) -> None:
        self._optimize_functions(module)
        for function in module.functions:
            # Else it would be optimised once more in each function above it.
            if IS_TUNED and str(function).count("\n  ") > _LARGE:
                function.add_function_attribute("noinline")
        self._final_module.link_in(module)

    def _optimize_final_module(self) -> None:
        """Leave that to the entry."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
