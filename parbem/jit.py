"""Numba decorators with the project's options, and a cache that follows callees."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from parbem.compile_cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a callee once more for a literal, or another width; `integer(0)` is neither.
integer: Any = np.int64

_numba: Any = numba  # its annotations leave out options that it has
_OPTIONS = {
    # No "nnan" or "ninf": a NaN has to reach the checks that look for it.
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_HELPER_OPTIONS = {"no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}


def compiled(function: Function) -> Function:
    """Compile a function that Python or other compiled code calls, and cache its machine code."""
    dispatcher = _numba.njit(nogil=True, **_OPTIONS)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        enable_cache(dispatcher)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a small helper that only compiled code calls."""
    return cast(Function, _numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def internal(function: Function) -> Function:
    """Compile a helper that only compiled code calls. It may not allocate an array."""
    return cast(Function, _numba.njit(**_HELPER_OPTIONS)(function))
