"""Profiles from DXF drawings: the visible curves of model space, with layers as names."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.errors import InputError, quoted
from parbem.formats.dxf_curves import CONVERTERS, Entity, finite
from parbem.formats.numbers import standard_exponents
from parbem.formats.patchfile import MOST_PATCHES
from parbem.formats.patchset import PatchSet
from parbem.formats.units import length_unit
from parbem.geometry.kinks import Face
from parbem.geometry.shapes import numbered

MOST_NESTING = 32  # of blocks
_CENTRE_LINE = re.compile(r"CENTER|CENTRE|DASHDOT|PHANTOM|ACAD_ISO(04|08|10)", re.IGNORECASE)
# These may hold part of the profile, so leaving them out is worth a word. Annotation is not.
_UNREAD_SHAPES = {"REGION", "3DSOLID", "BODY", "3DFACE", "MESH", "MLINE", "ACAD_PROXY_ENTITY"}
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 13: "um"}  # $INSUNITS


class _Curve(NamedTuple):
    face: Face
    layer: str
    linetype: str


def read_dxf(source: str | Path, unit: str | None = None) -> PatchSet:
    """Read the text of a drawing, or a binary drawing from its path. Each curve is a face."""
    document = _load(source)
    drawing = _Drawing(document)
    curves = drawing.visible_curves()
    notes = [f"{count} {what} left out." for what, count in drawing.left_out.items()]
    if not curves:
        raise InputError(" ".join(["no line, arc or spline is visible in model space.", *notes]))
    # Where a file has no header, ezdxf supplies one that says metres.
    text = source.read_text("latin-1") if isinstance(source, Path) else source
    own_unit = _UNITS.get(document.header.get("$INSUNITS", 0)) if "$INSUNITS" in text else None
    if own_unit:
        stated, used = length_unit(own_unit)[0], length_unit(unit or own_unit)[0]
        change = "its numbers are used as they are" if used == stated else f"it is read in {used}"
        notes.append(f"The drawing states {stated} as its unit; {change}.")
    faces = _in_plane([curve.face for curve in curves], _factor(own_unit, unit))
    names: dict[int, tuple[str, ...]] = {
        face: (_layer_name(curve.layer, document, source),) for face, curve in enumerate(curves, 1)
    }
    return PatchSet(*numbered(faces), face_names=names, notes=notes)


def _load(source: str | Path) -> Any:
    import ezdxf

    # Its warnings would reach the terminal from every rank.
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    try:
        if isinstance(source, Path):
            document = ezdxf.readfile(source)
        else:
            # ezdxf takes trailing blanks as part of a name, and then knows no entity.
            text = "\n".join(line.rstrip() for line in source.lstrip().split("\n"))
            document = ezdxf.read(io.StringIO(standard_exponents(text)))
        document.modelspace()
    except Exception as error:  # ezdxf raises many kinds on a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the DXF is damaged or truncated ({cause})") from None
    return document


class _Drawing:
    """A walk through model space and the blocks that it inserts."""

    def __init__(self, document: Any) -> None:
        self.document = document
        self.layers = {str(layer.dxf.name).lower(): layer for layer in document.layers}
        self.left_out: Counter[str] = Counter()
        self._blocks: dict[str, list[_Curve]] = {}
        self._made = 0

    def visible_curves(self) -> list[_Curve]:
        """The curves that are neither hidden nor drawn as centre lines."""
        visible = []
        for curve in self._curves(self.document.modelspace(), 0):
            layer, linetype = self.layers.get(curve.layer.lower()), curve.linetype
            if layer is not None and linetype.upper() == "BYLAYER":
                linetype = layer.dxf.linetype
            hidden = layer is not None and (layer.is_off() or layer.is_frozen())
            if hidden or curve.layer.lower() == "defpoints":
                self.left_out[f"curve(s) on the hidden layer {quoted(curve.layer)}"] += 1
            elif _CENTRE_LINE.match(linetype):
                self.left_out["centre line(s)"] += 1
            else:
                visible.append(curve)
        return visible

    def _curves(self, entities: Iterable[Entity], depth: int) -> list[_Curve]:
        curves = []
        for entity in entities:
            kind = entity.dxftype()
            if kind in _UNREAD_SHAPES:
                self.left_out[f"{kind} entities"] += 1
            if (kind != "INSERT" and kind not in CONVERTERS) or entity.dxf.invisible:
                continue
            try:
                curves += self._inserted(entity, depth) if kind == "INSERT" else self._drawn(entity)
            except Exception as error:  # ezdxf meets a missing value only when it is used
                if depth:
                    raise
                cause = error if isinstance(error, InputError) else f"it is damaged ({error})"
                raise InputError(f"{kind} on layer {quoted(entity.dxf.layer)}: {cause}") from None
        return curves

    def _drawn(self, entity: Entity) -> list[_Curve]:
        faces = CONVERTERS[entity.dxftype()](entity)
        self._count(len(faces))
        return [_Curve(face, entity.dxf.layer, entity.dxf.linetype) for face in faces]

    def _inserted(self, insert: Entity, depth: int) -> list[_Curve]:
        name = insert.dxf.name
        if depth == MOST_NESTING:
            raise InputError(f"block {quoted(name)} holds itself, or is over {MOST_NESTING} deep")
        if name not in self._blocks:
            block = insert.block()
            if block is None or block.block.is_xref:
                raise InputError(f"block {quoted(name)} is not in this file")
            self._blocks[name] = self._curves(block, depth + 1)
        layer = self.layers.get(insert.dxf.layer.lower())
        if not self._blocks[name] or (layer is not None and layer.is_frozen()):
            return []
        copies = max(insert.dxf.row_count, 1) * max(insert.dxf.column_count, 1)
        self._count(len(self._blocks[name]) * copies)
        places = insert.multi_insert() if copies > 1 else [insert]
        return [
            _Curve(
                _transformed(face, matrix),
                insert.dxf.layer if own_layer == "0" else own_layer,
                insert.dxf.linetype if linetype.upper() == "BYBLOCK" else linetype,
            )
            for matrix in (finite(list(place.matrix44().rows())) for place in places)
            for face, own_layer, linetype in self._blocks[name]
        ]

    def _count(self, curves: int) -> None:
        self._made += curves
        if self._made > MOST_PATCHES:
            raise InputError(f"the drawing has more curves than the limit, {MOST_PATCHES}")


def _transformed(face: Face, matrix: Floats) -> Face:
    return [replace(p, points=finite(p.points @ matrix[:3, :3] + matrix[3, :3])) for p in face]


def _in_plane(faces: list[Face], factor: float) -> list[Face]:
    """Drop z. Curves may lie at different heights, but each has to be level."""
    size = np.ptp(np.concatenate([p.points for face in faces for p in face]), axis=0)[:2].max()
    for face in faces:
        for patch in face:
            if np.ptp(patch.points[:, 2]) > 1e-6 * size:
                place = ", ".join(f"{x:g}" for x in patch.points[0])
                raise InputError(f"the curve at ({place}) is not parallel to the x-y plane")
    return [[replace(p, points=factor * p.points[:, :2]) for p in face] for face in faces]


def _factor(own_unit: str | None, unit: str | None) -> float:
    if unit is None:
        return 1.0
    if own_unit is None:
        raise InputError("the drawing states no unit to convert from; remove geometry.unit")
    return length_unit(own_unit)[1] / length_unit(unit)[1]


def _layer_name(name: str, document: Any, source: str | Path) -> str:
    """Drawings before 2007 name their own code page, and escape what it lacks."""
    from ezdxf import decode_dxf_unicode

    if isinstance(source, str) and document.dxfversion < "AC1021":
        with suppress(UnicodeError):
            name = name.encode("cp1252").decode(document.encoding)
    with suppress(ValueError):
        name = decode_dxf_unicode(name)
    return name
