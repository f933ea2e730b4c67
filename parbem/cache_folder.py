"""The folder in which results outlive a process, and entries there that are whole or absent."""

import getpass
import os
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cache_root() -> Path | None:
    """Return the first writable folder for the cache, or None if there is none."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), home):
        if base and _is_writable(Path(base) / "parbem"):
            return Path(base).absolute() / "parbem"
    fallback = Path(tempfile.gettempdir()) / f"parbem-{getpass.getuser()}"
    # Cached code is executed, so a folder that someone else made is not trusted.
    if _is_writable(fallback) and fallback.stat().st_uid == os.getuid():
        return fallback
    return None


def read_entry(path: Path) -> bytes | None:
    """Return an entry's content, or None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[4:]
    return content if stored[:4] == _checksum(content) else None


def write_entry(path: Path, content: bytes) -> None:
    """Store an entry if possible. A full quota costs the next run time, and this one nothing."""
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(exist_ok=True)
        draft.write_bytes(_checksum(content) + content)
        os.replace(draft, path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
