"""Numba decorators with the project's options, and a cache that follows callees.

Numba invalidates cached code only when the function's own file changes. Here the cache folder
is keyed by that file and by every file whose compiled functions it imports, so an upgrade never
runs stale code.
"""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a callee once more for a literal, or another width; `integer(0)` is neither.
integer: Any = np.int64

_numba: Any = numba  # its annotations leave out options that it has
# No "nnan" or "ninf": a NaN has to reach the checks that look for it.
_OPTIONS = {"fastmath": {"contract", "reassoc", "arcp", "nsz"}, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """A function that Python or other compiled code calls; its machine code is cached."""
    folder = cache_root()
    if folder is None:
        return cast(Function, _numba.njit(**_OPTIONS)(function))
    users_folder = _numba.config.CACHE_DIR
    _numba.config.CACHE_DIR = str(folder / _fingerprint(function.__module__))
    try:
        return cast(Function, _numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        _numba.config.CACHE_DIR = users_folder


def inlined(function: Function) -> Function:
    """A small helper that only compiled code calls."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _numba.njit(_nrt=False, **options, **_OPTIONS)(function))


def internal(function: Function) -> Function:
    """A helper that only compiled code calls. It may not allocate, so it counts no references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _numba.njit(_nrt=False, **options, **_OPTIONS)(function))


@cache
def cache_root() -> Path | None:
    """The first writable folder for compiled code; None if there is none."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), home):
        if base and _is_writable(Path(base) / "parbem"):
            return Path(base) / "parbem"
    fallback = Path(tempfile.gettempdir()) / f"parbem-{getpass.getuser()}"
    # Cached code is executed, so a folder that someone else made is not trusted.
    if _is_writable(fallback) and fallback.stat().st_uid == os.getuid():
        return fallback
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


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
