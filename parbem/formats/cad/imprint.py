"""Cutting the faces of bodies where they meet, so that a contact is one face of both."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from OCP.BOPAlgo import BOPAlgo_Builder, BOPAlgo_GlueEnum
from OCP.BRep import BRep_Builder
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.GeomAbs import GeomAbs_SurfaceType
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed
from OCP.TopoDS import TopoDS, TopoDS_Compound

from parbem.errors import InputError
from parbem.formats.cad.topology import Shape, bounds_of, parts_of
from parbem.geometry.boxtree import build_tree, overlaps


def imprinted(bodies: Sequence[Sequence[Shape]], gap: float) -> list[list[Shape]]:
    """Return the pieces of each face of each body, in order, by Open CASCADE's general fuse.

    Faces that lie on each other within the gap have a piece in common.
    """
    pieces = [[[face] for face in body] for body in bodies]
    near = {index: _opened(bodies[index]) for index in _near_another(bodies, gap)}
    fuse = _fused([list(chain(*body)) for body in near.values()], gap)
    for index, body in near.items():
        if any(fuse.Modified(part).Size() for part in chain(*body)):
            pieces[index] = [
                [
                    TopoDS.Face(piece)
                    for part in parts
                    for piece in list(fuse.Modified(part)) or [part]
                ]
                for parts in body
            ]
    return [own for body in pieces for own in body]


def _opened(faces: Sequence[Shape]) -> list[list[Shape]]:
    """Return the parts of each face: the halves of the closed ones, if any is a revolved curve.

    The kernel cannot lay a closed edge on such a face, and IGES gives its cylinders so.
    """
    revolved = GeomAbs_SurfaceType.GeomAbs_SurfaceOfRevolution
    if all(BRepAdaptor_Surface(face).GetType() != revolved for face in faces):
        return [[face] for face in faces]
    divider = ShapeUpgrade_ShapeDivideClosed(_compound(faces))
    divider.Perform()
    return [parts_of(divider.GetContext().Apply(face), "Face") for face in faces]


def _fused(bodies: Sequence[Sequence[Shape]], gap: float) -> Any:
    fuse = BOPAlgo_Builder()
    for body in bodies:
        fuse.AddArgument(_compound(body))
    fuse.SetFuzzyValue(gap)
    fuse.SetNonDestructive(True)
    # A contact is bounded by edges. Intersecting faces that lie on each other is slow and may fail.
    fuse.SetGlue(BOPAlgo_GlueEnum.BOPAlgo_GlueShift)
    fuse.Perform()
    if bodies and fuse.HasErrors():
        raise InputError(
            "Open CASCADE cannot find where the bodies touch; unite or imprint them in CAD"
        )
    return fuse


def _near_another(bodies: Sequence[Sequence[Shape]], gap: float) -> list[int]:
    if len(bodies) == 1:
        return []
    boxes = np.array([bounds_of(_compound(body)) for body in bodies])
    first, second = overlaps(boxes, build_tree(boxes), gap)
    return sorted(set(first[first != second].tolist()))


def _compound(faces: Sequence[Shape]) -> Shape:
    builder, compound = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(compound)
    for face in faces:
        builder.Add(compound, face)
    return compound
