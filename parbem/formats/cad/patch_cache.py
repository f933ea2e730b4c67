"""The patches of the CAD files that were read last. Loading Open CASCADE alone takes a second."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from parbem.cache_folder import cache_root, read_entry, write_entry
from parbem.errors import InputError
from parbem.formats.patchset import CadFaces, PatchSet
from parbem.formats.text import opened

_MOST_ENTRIES = 32  # a part of 300 faces takes a few megabytes
_CONVERTER = ("*.py", "formats/**/*.py", "untrim/*.py", "geometry/**/*.py", "splines/*.py")


def cached_patches(path: Path, options: object, convert: Callable[[], PatchSet]) -> PatchSet:
    """Return what `convert` makes of a file, or has made of the same bytes and options."""
    entry = _entry(path, options)
    if entry and (stored := read_entry(entry)):
        with suppress(OSError):
            entry.touch()
        return _with_shapes(pickle.loads(stored), lambda: _cad_faces(convert()).shapes())
    patches = convert()
    if entry and entry == _entry(path, options):  # the file may have been saved meanwhile
        write_entry(entry, pickle.dumps(_with_shapes(patches, dict)))
        with suppress(OSError):
            for old in sorted(entry.parent.iterdir(), key=os.path.getmtime)[:-_MOST_ENTRIES]:
                old.unlink()
    return patches


def _with_shapes(patches: PatchSet, shapes: Callable[[], dict[int, Any]]) -> PatchSet:
    """Open CASCADE's own faces are not stored. Only a shape that touches the part needs them."""
    return replace(patches, cad_faces=_cad_faces(patches)._replace(shapes=shapes))


def _cad_faces(patches: PatchSet) -> CadFaces:
    assert patches.cad_faces
    return patches.cad_faces


def _entry(path: Path, options: object) -> Path | None:
    root, kernel = cache_root(), find_spec("OCP")
    if not (root and kernel and kernel.origin and path.is_file()):
        return None
    try:
        with opened(path) as file:
            digest = hashlib.file_digest(file, "sha256")
    except InputError:  # which the converter reports
        return None
    installed = kernel.origin, os.path.getmtime(kernel.origin), np.__version__, sys.version
    digest.update(repr((options, installed)).encode() + _converter_digest())
    return root / "patches" / f"{digest.hexdigest()}.pickle"


@cache
def _converter_digest() -> bytes:
    package = Path(__file__).parents[2]
    sources = sorted(source for pattern in _CONVERTER for source in package.glob(pattern))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()
