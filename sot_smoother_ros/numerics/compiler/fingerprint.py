"""A digest of all that goes into a kernel's machine code.

It is taken from the loaded functions, not from their files, so comments, line ends and the rest of
a module do not count, while a callee or a constant in any other module does.
"""

from __future__ import annotations

import ast
import enum
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

_TOOLS = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_PACKAGE = __name__.partition(".")[0]


def fingerprint(kernel: Any, argument_types: Any, processor: Any) -> str:
    """Return the digest of a numba function as it compiles for these types on this processor."""
    reached = [kernel]
    texts = [repr((_TOOLS, _compiler(), processor, numba.config.OPT, numba.config.BOUNDSCHECK))]
    texts.append(_describe(tuple(argument_types), reached))
    for function in reached:  # grows as callees are found
        text, callees = _describe_function(function)
        texts.append(text)
        reached += [callee for callee in dict.fromkeys(callees) if callee not in reached]
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:32]


@cache
def _compiler() -> str:
    """Return a digest of our part of the compiler."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    trees = (ast.dump(ast.parse(file.read_bytes())) for file in files)
    return hashlib.sha256("".join(trees).encode()).hexdigest()


@cache
def _describe_function(wrapped: Any) -> tuple[str, list[Any]]:
    """Return a text for a kernel or an intrinsic, and the functions that it names."""
    function = inspect.unwrap(wrapped)
    codes = list(_nested(function.__code__))
    names = [name for code in codes for name in code.co_names]
    facts: list[Any] = [_name(function), function.__defaults__, function.__kwdefaults__]
    facts += [cell.cell_contents for cell in function.__closure__ or ()]
    facts += _named_values(function.__globals__, names)
    for code in codes:
        constants = ["" if value is function.__doc__ else value for value in code.co_consts]
        facts.append((code.co_code, code.co_names, code.co_varnames, constants))
    if is_jitted(wrapped):
        facts += wrapped.targetoptions, wrapped.locals, vars(function)
    elif wrapped is function:  # what numba compiles in its place is elsewhere in its module
        facts.append(ast.dump(ast.parse(inspect.getsource(sys.modules[function.__module__]))))
    callees: list[Any] = []
    return _describe(facts, callees), callees


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _named_values(space: dict[str, Any], names: list[str]) -> list[tuple[str, Any]]:
    """Return the globals that code with these names may read, also as `module.name`."""
    found, spaces = [], [space]
    for current in spaces:  # grows as modules are found
        for name in dict.fromkeys(names):
            if name in current:
                found.append((name, value := current[name]))
                is_ours = isinstance(value, ModuleType) and _is_ours(value.__name__)
                if is_ours and not any(vars(value) is seen for seen in spaces):
                    spaces.append(vars(value))
    return found


def _describe(value: Any, callees: list[Any]) -> str:
    """Return a text that is the same in every process, and note the functions in `callees`."""
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, CodeType):
        return value.co_name
    if isinstance(value, numba.types.Type):
        parts = value.name, value.key, getattr(value, "dtype", None)
    elif isinstance(value, enum.EnumMeta):
        parts = _name(value), "members", repr(dict(value.__members__))
    elif isinstance(value, type):
        parts = _name(value), getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())
    elif isinstance(value, np.ndarray):
        parts = value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        return f"{_name(type(value))}({','.join(_describe(item, callees) for item in value)})"
    elif isinstance(value, set | frozenset | dict):
        items = value.items() if isinstance(value, dict) else value
        return _describe(sorted(items, key=repr), callees)
    elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        if is_jitted(value) or _is_ours(function.__module__):
            callees.append(value)
        return _name(function)
    else:
        return f"{type(value).__name__}:{_ADDRESS.sub('', repr(value))}"
    return _describe(parts, callees)


def _name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE
