"""Numba decorators with the project's options, and a cache that follows callees.

Numba invalidates cached code only when the function's own file changes. Here the cache folder
is keyed by that file and by every file whose compiled functions it imports, so an upgrade never
runs stale code.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from parbem.compile_cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a callee once more for a literal, or another width; `integer(0)` is neither.
integer: Any = np.int64

_numba: Any = numba  # its annotations leave out options that it has
# No "nnan" or "ninf": a NaN has to reach the checks that look for it.
_OPTIONS = {"fastmath": {"contract", "reassoc", "arcp", "nsz"}, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """A function that Python or other compiled code calls; its machine code is cached."""
    dispatcher = _numba.njit(**_OPTIONS)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        enable_cache(dispatcher, _fingerprint(function.__module__))
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A small helper that only compiled code calls."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _numba.njit(_nrt=False, **options, **_OPTIONS)(function))


def internal(function: Function) -> Function:
    """A helper that only compiled code calls. It may not allocate, so it counts no references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _numba.njit(_nrt=False, **options, **_OPTIONS)(function))


@cache
def _fingerprint(module_name: str) -> str:
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or __file__).read_bytes())
    if module_name != __name__:
        for name in sorted(_compiled_imports(module) | {__name__}):
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]


def _compiled_imports(module: ModuleType) -> set[str]:
    names = set()
    for value in list(vars(module).values()):
        source = getattr(value, "py_func", None) or getattr(value, "_defn", None)
        if source is not None:
            names.add(source.__module__)
    return names - {module.__name__}
