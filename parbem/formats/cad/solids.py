"""The solids of a model, and the user's choice among them."""

from itertools import count
from typing import NamedTuple

import numpy as np
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepClass3d import BRepClass3d_SolidClassifier
from OCP.ShapeFix import ShapeFix_Shell, ShapeFix_Solid
from OCP.TopAbs import TopAbs_ShapeEnum, TopAbs_State
from OCP.TopoDS import TopoDS_Iterator, TopoDS_Shell

from parbem.errors import InputError
from parbem.formats.cad.cad_import import Model
from parbem.formats.cad.face import LEAST_TOLERANCE
from parbem.formats.cad.names import Names
from parbem.formats.cad.sewing import (
    Face,
    faces_by_edge,
    is_closed,
    require_closed,
    sewn,
    sewn_apart,
)
from parbem.formats.cad.topology import (
    Shape,
    bounds_of,
    parts_of,
    point_text,
    size_of,
    volume_of,
)

_MOST_LISTED = 60
_WRITERS_NAME = "Open CASCADE STEP translator"  # which it gives to each solid that has none


class Solid(NamedTuple):
    shape: Shape
    faces: list[Face]


def chosen_solids(
    model: Model, choice: int | str | None, scale: float
) -> tuple[dict[str, list[Face]], float, list[str]]:
    """Return the closed faces of each chosen solid, by what messages call it; the size of all in
    millimetres; and notes for the user."""
    solids, notes = _solids(model, scale)
    chosen = _chosen(solids, model.names, choice, scale)
    if len(solids) > 1:
        which = "All" if len(chosen) > 1 else f"Solid {chosen[0] + 1}"
        notes.append(f"{which} of the file's {len(solids)} solids: taken as the model.")
    corners = np.concatenate([bounds_of(solids[index].shape) for index in chosen])
    size = float(np.linalg.norm(np.ptp(corners, axis=0)))
    closed, before = {}, 0
    for index in chosen:
        faces = sewn(solids[index].faces, size)
        require_closed(faces, size, scale, may_touch=True, first_id=before + 1)
        names = model.names.of_solid(solids[index].shape) if len(chosen) > 1 else ()
        names = tuple(name for name in names if not name.startswith(_WRITERS_NAME))
        closed[f"solid {index + 1}" + "".join(f" ({name!r})" for name in names[:1])] = faces
        before += len(faces)
    return closed, size, notes


def _solids(model: Model, scale: float) -> tuple[list[Solid], list[str]]:
    def faces_of(shape: Shape) -> list[Face]:
        return [Face(face, face) for face in parts_of(shape, "Face")]

    shapes = parts_of(model.shape, "Solid")
    solids = [Solid(shape, faces_of(shape)) for shape in shapes]
    loose = [Face(face, face) for face in parts_of(model.shape, "Face", outside="Solid")]
    if not loose:
        return solids, []
    size = size_of(model.shape)
    notes = [] if is_closed(loose) else ["The file's faces were loose, and were sewn together."]
    loose = sewn_apart(loose, _groups(model.shape), size)
    if solids and not is_closed(loose):
        return solids, [f"Faces that belong to no solid were left out: {len(loose)}."]
    require_closed(loose, size, scale)
    return solids + _with_voids([_enclosed(shell) for shell in _shells(loose)], size), notes


def _groups(shape: Shape) -> list[int]:
    """Return for each face outside a solid a label of its innermost group in the file."""
    labels, numbers = [], count()

    def visit(group: Shape) -> None:
        label, children = next(numbers), TopoDS_Iterator(group)
        while children.More():
            if children.Value().ShapeType() == TopAbs_ShapeEnum.TopAbs_FACE:
                labels.append(label)
            elif children.Value().ShapeType() != TopAbs_ShapeEnum.TopAbs_SOLID:
                visit(children.Value())
            children.Next()

    visit(shape)
    return labels or [0]


def _shells(faces: list[Face]) -> list[list[Face]]:
    """Return the connected sets of faces."""
    leaders = list(range(len(faces)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            index = leaders[index]
        return index

    for _, users in faces_by_edge(faces):
        first, second = sorted(leader(user) for user in users)
        leaders[second] = first
    shells: dict[int, list[Face]] = {}
    for index, face in enumerate(faces):
        shells.setdefault(leader(index), []).append(face)
    return list(shells.values())


def _enclosed(faces: list[Face]) -> Solid:
    builder, shell = BRep_Builder(), TopoDS_Shell()
    builder.MakeShell(shell)
    for face in faces:
        builder.Add(shell, face.shape)
    fix = ShapeFix_Shell()
    fix.FixFaceOrientation(shell)
    oriented = shell if fix.Shell().IsNull() else fix.Shell()
    return Solid(ShapeFix_Solid().SolidFromShell(oriented), faces)


def _with_voids(bodies: list[Solid], size: float) -> list[Solid]:
    """Return the outermost shells, each with the faces of the shells inside it."""
    if len(bodies) == 1:
        return bodies
    boxes = [bounds_of(body.shape) for body in bodies]

    def lies(inner: int, state: TopAbs_State, outer: int) -> bool:
        if (
            inner == outer
            or (boxes[inner][0] > boxes[outer][1]).any()
            or (boxes[inner][1] < boxes[outer][0]).any()
        ):
            return False
        classifier = BRepClass3d_SolidClassifier(bodies[outer].shape)
        for vertex in parts_of(bodies[inner].shape, "Vertex"):
            classifier.Perform(BRep_Tool.Pnt_s(vertex), LEAST_TOLERANCE * size)
            if classifier.State() != state:
                return False
        return True

    numbers = range(len(bodies))
    # A shell that lies on an earlier one is a body that fills a void.
    voids = [k for k in numbers if not any(lies(k, TopAbs_State.TopAbs_ON, j) for j in range(k))]
    inside = [[k for k in voids if lies(k, TopAbs_State.TopAbs_IN, outer)] for outer in numbers]
    return [
        body._replace(faces=body.faces + [f for k in inside[index] for f in bodies[k].faces])
        for index, body in enumerate(bodies)
        if not any(index in held for held in inside)
    ]


def _chosen(solids: list[Solid], names: Names, choice: int | str | None, scale: float) -> list[int]:
    numbers = list(range(len(solids)))
    named = [
        k for k in numbers if isinstance(choice, str) and choice in names.of_solid(solids[k].shape)
    ]
    if len(named) == 1:
        return named
    if named:
        problem = f"{len(named)} solids are named {choice!r}: set geometry.solid to a number"
        numbers = named
    elif choice == "all" or (choice is None and len(solids) == 1):
        return numbers
    elif choice is None:
        problem = (
            f"the file holds {len(solids)} solids: set geometry.solid to the number or the name"
            ' of one, or to "all"'
        )
    elif str(choice).isdecimal() and int(choice) - 1 in numbers:
        return [int(choice) - 1]
    else:
        problem = f"geometry.solid: there is no solid {choice!r}; the file holds"
    lines = [
        f"  {index + 1}: {_described(solids[index], names, scale)}"
        for index in numbers[:_MOST_LISTED]
    ]
    if len(numbers) > _MOST_LISTED:
        lines.append(f"  and {len(numbers) - _MOST_LISTED} more")
    raise InputError("\n".join([problem + ":", *lines]))


def _described(solid: Solid, names: Names, scale: float) -> str:
    low, high = scale * bounds_of(solid.shape)
    size = float(np.linalg.norm(high - low))
    name = " or ".join(map(repr, names.of_solid(solid.shape))) or "no name"
    volume = volume_of(solid.shape) * scale**3
    return f"{name}, volume {volume:.6g}, from {point_text(low, size)} to {point_text(high, size)}"
