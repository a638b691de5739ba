"""From numba's typed code to LLVM's, with little for LLVM to clear away."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
from numba.core import ir, lowering
from numba.core.analysis import compute_cfg_from_blocks

from .operations import Builder, Type, Value, is_number, is_plain_index, stand_in_type, types

NO_NEGATIVE_INDICES = "has_no_negative_indices"  # an attribute of a function


class Lower(lowering.Lower):  # type: ignore[misc]
    """Takes the short ways of `Builder`, and keeps variables out of memory and uncounted."""

    def init(self) -> None:
        super().init()
        sources: dict[str, list[Any]] = defaultdict(list)
        for block in self.blocks.values():
            for statement in block.find_insts(ir.Assign):
                sources[statement.target.name].append(statement.value)
        dominators = compute_cfg_from_blocks(self.func_ir.blocks).dominators()
        assigned_once = {name for name in sources if len(sources[name]) == 1}
        self._steady = self._find_steady(assigned_once, dominators)
        self._loop_ends = {
            id(block.terminator)
            for label, block in self.blocks.items()
            if set(block.terminator.get_targets()).intersection(dominators.get(label, ()))
        }
        self._uncounted = self._find_uncounted(sources)
        self._values: dict[str, Value] = {}  # of the steady variables

    def _find_steady(self, assigned_once: set[str], dominators: dict[int, set[int]]) -> set[str]:
        """Return those variables that no path can read before they are assigned."""
        homes: dict[str, int] = {}
        doubtful = set()
        for label, block in self.blocks.items():
            for statement in block.body:
                is_assignment = isinstance(statement, ir.Assign)
                for name in _names_in(statement.value if is_assignment else statement):
                    if homes.get(name) not in dominators.get(label, ()):
                        doubtful.add(name)
                if is_assignment:
                    homes[statement.target.name] = label
        return assigned_once - doubtful

    def _find_uncounted(self, sources: dict[str, list[Any]]) -> set[str]:
        """Return the variables that hold no memory, or only what the caller keeps alive."""
        if not self.context.enable_nrt:
            return set(sources)
        models = self.context.data_model_manager
        counted = {name for name in sources if models[self.typeof(name)].contains_nrt_meminfo()}
        lenders = {name: [self._lenders(value) for value in sources[name]] for name in counted}
        borrowed = {name for name in counted if None not in lenders[name]}
        while owners := {
            name
            for name in borrowed
            if any(counted.intersection(each or ()) - borrowed for each in lenders[name])
        }:
            borrowed -= owners
        return set(sources) - counted | borrowed

    def _lenders(self, value: Any) -> list[str] | None:
        """Return the variables whose memory a value shares, or None if it may have its own."""
        if isinstance(value, ir.Arg | ir.Var):
            return _names_in(value)
        if not isinstance(value, ir.Expr):
            return None
        takes_part = value.op in ("getattr", "static_getitem", "exhaust_iter")
        if takes_part and isinstance(self.typeof(value.value.name), types.BaseTuple):
            return _names_in(value)
        return _names_in(value) if self._plain_index(value) is not None else None

    def _plain_index(self, expression: Any) -> Any:
        """Return the variable by which an expression indexes an array, if `Builder` can."""
        if expression.op not in ("getitem", "static_getitem") or self.context.enable_boundscheck:
            return None
        index = expression.index if expression.op == "getitem" else expression.index_var
        kinds = index and (self.typeof(expression.value.name), self.typeof(index.name))
        return index if kinds and is_plain_index(*kinds) else None

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        wraps = not hasattr(self.func_ir.func_id.func, NO_NEGATIVE_INDICES)
        self.builder = Builder(self.entry_block, self.context, wraps)

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Del) and inst.value in self._uncounted:
            return
        if isinstance(inst, ir.SetItem | ir.StaticSetItem) and self._store_item(inst):
            return
        if not isinstance(inst, ir.Assign):
            super().lower_inst(inst)
            if id(inst) in self._loop_ends:
                self.builder.keep_rolled()
            return
        name, kind = inst.target.name, self.typeof(inst.target.name)
        is_uncounted = name in self._uncounted
        is_borrowed = is_uncounted and self._lenders(inst.value) is not None
        with self._not_counting(is_borrowed):
            value = self.lower_assign(kind, inst)
        if not is_uncounted:
            self.storevar(value, name)
        elif name not in self._steady:
            self.builder.store(value, self._slot(name))
        if name in self._steady:
            self._values[name] = value

    @contextmanager
    def _not_counting(self, is_so: bool) -> Iterator[None]:
        usual = self.context.enable_nrt
        self.context.enable_nrt = usual and not is_so
        try:
            yield
        finally:
            self.context.enable_nrt = usual

    def _slot(self, name: str) -> Value:
        if name not in self.varmap:
            self.varmap[name] = self.alloca(name, self.typeof(name))
        return self.varmap[name]

    def _alloca_var(self, name: str, fetype: Type) -> None:
        if name not in self._uncounted:
            super()._alloca_var(name, fetype)

    def loadvar(self, name: str) -> Value:
        if name in self._values:
            return self._values[name]
        if name in self._uncounted:
            return self.builder.load(self._slot(name))
        return super().loadvar(name)

    def _load_as(self, variable: Any, kind: Type) -> Value:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def _indices(self, variable: Any) -> list[Value]:
        return self.builder.integers(self.typeof(variable.name), self.loadvar(variable.name))

    def _store_item(self, inst: Any) -> bool:
        index = inst.index if isinstance(inst, ir.SetItem) else inst.index_var
        kind, place = self.typeof(inst.target.name), self.typeof(index.name)
        if self.context.enable_boundscheck or not is_plain_index(kind, place):
            return False
        is_one_item = kind.ndim == getattr(place, "count", 1)
        if not is_one_item or isinstance(place, types.SliceType):
            return False
        address = self.builder.address(kind, self.loadvar(inst.target.name), self._indices(index))
        value = self._load_as(inst.value, kind.dtype)
        self.context.pack_value(self.builder, kind.dtype, value, address)
        return True

    def lower_expr(self, resty: Type, expr: Any) -> Value:
        if (index := self._plain_index(expr)) is not None:
            return self._load_item(expr.value, index, resty)
        value = None
        if expr.op == "call" and not expr.kws and expr.vararg is None:
            value = self._call(expr, resty)
        elif expr.op in ("getattr", "getiter", "iternext", "pair_first", "pair_second"):
            value = self._part(expr, resty)
        return super().lower_expr(resty, expr) if value is None else value

    def _load_item(self, variable: Any, index: Any, result: Type) -> Value:
        kind, array = self.typeof(variable.name), self.loadvar(variable.name)
        if isinstance(self.typeof(index.name), types.SliceType):
            found, value = kind, self.builder.rows(kind, array, self.loadvar(index.name), kind)
        elif len(indices := self._indices(index)) < kind.ndim:
            found = kind.copy(ndim=kind.ndim - len(indices))
            value = self.builder.row(kind, array, indices, found)
        else:
            found, address = kind.dtype, self.builder.address(kind, array, indices)
            value = self.context.unpack_value(self.builder, found, address)
        self.incref(found, value)
        return self.context.cast(self.builder, value, found, result)

    def _part(self, expr: Any, result: Type) -> Value | None:
        kind, load = self.typeof(expr.value.name), partial(self.loadvar, expr.value.name)
        if expr.op == "getiter" and kind == types.range_state64_type:
            return self.builder.start_loop(load(), result)
        if expr.op == "iternext" and kind == types.range_iter64_type:
            return self.builder.next_of_loop(load(), result)
        if isinstance(kind, types.Pair) and is_number(result):
            place = int(expr.op == "pair_second")
            if result == (kind.first_type, kind.second_type)[place]:
                return self.builder.extract_value(load(), place)
        if expr.op == "getattr" and isinstance(kind, types.Array) and expr.attr == "shape":
            return self.builder.shape(load())
        return None

    def _call(self, expr: Any, result: Type) -> Value | None:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        builder, arguments = self.builder, expr.args
        kinds = [self.typeof(argument.name) for argument in arguments]
        found = stand_in_type(function, kinds, self.context.typing_context.unify_types)
        if isinstance(found, types.Array):
            filling = self.context.get_constant(found.dtype, 0) if function is np.zeros else None
            filling = self._load_as(arguments[1], found.dtype) if function is np.full else filling
            value = builder.allocate(found, self._indices(arguments[0]), filling)
        elif found is not None:
            first, second = (self._load_as(argument, found) for argument in arguments)
            value = builder.extreme("<" if function is min else ">", first, second, found)
        elif function is len and isinstance(kinds[0], types.Array) and kinds[0].ndim:
            shape = builder.shape(self.loadvar(arguments[0].name))
            found, value = types.intp, builder.extract_value(shape, 0)
        elif function is range and result == types.range_state64_type:
            given = [self._load_as(argument, types.int64) for argument in arguments]
            zero, one = (self.context.get_constant(types.int64, number) for number in (0, 1))
            bounds = [zero, *given] if len(given) == 1 else given
            return builder.record(result, [*bounds, one][:3])
        elif function is slice and len(kinds) == 2 and isinstance(result, types.SliceType):
            start, stop = (
                None if kind == types.none else self._load_as(argument, types.intp)
                for argument, kind in zip(arguments, kinds, strict=True)
            )
            return builder.span(start, stop, result)
        else:
            return None
        return self.context.cast(builder, value, found, result)

    def lower_binop(self, resty: Type, expr: Any, op: Any) -> Value:
        kinds = self.fndesc.calltypes[expr].args
        if op.__name__ == "pow" or not all(map(is_number, kinds)):
            return super().lower_binop(resty, expr, op)  # a constant power becomes a product
        function, signature = _resolve(self.context.typing_context, op, kinds)
        operands = self._load_as(expr.lhs, kinds[0]), self._load_as(expr.rhs, kinds[1])
        value = self.context.get_function(function, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, resty)


@cache
def _resolve(typing: Any, operator: Any, kinds: tuple[Type, ...]) -> tuple[Any, Any]:
    function = typing.resolve_value_type(operator)
    return function, function.get_call_type(typing, kinds, {})


def _names_in(code: Any) -> list[str]:
    if isinstance(code, ir.Var):
        return [code.name]
    return [each.name for each in code.list_vars()] if isinstance(code, ir.Inst) else []
