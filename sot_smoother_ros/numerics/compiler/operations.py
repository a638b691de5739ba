"""The commonest operations of a kernel, in few LLVM instructions.

numba writes some 40 instructions for an index and 60 for a loop, and compiles a function of its own
for each kind of `min` or `np.zeros`. These mean the same, and leave every other case to numba.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

types: Any = numba.types  # its stubs lack most names
Value = Any  # of LLVM
Type = Any  # of numba

# numba's layout of an array.
_MEMINFO, _PARENT, _COUNT, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(7)
_INT = cgutils.intp_t
_ZERO, _ONE = _INT(0), _INT(1)
_GREATEST = _INT(types.intp.maxval)


def is_number(kind: Type) -> bool:
    return isinstance(kind, types.Number | types.Boolean)


def is_plain_index(array: Type, index: Type) -> bool:
    """Whether a C array is indexed by integers, or by one slice without a step."""
    if not (isinstance(array, types.Array) and array.layout == "C" and array.ndim > 0):
        return False
    if isinstance(index, types.SliceType):
        return not index.has_step
    return _are_integers(index) and is_number(array.dtype)


def stand_in_type(function: Any, arguments: Sequence[Type], unify: Callable[..., Type]) -> Type:
    """Return the type of a call that numba would compile a function for, if it is spared that."""
    plain = [types.unliteral(argument) for argument in arguments]
    if function is min or function is max:
        are_numbers = all(isinstance(each, types.Integer | types.Float) for each in plain)
        return unify(*plain) if are_numbers and len(plain) == 2 else None
    if function in (np.empty, np.zeros, np.full) and plain and _are_integers(plain[0]):
        usual, *named = plain[1:] if function is np.full else [types.float64, *plain[1:]]
        dtype = getattr(named[0], "instance_type", None) if named else usual
        if isinstance(dtype, types.Integer | types.Float | types.Boolean):
            return types.Array(dtype, len(_parts(plain[0])), "C")
    return None


def _parts(kind: Type) -> Sequence[Type]:
    return kind.types if isinstance(kind, types.BaseTuple) else [kind]


def _are_integers(kind: Type) -> bool:
    return bool(_parts(kind)) and all(isinstance(part, types.Integer) for part in _parts(kind))


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """Writes the operations. It takes a field from where it was put, if that is known."""

    def __init__(self, block: Any, context: Any, wraps: bool) -> None:
        super().__init__(block)
        self._context = context
        self._wraps = wraps  # whether an index that is not a constant may be negative
        self._not_negative: set[int] = set()  # ids of values

    def extract_value(self, agg: Value, idx: Any, name: str = "") -> Value:
        if isinstance(idx, int):
            while isinstance(agg, ir.InsertValue) and len(agg.indices) == 1:
                if agg.indices[0] == idx:
                    return agg.value
                agg = agg.aggregate
            if isinstance(agg, ir.Constant) and isinstance(agg.constant, list | tuple):
                return agg.constant[idx]
        return super().extract_value(agg, idx, name)

    def record(self, kind: Type, fields: Sequence[Value]) -> Value:
        """Return a value of a type that numba keeps as a structure."""
        value = self._context.get_value_type(kind)(None)
        for place, field in enumerate(fields):
            value = value if field is None else self.insert_value(value, field, place)
        return value

    def shape(self, array: Value) -> Value:
        return self.extract_value(array, _SHAPE)

    def address(self, kind: Type, array: Value, indices: Sequence[Value]) -> Value:
        """Return where an item or a row starts. Negative indices count from the end."""
        shape, offset = self.shape(array), None
        for axis in range(kind.ndim):
            index = indices[axis] if axis < len(indices) else None
            wraps = index is not None and self._may_be_negative(index)
            length = self.extract_value(shape, axis) if axis or wraps else None
            offset = self.mul(offset, length) if axis else None
            if index is not None:
                index = self._from_end(index, length)
                offset = self.add(offset, index) if axis else index
        return self.gep(self.extract_value(array, _DATA), [offset], inbounds=True)

    def integers(self, kind: Type, value: Value) -> list[Value]:
        """Return an integer, or those of a tuple, as indices."""
        is_tuple = isinstance(kind, types.BaseTuple)
        found = []
        for place, part in enumerate(_parts(kind)):
            item = self.extract_value(value, place) if is_tuple else value
            found.append(self._context.cast(self, item, part, types.intp))
        return found

    def row(self, kind: Type, array: Value, indices: Sequence[Value], result: Type) -> Value:
        """array[indices], for fewer indices than axes."""
        shape = cgutils.unpack_tuple(self, self.shape(array))[len(indices) :]
        return self._view(result, array, self.address(kind, array, indices), shape)

    def rows(self, kind: Type, array: Value, span: Value, result: Type) -> Value:
        """array[start:stop]"""
        length, *rest = cgutils.unpack_tuple(self, self.shape(array))
        start, stop = (self._bound(self.extract_value(span, end), length) for end in (0, 1))
        count = self.sub(self.extreme(">", stop, start, types.intp), start)
        return self._view(result, array, self.address(kind, array, [start]), [count, *rest])

    def span(self, start: Value | None, stop: Value | None, result: Type) -> Value:
        """slice(start, stop)"""
        ends = _ZERO if start is None else start, _GREATEST if stop is None else stop
        return self.record(result, [*ends, _ONE])

    def extreme(self, order: str, first: Value, second: Value, kind: Type) -> Value:
        """Python's min ("<") or max (">"): the first, unless the second beats it."""
        if isinstance(kind, types.Float):
            return self.select(self.fcmp_ordered(order, second, first), second, first)
        compare = self.icmp_signed if kind.signed else self.icmp_unsigned
        return self.select(compare(order, second, first), second, first)

    def allocate(self, kind: Type, shape: Sequence[Value], filling: Value | None) -> Value:
        """Return a new array. One of an impossible shape raises a MemoryError."""
        item = self._context.get_data_type(kind.dtype)
        size = _INT(self._context.get_abi_sizeof(item))
        is_impossible = self.icmp_signed("<", reduce(self.or_, shape), _ZERO)
        for length in shape:
            size, overflows = cgutils.unpack_tuple(self, self.smul_with_overflow(size, length))
            is_impossible = self.or_(is_impossible, overflows)
        alignment = self._context.get_preferred_array_alignment(kind.dtype)
        asked = self.select(is_impossible, _GREATEST, size)
        meminfo = self._context.nrt.meminfo_alloc_aligned(self, asked, alignment)
        data = self.bitcast(self._context.nrt.meminfo_data(self, meminfo), item.as_pointer())
        array = self._array(kind, meminfo, None, data, shape)
        if filling is not None:
            with cgutils.for_range(self, self.extract_value(array, _COUNT)) as loop:
                self._context.pack_value(self, kind.dtype, filling, self.gep(data, [loop.index]))
        return array

    def start_loop(self, span: Value, result: Type) -> Value | None:
        """iter(range(...)), if its step is a constant. Only `next_of_loop` can go on with it."""
        start, stop, step = (self.extract_value(span, field) for field in range(3))
        if not (isinstance(step, ir.Constant) and step.constant):
            return None
        counter = cgutils.alloca_once(self, _INT)
        self.store(start, counter)
        if step.constant > 0 and not self._may_be_negative(start):
            self._not_negative.add(id(counter))
        return self.record(result, [counter, stop, step])

    def next_of_loop(self, iterator: Value, result: Type) -> Value:
        """Return the next number of a range, and whether it is one."""
        counter, stop, step = (self.extract_value(iterator, field) for field in range(3))
        number = self.load(counter)
        self.store(self.add(number, step, flags=["nsw"]), counter)
        if id(counter) in self._not_negative:
            self._not_negative.add(id(number))
        if isinstance(step, ir.Constant):
            goes_on = self.icmp_signed("<" if step.constant > 0 else ">", number, stop)
        else:
            below, above = (self.icmp_signed(order, number, stop) for order in "<>")
            goes_on = self.select(self.icmp_signed(">", step, _ZERO), below, above)
        return self.record(result, [number, goes_on])

    def keep_rolled(self) -> None:
        """Mark the last jump as that of a loop which is unrolled only if its length is known.

        Ours are short, so unrolling the others adds jumps to mispredict, and code to compile.
        """
        hint = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        loop = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        loop.operands = loop, hint
        self.block.terminator.set_metadata("llvm.loop", loop)

    def _may_be_negative(self, index: Value) -> bool:
        if isinstance(index, ir.Constant):
            return bool(index.constant) and index.constant < 0
        return self._wraps and id(index) not in self._not_negative

    def _from_end(self, index: Value, length: Value) -> Value:
        if not self._may_be_negative(index):
            return index
        return self.select(self.icmp_signed("<", index, _ZERO), self.add(index, length), index)

    def _bound(self, end: Value, length: Value) -> Value:
        if end is _ZERO or end is _GREATEST:
            return end if end is _ZERO else length
        if self._may_be_negative(end):
            end = self.extreme(">", self._from_end(end, length), _ZERO, types.intp)
        end = self.extreme("<", end, length, types.intp)
        self._not_negative.add(id(end))
        return end

    def _view(self, kind: Type, array: Value, data: Value, shape: Sequence[Value]) -> Value:
        meminfo, parent = (self.extract_value(array, field) for field in (_MEMINFO, _PARENT))
        return self._array(kind, meminfo, parent, data, shape)

    def _array(
        self, kind: Type, meminfo: Value, parent: Value, data: Value, shape: Sequence[Value]
    ) -> Value:
        strides = [_INT(self._context.get_abi_sizeof(self._context.get_data_type(kind.dtype)))]
        for length in shape[:0:-1]:
            strides.insert(0, self.mul(strides[0], length))
        sizes = cgutils.pack_array(self, shape), cgutils.pack_array(self, strides)
        fields = meminfo, parent, reduce(self.mul, shape), strides[-1], data, *sizes
        return self.record(kind, fields)
