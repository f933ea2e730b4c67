"""A digest of all that decides the machine code of a compiled function.

Numba goes by the path and the text of the function's own file, so it keeps stale code when a callee
or an imported constant changes, and compiles again when a comment does. This digest follows the
bytecode, the constants and the callees, wherever they are defined.
"""

import hashlib
import sys
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

# Numba brings its own versions of these packages' functions, so their names say all.
_BUILT_IN = {"builtins", "math", "numba", "numpy"}


def fingerprint(*values: Any) -> str:
    """Return the digest of compiled functions, Numba's types and plain values."""
    return digest(_describe(values, {}))


def digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _describe(value: Any, known: dict[Any, str]) -> Any:
    """Return a value whose text is the same in every process. `known` has the functions seen."""
    if hasattr(value, "py_func"):
        if value not in known:
            known[value] = value.__qualname__  # for a function that calls itself
            known[value] = digest(_describe_function(value, known))
        return known[value]
    if isinstance(value, types.BaseTuple):
        items: Any = value
        return _describe((getattr(value, "instance_class", None), *items.types), known)
    if isinstance(value, types.Dispatcher):
        return _describe(value.dispatcher, known)
    if isinstance(value, tuple | list):
        return _describe(type(value), known), [_describe(item, known) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.strides, value.tobytes()
    if isinstance(value, type):
        members: Any = list(value) if isinstance(value, EnumMeta) else None
        fields = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        return value.__module__, value.__qualname__, fields, members
    if isinstance(value, CodeType):
        constants = _describe(value.co_consts, known)
        return value.co_code, value.co_argcount, value.co_varnames, value.co_names, constants
    extension = getattr(value, "_defn", value)  # an intrinsic, or a function with an overload
    if isinstance(extension, FunctionType):
        return extension.__qualname__, source_digest(sys.modules[extension.__module__])
    return value


def _describe_function(dispatcher: Any, known: dict[Any, str]) -> Any:
    function = dispatcher.py_func
    code = function.__code__
    if function.__doc__ is not None:
        code = code.replace(co_consts=("", *code.co_consts[1:]))
    names = _names_in(code)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    options = sorted(dispatcher.targetoptions.items())
    parts = code, function.__defaults__, cells, options, _looked_up(function.__globals__, names)
    return function.__module__, function.__qualname__, _describe(parts, known)


def _names_in(code: CodeType) -> list[str]:
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return sorted(set(code.co_names).union(*inner))


def _looked_up(scope: dict[str, Any], names: list[str]) -> list[Any]:
    """Return what the names stand for in a scope, and in the modules that they name there."""
    found: list[Any] = []
    for name in filter(scope.__contains__, names):
        value = scope[name]
        if not isinstance(value, ModuleType):
            found.append((name, value))
        elif value.__name__.partition(".")[0] in _BUILT_IN:
            found.append((name, value.__name__))
        else:
            found.append((name, _looked_up(vars(value), [n for n in names if n != name])))
    return found


@cache
def source_digest(module: ModuleType) -> str:
    if module.__name__.partition(".")[0] in _BUILT_IN:
        return module.__name__
    return digest(Path(module.__file__ or "").read_bytes())
