"""A list that Python can hold between two kernels.

numba copies its plain list whenever Python gets or gives one. Its typed list is not copied, but its
methods take seconds to compile for each kind of item. This is the plain list, behind a handle.
"""

from __future__ import annotations

from typing import Any

from numba.extending import NativeValue, box, intrinsic, models, register_model, unbox

from .operations import types

_MEMORY = types.MemInfoPointer(types.voidptr)


class _HeldList(types.List):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.name = f"held list({dtype})"

    def copy(self, dtype: Any = None, reflected: Any = None) -> _HeldList:
        return _HeldList(dtype or self.dtype)

    def unify(self, context: Any, other: Any) -> None:
        """It merges with no other type."""

    def __unliteral__(self) -> _HeldList:
        return self


class _Handle:
    def __init__(self, kind: _HeldList, memory: Any) -> None:
        self._numba_type_, self.memory = kind, memory


register_model(_HeldList)(models.ListModel)


@intrinsic  # type: ignore[untyped-decorator]
def hold(context: Any, items: Any) -> Any:
    """In a kernel, return a plain list as one that Python can hold."""

    def same(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        held = _of_memory(
            context, builder, signature.return_type, builder.extract_value(values[0], 0)
        )
        context.nrt.incref(builder, signature.return_type, held)
        return held

    return _HeldList(items.dtype)(items), same


@box(_HeldList)  # type: ignore[untyped-decorator]
def _to_python(kind: _HeldList, value: Any, c: Any) -> Any:
    memory = c.box(_MEMORY, c.builder.extract_value(value, 0))
    maker, label = (c.pyapi.unserialize(c.pyapi.serialize_object(x)) for x in (_Handle, kind))
    handle = c.pyapi.call_function_objargs(maker, [label, memory])
    for used in maker, label, memory:
        c.pyapi.decref(used)
    return handle


@unbox(_HeldList)  # type: ignore[untyped-decorator]
def _from_python(kind: _HeldList, handle: Any, c: Any) -> Any:
    memory = c.pyapi.object_getattr_string(handle, "memory")
    value = _of_memory(c.context, c.builder, kind, c.unbox(_MEMORY, memory).value)
    c.pyapi.decref(memory)
    return NativeValue(value)


def _of_memory(context: Any, builder: Any, kind: _HeldList, memory: Any) -> Any:
    return builder.insert_value(context.get_constant_null(kind), memory, 0)
