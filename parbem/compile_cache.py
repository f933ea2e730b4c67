"""The cache of machine code, which many processes on many kinds of node may share.

Each kind of processor has a folder, and each function a file there for each signature. The first
process to miss an entry compiles it while the others wait.
"""

import fcntl
import io
import os
import pickle
import sys
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.environment import Environment, lookup_environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from parbem import compile_pipeline
from parbem.cache_folder import cache_root, read_entry, write_entry
from parbem.code_fingerprint import digest, fingerprint, source_digest


@cache
def processor() -> str:
    """Return a name for all that decides whether machine code can be loaded here."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    settings: Any = config  # its names are made as it loads
    versions = numba.__version__, sys.implementation.cache_tag, source_digest(compile_pipeline)
    return f"{name}-{digest((triple, features, versions, settings.OPT, settings.BOUNDSCHECK))}"


def awaits_compiling(function: Any) -> bool:
    """Return whether there is a cache, and it has no version of a function at all."""
    root = cache_root()
    return bool(root and not any((root / processor()).glob(f"{function.__name__}.*.code")))


class FunctionCache(NullCache):
    """One function's entries, as Numba's dispatcher asks for them."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self.locks = ExitStack()  # held from a miss until the compilation ends

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        path = self._path(sig)
        if path is None:
            return None
        stored = read_entry(path)
        if stored is None:
            with suppress(OSError):  # without locks, each process compiles for itself
                self._lock_or_wait(path)
            stored = read_entry(path)
        if stored is None:
            return None
        return _loaded(stored, target_context)

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig)
        # Dynamic globals are addresses in this process.
        if path is not None and not cres.library.has_dynamic_globals:
            write_entry(path, serialize.dumps(cres._reduce()))

    def _path(self, signature: Any) -> Path | None:
        root = cache_root()
        if root is None:
            return None
        name = f"{self._dispatcher.__name__}.{fingerprint(self._dispatcher, signature)}"
        return root / processor() / f"{name}.code"

    def _lock_or_wait(self, path: Path) -> None:
        """POSIX locks hold between nodes, and end with their process. A process holds one at a
        time, so no two wait for each other."""
        path.parent.mkdir(exist_ok=True)
        lock = self.locks.enter_context(path.with_suffix(".lock").open("a+b"))
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            # Shared, so that if nothing was saved the waiting processes compile side by side.
            fcntl.lockf(lock, fcntl.LOCK_SH)
        os.listdir(path.parent)  # NFS remembers that a file was missing until it reads the folder


def _loaded(stored: bytes, context: Any) -> Any:
    """Load only the machine code. Numba's own cache would also import the whole compiler, and parse
    the intermediate code, for callers to link to; ours link to the function as a helper."""
    rtsys.initialize(context)
    (name, kind, (code, _)), descriptor, *rest = _Unpickler(io.BytesIO(stored)).load()
    context.codegen()._engine._defined_symbols.add(descriptor.llvm_cpython_wrapper_name)
    library = name, kind, (code, llvm.parse_assembly("").as_bitcode())
    return CompileResult._rebuild(context, library, descriptor, *rest)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return _environment if name == "_rebuild_env" else super().find_class(module, name)


def _environment(module: str, constants: list[Any], name: str) -> Any:
    """Rebuild an environment without importing its module, whose globals are compiled in."""
    if (found := lookup_environment(name)) is None:
        found = Environment._memo[name] = Environment({"__name__": module})
        found.consts[:], found.env_name = constants, name
    return found
