"""Decoding of users' text files, however an editor or a spreadsheet saved them."""

import codecs
import math
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from parbem.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20  # a guard against a file that would exhaust the memory

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | os.PathLike[str], *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return the file's text, with no byte-order mark and with "\n" ending its lines."""
    with opened(Path(path), max_bytes) as file:
        data = file.read()
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: the file is cut short or damaged ({error.encoding})") from None
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, and a text file is needed")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def opened(path: Path, max_bytes: float = math.inf) -> Iterator[BufferedReader]:
    """Open a user's file for reading its bytes, or raise InputError."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, and a file is needed")
        # A pipe or a device could block for ever, and cannot be read a second time.
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is not a regular file")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path}: the file has {status.st_size:,} bytes, and the limit is {max_bytes:,}"
            )
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:4096:2], data[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 20 * letters.count(0) < len(letters):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_mixed(data.removeprefix(codecs.BOM_UTF8))


def _decode_mixed(data: bytes) -> str:
    """Decode as UTF-8 if only a stray byte spoils that, and else by Windows' Western code page."""
    text = data.decode("utf-8", errors="replace")
    spoilt = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - spoilt
    return text if sound > spoilt else data.decode("cp1252", errors="replace")
