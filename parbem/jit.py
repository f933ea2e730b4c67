"""Numba decorators with the project's options, and a cache that follows callees."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from parbem.compile_cache import FunctionCache
from parbem.compile_pipeline import FunctionCompiler, HelperCompiler, without_collector

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a callee once more for an integer of another width; `integer(n)` has 64 bits.
integer: Any = np.int64

_OPTIONS = {
    "nopython": True,
    # No "nnan" or "ninf": a NaN has to reach the checks that look for it.
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_AS_PYTHON = getattr(config, "DISABLE_JIT", False)


def compiled(function: Function) -> Function:
    """Compile a function that Python or other compiled code calls, and cache its machine code.
    Other threads may run while it does."""
    return function if _AS_PYTHON else cast(Function, _CachedFunction(function))


def inlined(function: Function) -> Function:
    """Compile a small helper that only compiled code calls."""
    return _helper(function, _nrt=False, forceinline=True)


def internal(function: Function) -> Function:
    """Compile a helper that only compiled code calls. It may not allocate an array."""
    return _helper(function, _nrt=False)


def _helper(function: Function, **options: bool) -> Function:
    if _AS_PYTHON:
        return function
    helper = _Helper(
        function, {}, {"no_cpython_wrapper": True, **options, **_OPTIONS}, HelperCompiler
    )
    return cast(Function, helper)


class _Helper(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile the helper once more for each constant that it is called with."""
        plain = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class _CachedFunction(CPUDispatcher):
    """Python calls this function's machine code. Compiled callers take it in as a helper."""

    def __init__(self, function: Any) -> None:
        self._as_helper = _helper(function)
        super().__init__(function, {}, {"nogil": True, **_OPTIONS}, FunctionCompiler)
        self._cache = FunctionCache(self)

    @property
    def _numba_type_(self) -> Any:
        return self._as_helper._numba_type_

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, self._cache.locks, without_collector():
            return super().compile(sig)
