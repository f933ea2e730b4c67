"""Reading a geometry file of any supported format."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from parbem.errors import InputError
from parbem.formats.geopdes import parse_geopdes
from parbem.formats.patchset import PatchSet
from parbem.formats.text import MAX_TEXT_BYTES, read_text

_CAD_SUFFIXES = {".step", ".stp", ".p21", ".iges", ".igs"}
_TEXT_FORMATS = {".xml": "G+Smo", ".dxf": "DXF"}
_MESH = "a mesh of flat facets has lost the true surface; export the model as STEP"
_NATIVE = "this is a CAD program's own format; export the model as STEP"
_ADVICE = {
    ".dwg": "DWG is not read; save the drawing as DXF",
    **dict.fromkeys((".stl", ".obj", ".ply", ".3mf", ".msh", ".vtk", ".vtu"), _MESH),
    **dict.fromkeys((".sldprt", ".ipt", ".prt", ".catpart", ".fcstd", ".3dm", ".x_t"), _NATIVE),
}
_BINARY_DXF = b"AutoCAD Binary DXF"


def read_patches(
    path: str | PathLike[str],
    *,
    unit: str | None = None,
    solid: int | str | None = None,
    layers: Sequence[str] | None = None,
    smooth: float | None = None,
    tolerance: float | None = None,
    has_regions: bool = False,
) -> PatchSet:
    """Return the boundary patches of a file, with their face ids.

    `unit` is the unit to convert to, for formats that state their own. `solid` picks one of
    several models in a file. `layers` and `smooth` choose and mend a drawing's curves. `tolerance`
    closes the gaps of a drawing, and those between solids. With `has_regions`, loops within loops
    are to be expected.
    """
    path = Path(path)
    suffix, head = path.suffix.lower(), _head(path)
    if suffix in _ADVICE:
        raise InputError(f"{path}: {_ADVICE[suffix]}")
    if suffix in _CAD_SUFFIXES or re.match(rb"\W*ISO-10303-21|.{72}S[ 0]{6}1\r?\n", head):
        from parbem.formats.cad.cad_reader import read_cad

        with _naming(path):
            _refuse_drawing_keys("CAD", layers, smooth)
        return read_cad(path, unit=unit, solid=solid, tolerance=tolerance)

    binary = head.startswith(_BINARY_DXF)
    text = "" if binary else read_text(path)
    kind = "DXF" if binary else _format_of(text) or _TEXT_FORMATS.get(suffix, "GeoPDEs")
    with _naming(path):
        if unit is not None and kind != "DXF":
            raise InputError(f"a {kind} file has no unit to convert from; remove geometry.unit")
        if solid is not None and kind != "G+Smo":
            raise InputError(f"a {kind} file holds one model; remove geometry.solid")
        if kind == "DXF":
            from parbem.formats.dxf import read_dxf

            if binary and path.stat().st_size > MAX_TEXT_BYTES:
                raise InputError(f"the file is larger than the limit, {MAX_TEXT_BYTES:,} bytes")
            source = path if binary else text
            return read_dxf(
                source,
                unit,
                layers=layers,
                smooth=smooth,
                tolerance=tolerance,
                has_regions=has_regions,
            )
        _refuse_drawing_keys(kind, layers, smooth)
        if kind == "G+Smo":
            from parbem.formats.gismo import parse_gismo

            return parse_gismo(text, solid)
        return parse_geopdes(text)


def _refuse_drawing_keys(kind: str, layers: Sequence[str] | None, smooth: float | None) -> None:
    for key, value in (("layers", layers), ("smooth", smooth)):
        if value is not None:
            raise InputError(f"geometry.{key} applies to a DXF drawing, and this is a {kind} file")


def _head(path: Path) -> bytes:
    """Return the first bytes; none if the file cannot be read, which its reader then reports."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(100)
    except OSError:
        return b""


def _format_of(text: str) -> str | None:
    start = text[:1000].lstrip()
    if start.startswith("<"):
        return "G+Smo"
    return "DXF" if re.match(r"999\s*\n|0\s+SECTION", start) else None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
