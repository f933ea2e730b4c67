"""The last resort: a triangulation with curved sides, each triangle cut into three quads."""

import math

import numpy as np

from parbem.arrays import Ints
from parbem.untrim.coons_quad import Quad
from parbem.untrim.curve_pieces import Piece, Points, segment
from parbem.untrim.plane_region import Loop, LoopPoint, PlaneRegion
from parbem.untrim.quad_templates import templates
from parbem.untrim.visibility_polygon import Polygon

# Guards against a refinement that never ends.
_ROUNDS = 40
_MOST_GROWTH = 30  # of the number of vertices


def triangulated(region: PlaneRegion) -> list[Quad]:
    """Return quads over a Delaunay triangulation, or none if the boundary crosses itself.

    It is refined in Ruppert's way until each piece is a side of a triangle and no quad folds.
    """
    fans, region = _without_poles(region)
    pieces = [part for loop in region.loops for piece in loop.pieces for part in _flat(piece)]
    inner = np.empty(0, dtype=complex)
    most = _MOST_GROWTH * len(pieces)
    for _ in range(_ROUNDS):
        quads, faulty, at_fault = _attempt(pieces, inner)
        if not faulty and not at_fault:
            return fans + quads
        centres, encroached = _remedies(faulty, pieces, region)
        inner, at_fault = np.append(inner, centres), at_fault | encroached
        pieces = [
            part for piece in pieces for part in (_halves(piece) if piece in at_fault else [piece])
        ]
        if len(pieces) + len(inner) > most:
            break
    return []


def _without_poles(region: PlaneRegion) -> tuple[list[Quad], PlaneRegion]:
    """Return a quad along each pole, and the rest: a triangle's corner there has no angle."""
    outer = region.loops[0].pieces
    for index in (k for k, piece in enumerate(outer) if piece.curve.is_pole):
        around = (index - 1) % len(outer), (index + 1) % len(outer)
        before, after = (outer[k].length for k in around)
        for reach in min(before, after) * np.array([0.4, 0.1, 0.02]):
            first = LoopPoint(0, around[0], 1 - reach / before)
            last = LoopPoint(0, around[1], reach / after)
            start, end = np.array([region.point(first)]), region.point(last)
            parts = region.cut(first, last)
            parts.sort(key=lambda part: outer[index] not in part.loops[0].pieces)
            if len(parts) != 2 or Polygon(region).first_hits(start, end - start)[0][0] < 0.99:
                continue
            fan = next(templates(parts[0].loops[0]), []) if len(parts[0].loops) == 1 else []
            if len(fan) == 1 and math.isfinite(fan[0].cost):
                fans, rest = _without_poles(parts[1])
                return fan + fans, rest
    return [], region


def _attempt(pieces: list[Piece], inner: Points) -> tuple[list[Quad], list[Points], set[Piece]]:
    """Return quads, the corners of the triangles that have none, and the pieces that are no
    side."""
    points, ends = _vertices(pieces)
    points = np.concatenate((points, inner))
    boundary = {(int(a), int(b)): piece for (a, b), piece in zip(ends, pieces, strict=True)}
    apex = _delaunay(points)
    missing = {piece for side, piece in boundary.items() if side not in apex}
    if missing:
        return [], [], missing
    quads: list[Quad] = []
    faulty = []
    for sides in _inner_triangles(apex, boundary):
        if any(max(side) >= len(points) for side in sides):
            return [], [], set(pieces)
        loop = Loop(tuple(boundary.get((a, b)) or segment(points[a], points[b]) for a, b in sides))
        fits = len(loop.corners) == 3 and not loop.wide_corners
        best = min(templates(loop), key=_cost) if fits else []
        if not best or not math.isfinite(_cost(best)):
            faulty.append(points[[start for start, _ in sides]])
        quads += best
    return quads, faulty, set()


def _remedies(
    faulty: list[Points], pieces: list[Piece], region: PlaneRegion
) -> tuple[list[complex], set[Piece]]:
    """Return the triangles' circumcentres, and the pieces to halve for those near the boundary."""
    tips = np.array([[tip.point for tip in piece.tips] for piece in pieces])
    middles, reaches = tips.mean(axis=1), np.abs(tips[:, 1] - tips[:, 0]) / 2
    centres: list[complex] = []
    encroached: set[Piece] = set()
    for a, b, c in faulty:
        ratio = (c - a) / (b - a)
        centre = a + (b - a) * (ratio - abs(ratio) ** 2) / (2j * max(ratio.imag, 1e-12))
        near = np.flatnonzero(np.abs(middles - centre) < 1.01 * reaches)
        windings = sum(int(loop.winds_around(np.array([centre]))[0]) for loop in region.loops)
        if len(near) == 0 and windings != 1:
            near = np.argsort(np.abs(middles - (a + b + c) / 3) / reaches)[:1]
        encroached.update(pieces[index] for index in near)
        if len(near) == 0 and all(abs(centre - other) > abs(centre - a) for other in centres):
            centres.append(centre)
    return centres, encroached


def _cost(quads: list[Quad]) -> float:
    return sum(quad.cost for quad in quads)


def _vertices(pieces: list[Piece]) -> tuple[Points, Ints]:
    """Return the distinct end points, and the two of each piece."""
    from scipy.spatial import KDTree

    tips = np.array([tip.point for piece in pieces for tip in piece.tips])
    plane = np.column_stack((tips.real, tips.imag))
    groups = KDTree(plane).query_ball_point(plane, 1e-9 * np.abs(tips - tips[0]).max())
    kept, numbers = np.unique([min(group) for group in groups], return_inverse=True)
    return tips[kept], numbers.reshape(-1, 2)


def _delaunay(points: Points) -> dict[tuple[int, int], int]:
    """Return the vertex on the left of each directed side of Delaunay's triangulation."""
    from scipy.spatial import Delaunay

    # A far frame keeps straight parts of the boundary off the hull, where triangles are flat.
    centred = points - points.mean()
    framed = np.concatenate((centred / np.abs(centred).max(), [9, 9j, -9, -9j]))
    triangles = Delaunay(np.column_stack((framed.real, framed.imag))).simplices.tolist()
    return {(t[k - 2], t[k - 1]): t[k] for t in triangles for k in range(3)}


def _inner_triangles(
    apex: dict[tuple[int, int], int], boundary: dict[tuple[int, int], Piece]
) -> list[list[tuple[int, int]]]:
    """Return the sides of the triangles that are reached from the left of the boundary."""
    triangles, seen, waiting = [], set(), list(boundary)
    while waiting:
        a, b = side = waiting.pop()
        if side not in seen and side in apex:
            sides = [side, (b, apex[side]), (apex[side], a)]
            seen.update(sides)
            triangles.append(sides)
            waiting += [(end, start) for start, end in sides if (start, end) not in boundary]
    return triangles


def _flat(piece: Piece) -> list[Piece]:
    """Return equal parts that each turn by less than about 45 degrees."""
    count = max(1, math.ceil(piece.bend / 0.8))
    return [piece.part(k / count, (k + 1) / count) for k in range(count)]


def _halves(piece: Piece) -> list[Piece]:
    return [piece.part(0, 0.5), piece.part(0.5, 1)]
