"""How a kernel's results reach Python.

For each array or named tuple that it returns, numba asks a Python function to unpickle the class.
That is most of the cost of a call on a small scene. Here each class is asked for once.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.pythonapi import PythonAPI


class RememberingAPI(PythonAPI):  # type: ignore[misc]
    def unserialize(self, pickled: Any) -> Any:
        if not isinstance(pickled, ir.GlobalVariable):  # an exception, known only at run time
            return super().unserialize(pickled)
        builder, name = self.builder, self.module.get_unique_name("unpickled")
        known = cgutils.add_global_variable(self.module, self.pyobj, name)
        known.linkage, known.initializer = "internal", self.pyobj(None)
        with builder.if_then(cgutils.is_null(builder, builder.load(known)), likely=False):
            builder.store(super().unserialize(pickled), known)
        self.incref(found := builder.load(known))
        return found
