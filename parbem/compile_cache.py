"""The cache of machine code, which many processes on many kinds of node may share.

Numba keeps one index for a function and numbers its files, so two processes that save at once
can leave the index pointing at the other's code. Here each processor has a folder and each
signature an index, and the first process to miss an entry compiles it while the others wait.
"""

import fcntl
import getpass
import hashlib
import os
import tempfile
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import config
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target


def enable_cache(dispatcher: Any, fingerprint: str) -> None:
    """Keep a function's code under the fingerprint of its sources, if any folder is writable."""
    root = cache_root()
    if root is None:
        return
    settings: Any = config  # its names are made as it loads
    users_folder, settings.CACHE_DIR = settings.CACHE_DIR, str(root / processor() / fingerprint)
    try:
        stored: Any = FunctionCache(dispatcher.py_func)
    finally:
        settings.CACHE_DIR = users_folder
    entries, load_or_compile = _Entries(stored), dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with entries.locks:
            return load_or_compile(signature)

    stored._cache_file, dispatcher._cache, dispatcher.compile = entries, stored, compile_in_turn


@cache
def processor() -> str:
    """A name for all that decides whether machine code can be loaded here."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return f"{name}-{_digest((triple, features, numba.__version__))}"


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


class _Entries:
    """One function's entries, with the methods of Numba's `IndexDataCacheFile`."""

    def __init__(self, stored: Any) -> None:
        self._folder, self._function = Path(stored.cache_path), stored._impl.filename_base
        self._stamp = stored._impl.locator.get_source_stamp()
        self.locks = ExitStack()  # held from a miss until the compilation ends

    def load(self, key: Any) -> Any:
        code = self._index(key).load(key)
        if code is None:
            with suppress(OSError):  # without locks, each process compiles for itself
                self._lock_or_wait(key)
            code = self._index(key).load(key)
        return code

    def save(self, key: Any, code: Any) -> None:
        with suppress(OSError):  # a full quota costs the next run time, and this one nothing
            self._index(key).save(key, code)

    def _name(self, key: Any) -> str:
        return f"{self._function}.{_digest(key)}"

    def _index(self, key: Any) -> Any:
        return IndexDataCacheFile(str(self._folder), self._name(key), self._stamp)

    def _lock_or_wait(self, key: Any) -> None:
        """POSIX locks hold between nodes, and end with their process. Callers lock before their
        callees, so no two processes wait for each other."""
        lock = self.locks.enter_context((self._folder / f"{self._name(key)}.lock").open("a+b"))
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            # Shared, so that if nothing was saved the waiting processes compile side by side.
            fcntl.lockf(lock, fcntl.LOCK_SH)
        os.listdir(self._folder)  # NFS remembers that a file was missing until it reads the folder


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
