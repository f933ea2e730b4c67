"""The reader of STEP and IGES files."""

import os
import sys
from pathlib import Path

from parbem.errors import InputError
from parbem.formats.cad.patch_cache import cached_patches
from parbem.formats.patchset import PatchSet
from parbem.formats.units import length_unit


def missing_kernel() -> str:
    """Return what to install if Open CASCADE cannot be loaded, else an empty text."""
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags & ~os.RTLD_NOW | os.RTLD_LAZY)  # few of its functions are ever called
    try:
        import OCP  # noqa: F401
    except ImportError as error:
        return (
            "Open CASCADE, the optional extra `cad`: run"
            f" `pip install '.[cad]'` in parbem's folder ({error})"
        )
    finally:
        sys.setdlopenflags(flags)
    return ""


def read_cad(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    solid: int | str | None = None,
    tolerance: float | None = None,
) -> PatchSet:
    """Untrimmed patches for the faces of a solid, in millimetres or in the given unit."""
    try:
        name, millimetres = length_unit("mm" if unit is None else unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    options = solid, 1 / millimetres, tolerance

    def converted() -> PatchSet:
        if advice := missing_kernel():
            raise InputError(f"{path}: STEP and IGES files need {advice}")
        from parbem.formats.cad.convert import convert

        return convert(Path(path), *options)

    result = cached_patches(Path(path), options, converted)
    result.notes.insert(
        0,
        f"{Path(path).name} was read in {name}; the patches follow its faces, and gaps are"
        f" closed, within {result.tolerance:.2g} {name}.",
    )
    return result
