"""The reader of STEP and IGES files."""

import os
from pathlib import Path

from parbem.errors import InputError
from parbem.formats.patchset import PatchSet

# Each unit's symbol, its name, and its length in millimetres.
_UNITS = (
    ("um", "micrometres", 1e-3),
    ("mm", "millimetres", 1.0),
    ("cm", "centimetres", 10.0),
    ("m", "metres", 1e3),
    ("km", "kilometres", 1e6),
    ("in", "inches", 25.4),
    ("ft", "feet", 304.8),
)
_SPELLINGS = {"inch": "in", "foot": "ft", "micron": "um", "µm": "um", "μm": "um"}


def read_cad(
    path: str | os.PathLike[str], *, unit: str | None = None, solid: int | str | None = None
) -> PatchSet:
    """Untrimmed patches for the faces of a solid, in millimetres or in the given unit."""
    name, millimetres = _unit(path, "mm" if unit is None else unit)
    try:
        import OCP  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"{path}: STEP and IGES files need Open CASCADE, the optional extra `cad`: run"
            f" `pip install '.[cad]'` in parbem's folder ({error})"
        ) from None
    from parbem.formats.cad.convert import convert

    result = convert(Path(path), solid, 1 / millimetres)
    result.notes.insert(
        0,
        f"{Path(path).name} was read in {name}; the patches follow its faces, and gaps are"
        f" closed, within {result.tolerance:.2g} {name}.",
    )
    return result


def _unit(path: str | os.PathLike[str], text: str) -> tuple[str, float]:
    word = text.strip().lower().replace("meter", "metre")
    for symbol, name, millimetres in _UNITS:
        if _SPELLINGS.get(word, word) in (symbol, name, name.removesuffix("s")):
            return name, millimetres
    known = ", ".join(symbol for symbol, *_ in _UNITS)
    raise InputError(f"{path}: geometry.unit: {text!r} is not a unit; use one of {known}")
