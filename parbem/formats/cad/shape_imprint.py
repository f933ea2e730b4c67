"""Built-in shapes that touch on a part of a face, imprinted like the solids of an assembly."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakeSphere,
    BRepPrimAPI_MakeTorus,
)
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt

from parbem.arrays import Floats
from parbem.formats.cad.cad_import import kernel_errors, silenced
from parbem.formats.cad.convert import fuzzy_gap, untrimmed
from parbem.formats.cad.imprint import imprinted
from parbem.formats.cad.topology import Shape, parts_of
from parbem.formats.patchset import CadFaces, PatchSet
from parbem.geometry.shapes import frame_along
from parbem.geometry.tolerance import Scale

_WORKING_SIZE = 100.0  # the kernel's precision is absolute, and made for parts of this size


def imprint_shapes(
    found: PatchSet, shapes: Mapping[str, Mapping[str, Any]], tolerance: float | None
) -> PatchSet:
    """Return the patches with new ones for each body that has a face cut or shared.

    `shapes` are the keys of the 3D shapes by their source, but for those of kind "nurbs".
    """
    assert found.face_ids is not None
    extent = Scale(found.patches)
    cad = found.cad_faces or CadFaces([], dict, extent.size / _WORKING_SIZE)
    origin = extent.origin * (found.cad_faces is None)
    size, of_file = extent.size / cad.scale, cad.shapes()
    with silenced(), kernel_errors():
        bodies = []
        for source in dict.fromkeys(found.sources.values()):
            ids = [face for face, name in found.sources.items() if name == source]
            if source in shapes:
                faces = _faces_of(shapes[source], origin, cad.scale)
                bodies.append(list(zip(ids, faces, strict=True)))
            elif ids[0] in of_file:
                bodies.append([(face, of_file[face]) for face in ids])
        gap = fuzzy_gap(tolerance, size, cad.scale)
        cut = imprinted([[face for _, face in body] for body in bodies], gap)
        pieces = dict(zip((face for body in bodies for face, _ in body), cut, strict=True))
        numbers = ShapeMap()
        uses = Counter(numbers.Add(piece) for own in cut for piece in own)
        changed = {
            face
            for face, own in pieces.items()
            if len(own) > 1 or uses[numbers.FindIndex(own[0])] > 1
        }
        redone = {
            face: pieces[face]
            for body in bodies
            if any(face in changed for face, _ in body)
            for face, _ in body
        }
        if not redone:
            return found
        new = untrimmed(redone, size, cad.scale)
    assert new.face_ids is not None and new.tolerance is not None
    placed = [replace(patch, points=patch.points + origin) for patch in new.patches]
    pairs = [
        pair for pair in zip(found.face_ids, found.patches, strict=True) if pair[0] not in redone
    ]
    pairs = sorted([*pairs, *zip(new.face_ids, placed, strict=True)], key=lambda pair: pair[0])
    return replace(
        found,
        patches=[patch for _, patch in pairs],
        face_ids=[face for face, _ in pairs],
        tolerance=max(new.tolerance, found.tolerance or 0.0),
    )


def _faces_of(keys: Mapping[str, Any], origin: Floats, scale: float) -> list[Shape]:
    """Return the faces of a shape in the order of its face ids, about the origin and unscaled."""

    def point(key: str) -> Any:
        return gp_Pnt(*(np.array(keys[key]) - origin) / scale)

    def axes(key: str, direction: Floats) -> Any:
        first, _, up = frame_along(direction)
        return gp_Ax2(point(key), gp_Dir(*up), gp_Dir(*first))

    if keys["kind"] == "box":
        return parts_of(BRepPrimAPI_MakeBox(point("min"), point("max")).Shape(), "Face")
    if keys["kind"] == "sphere":
        sphere = BRepPrimAPI_MakeSphere(point("center"), keys["radius"] / scale)
        return parts_of(sphere.Shape(), "Face")
    if keys["kind"] == "torus":
        frame = axes("center", np.array(keys.get("axis", (0.0, 0.0, 1.0))))
        torus = BRepPrimAPI_MakeTorus(frame, *np.array(keys["radii"]) / scale)
        return parts_of(torus.Shape(), "Face")
    axis = np.subtract(keys["end"], keys["start"])
    lengths = np.array([keys["radius"], np.linalg.norm(axis)]) / scale
    cylinder = BRepPrimAPI_MakeCylinder(axes("start", axis), *lengths)
    wall, top, bottom = parts_of(cylinder.Shape(), "Face")
    return [wall, bottom, top]
