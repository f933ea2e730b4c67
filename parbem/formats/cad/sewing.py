"""Sewing loose faces into shells, and refusing shells that are not closed."""

from collections import defaultdict
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepBuilderAPI import BRepBuilderAPI_Sewing
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.TopAbs import TopAbs_Orientation

from parbem.errors import InputError
from parbem.formats.cad.topology import Shape, parts_of, point_text

_GAPS = (1e-7, 1e-6, 1e-5, 1e-4)  # of the model's size, tried in turn
_MOST_LISTED = 5
_BOUNDING = (TopAbs_Orientation.TopAbs_FORWARD, TopAbs_Orientation.TopAbs_REVERSED)


class Face(NamedTuple):
    shape: Shape
    source: Shape  # the face as it was read, before any sewing


def bounding_edges(shape: Shape) -> list[Shape]:
    """Without the edges that are only drawn on a face."""
    return [edge for edge in parts_of(shape, "Edge") if edge.Orientation() in _BOUNDING]


def faces_by_edge(faces: list[Face]) -> list[tuple[Shape, list[int]]]:
    """Return each edge but the poles, with the places in the list of the faces that it bounds."""
    numbers, edges, users = ShapeMap(), {}, defaultdict(list)
    for index, face in enumerate(faces):
        for edge in bounding_edges(face.shape):
            if not BRep_Tool.Degenerated_s(edge):
                number = numbers.Add(edge)
                edges[number] = edge
                users[number].append(index)
    return [(edge, users[number]) for number, edge in edges.items()]


def is_closed(faces: list[Face]) -> bool:
    return all(len(users) == 2 for _, users in faces_by_edge(faces))


def sewn(faces: list[Face], size: float) -> list[Face]:
    """Return the same faces, in order, sewn with the smallest gap that leaves the fewest edges
    free."""
    best, fewest = faces, _free_edges(faces)
    for gap in _GAPS:
        if fewest == 0:
            break
        # Non-manifold edges are sewn too, so that they can be reported as what they are.
        sewing = BRepBuilderAPI_Sewing(gap * size, True, True, True, True)
        for face in faces:
            sewing.Add(face.shape)
        sewing.Perform()
        result = [
            Face(part, face.source)
            for face in faces
            for part in parts_of(sewing.Modified(face.shape), "Face")
        ]
        if result and _free_edges(result) < fewest:
            best, fewest = result, _free_edges(result)
    return best


def sewn_apart(faces: list[Face], groups: list[int], size: float) -> list[Face]:
    """Return the faces in order, sewn, but not across bodies that touch.

    `groups` label the faces as the file has gathered them. If each closes, they are the bodies.
    """
    if len(set(groups)) > 1:
        runs = groupby(zip(groups, faces, strict=True), key=lambda pair: pair[0])
        apart = []
        for _, run in runs:
            apart += (own := sewn([face for _, face in run], size))
            if not is_closed(own):
                break
        else:
            return apart
    return _sewn_by_runs(faces, size)


def _sewn_by_runs(faces: list[Face], size: float) -> list[Face]:
    """A file lists the faces of one body after those of another, so a body ends where the faces
    up to there use each edge an even number of times."""
    together = sewn(faces, size)
    if is_closed(together) or len(together) != len(faces):
        return together
    unpaired = np.zeros(len(faces) + 1, dtype=np.int64)
    for _, users in faces_by_edge(together):
        np.add.at(unpaired, users[::2], 1)
        np.add.at(unpaired, users[1::2], -1)
    ends = np.flatnonzero(np.cumsum(unpaired[:-1]) == 0) + 1
    runs = pairwise(sorted({0, *ends.tolist(), len(faces)}))
    apart = [face for start, end in runs for face in sewn(faces[start:end], size)]
    return apart if is_closed(apart) else together


def require_closed(
    faces: list[Face], size: float, scale: float, *, may_touch: bool = False, first_id: int = 1
) -> None:
    """Refuse faces that do not close. Faces are named by their place in the list; places are
    multiplied by the scale.

    A solid that `may_touch` itself has four faces at such an edge; the boundary judges those.
    """
    edges = [(edge, [first_id + k for k in users]) for edge, users in faces_by_edge(faces)]
    free = [(edge, users) for edge, users in edges if len(users) == 1]
    sound = (1, 2, 4) if may_touch else (1, 2)
    crowded = [(edge, users) for edge, users in edges if len(users) not in sound]
    if crowded:
        raise InputError(
            "the surface is not a manifold: more than two faces meet at an edge, as when a face"
            f" is doubled or bodies touch: {_listed(crowded, size, scale)}"
        )
    if free:
        raise InputError(
            f"the surface is open: {len(free)} free edge{'s' * (len(free) > 1)}, with no"
            f" neighbour within {_GAPS[-1] * size * scale:.2g}: {_listed(free, size, scale)}."
            " Close it in the CAD program, and export it as a solid"
        )


def _free_edges(faces: list[Face]) -> int:
    return sum(len(users) == 1 for _, users in faces_by_edge(faces))


def _listed(edges: list[tuple[Shape, list[int]]], size: float, scale: float) -> str:
    items = []
    for edge, users in edges[:_MOST_LISTED]:
        curve = BRepAdaptor_Curve(edge)
        middle = np.array(curve.Value((curve.FirstParameter() + curve.LastParameter()) / 2).Coord())
        ids = ", ".join(str(user) for user in sorted(set(users)))
        place = point_text(scale * middle, scale * size)
        items.append(f"face{'s' * (len(set(users)) > 1)} {ids} at {place}")
    more = len(edges) - _MOST_LISTED
    return "; ".join(items) + (f"; and {more} more" if more > 0 else "")
