"""The curves of a drawing's model space, with the blocks that it inserts put in their places."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parbem.arrays import Floats
from parbem.errors import InputError, quoted
from parbem.formats.dxf_curves import CONVERTERS, Entity, finite
from parbem.formats.dxf_rounding import Digits, digits_of, inserted_digits
from parbem.formats.patchfile import MOST_PATCHES
from parbem.geometry.kinks import Face
from parbem.geometry.profile.clipping import clipped
from parbem.splines.patch import Patch

MOST_NESTING = 32  # of blocks
# These may hold part of the profile, so leaving them out is worth a word. Annotation is not.
_UNREAD_SHAPES = {"REGION", "3DSOLID", "BODY", "3DFACE", "MESH", "MLINE", "ACAD_PROXY_ENTITY"}


class _TooLarge(InputError):
    """A limit of the whole drawing, which no choice of layers lifts."""


@dataclass(frozen=True, eq=False)
class DrawnCurve:
    """A curve as the drawing shows it. An entity that gives none has an empty face."""

    face: Face
    kind: str  # of its entity
    layer: str
    linetype: str
    linetype_layer: str  # the layer that BYLAYER refers to
    digits: Digits | None = None
    insert_layers: tuple[str, ...] = ()  # of the inserts around it
    is_clipped: bool = False  # away
    fault: str = ""  # why it cannot be read, which matters only if its layer is


def drawn_curves(document: Any) -> list[DrawnCurve]:
    """Return all curves of model space in the file's order, whether their layers are shown or
    not."""
    return _Walk().curves(document.modelspace(), 0)


class _Walk:
    """A walk through entities, which reads each block once."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[DrawnCurve]] = {}
        self._made = 0

    def curves(self, entities: Iterable[Entity], depth: int) -> list[DrawnCurve]:
        curves = []
        for entity in entities:
            kind = entity.dxftype()
            if kind != "INSERT" and kind not in CONVERTERS and kind not in _UNREAD_SHAPES:
                continue
            if entity.dxf.invisible:
                continue
            bare = DrawnCurve([], kind, entity.dxf.layer, entity.dxf.linetype, entity.dxf.layer)
            try:
                if kind == "INSERT":
                    curves += self._inserted(entity, depth)
                else:
                    curves += self._drawn(entity, bare) if kind in CONVERTERS else [bare]
            except _TooLarge:
                raise
            except Exception as error:  # ezdxf meets a missing value only when it is used
                cause = str(error) if isinstance(error, InputError) else f"it is damaged ({error})"
                curves.append(replace(bare, fault=cause))
        return curves

    def _drawn(self, entity: Entity, bare: DrawnCurve) -> list[DrawnCurve]:
        faces = CONVERTERS[bare.kind](entity)
        self._count(len(faces))
        digits = digits_of(entity)
        style = bare.kind, bare.layer, bare.linetype, bare.layer
        return [DrawnCurve(face, *style, digits) for face in faces]

    def _inserted(self, insert: Entity, depth: int) -> list[DrawnCurve]:
        name = insert.dxf.name
        if depth == MOST_NESTING:
            raise _TooLarge(f"block {quoted(name)} holds itself, or is over {MOST_NESTING} deep")
        if name not in self._blocks:
            block = insert.block()
            if block is None or block.block.is_xref:
                raise InputError(f"block {quoted(name)} is not in this file")
            self._blocks[name] = self.curves(block, depth + 1)
        if not self._blocks[name]:
            return []
        copies = max(insert.dxf.row_count, 1) * max(insert.dxf.column_count, 1)
        self._count(len(self._blocks[name]) * copies)
        styled = [_styled(curve, insert) for curve in self._blocks[name]]
        places = insert.multi_insert() if copies > 1 else [insert]
        curves = [
            replace(curve, face=[_transformed(patch, matrix) for patch in curve.face])
            for matrix in (finite(list(place.matrix44().rows())) for place in places)
            for curve in styled
        ]
        return _clipped(curves, insert)

    def _count(self, curves: int) -> None:
        self._made += curves
        if self._made > MOST_PATCHES:
            raise _TooLarge(f"the drawing has more curves than the limit, {MOST_PATCHES}")


def _styled(curve: DrawnCurve, insert: Entity) -> DrawnCurve:
    """Return a block's curve with the insert's layer for layer 0, and its line type for BYBLOCK."""

    def taken(layer: str) -> str:
        return insert.dxf.layer if layer == "0" else layer

    by_block = curve.linetype.upper() == "BYBLOCK"
    return replace(
        curve,
        layer=taken(curve.layer),
        linetype=insert.dxf.linetype if by_block else curve.linetype,
        linetype_layer=insert.dxf.layer if by_block else taken(curve.linetype_layer),
        insert_layers=(*map(taken, curve.insert_layers), insert.dxf.layer),
        digits=curve.digits and inserted_digits(curve.digits, curve.face, insert),
    )


def _transformed(patch: Patch, matrix: Floats) -> Patch:
    return replace(patch, points=finite(patch.points @ matrix[:3, :3] + matrix[3, :3]))


def _clipped(curves: list[DrawnCurve], insert: Entity) -> list[DrawnCurve]:
    """Cut the curves of an insert at its clipping boundary, if it has one that is switched on."""
    from ezdxf.xclip import XClip

    clip = XClip(insert)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return curves
    path = clip.get_wcs_clipping_path()
    polygon = finite([(vertex.x, vertex.y) for vertex in path.inner_polygon()])
    if len(np.unique(polygon, axis=0)) < 3:
        raise InputError("its clipping boundary encloses nothing")
    hidden_side = 1 if path.is_inverted_clip else -1
    parts = []
    for curve in curves:
        if curve.is_clipped or not curve.face:
            parts.append(curve)
        else:
            sides = clipped(curve.face, polygon)
            parts += [replace(curve, face=f, is_clipped=side == hidden_side) for f, side in sides]
    return parts
