"""The last resort: a triangulation with curved sides, each triangle cut into three quads."""

import math

import numpy as np

from parbem.arrays import Ints
from parbem.formats.cad.layout.pieces import Piece, Points, interior_angle, segment
from parbem.formats.cad.layout.polygon import Polygon
from parbem.formats.cad.layout.quad import Quad
from parbem.formats.cad.layout.region import WIDEST_CORNER, Loop, Place, Region
from parbem.formats.cad.layout.templates import templates

_ROUNDS = 24
_MOST_PIECES = 4000


def triangulated(region: Region) -> list[Quad]:
    """Quads over a Delaunay triangulation; none if the boundary crosses itself.

    Pieces are halved until each is a side of a triangle, and no triangle's quads fold.
    """
    fans, region = _without_poles(region)
    pieces = [part for loop in region.loops for piece in loop.pieces for part in _flat(piece)]
    for _ in range(_ROUNDS):
        quads, at_fault = _attempt(pieces)
        if not at_fault:
            return fans + quads
        if len(pieces) > _MOST_PIECES:
            break
        pieces = [
            part for piece in pieces for part in (_halves(piece) if piece in at_fault else [piece])
        ]
    return []


def _without_poles(region: Region) -> tuple[list[Quad], Region]:
    """A quad along each pole, and the rest: a triangle's corner on a pole would have no angle."""
    outer = region.loops[0].pieces
    for index in (k for k, piece in enumerate(outer) if piece.curve.is_pole):
        around = (index - 1) % len(outer), (index + 1) % len(outer)
        before, after = (outer[k].length for k in around)
        for reach in min(before, after) * np.array([0.4, 0.1, 0.02]):
            first, last = (
                Place(0, around[0], 1 - reach / before),
                Place(0, around[1], reach / after),
            )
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


def _attempt(pieces: list[Piece]) -> tuple[list[Quad], set[Piece]]:
    points, ends = _vertices(pieces)
    boundary = {(int(a), int(b)): piece for (a, b), piece in zip(ends, pieces, strict=True)}
    points = np.concatenate((points, _inner_points(points, boundary)))
    apex = _delaunay(points)
    missing = {piece for side, piece in boundary.items() if side not in apex}
    if missing:
        return [], missing
    quads: list[Quad] = []
    at_fault: set[Piece] = set()
    for sides in _inner_triangles(apex, boundary):
        if any(max(side) >= len(points) for side in sides):
            return [], set(pieces)
        chain = [boundary.get((a, b)) or segment(points[a], points[b]) for a, b in sides]
        loop = Loop(tuple(chain))
        layouts = list(templates(loop)) if len(loop.corners) == 3 and not loop.wide_corners else []
        best = min(layouts, key=_cost, default=[])
        if not best or not math.isfinite(_cost(best)):
            near = [boundary[side] for side in sides if side in boundary]
            if not near:
                gaps = np.abs(points[ends] - loop.polygon.mean()).min(axis=1)
                near = [pieces[index] for index in np.flatnonzero(gaps == gaps.min())]
            longest = max(piece.length for piece in near)
            at_fault.update(piece for piece in near if piece.length > 0.5 * longest)
        quads += best
    return quads, at_fault


def _cost(quads: list[Quad]) -> float:
    return sum(quad.cost for quad in quads)


def _vertices(pieces: list[Piece]) -> tuple[Points, Ints]:
    """The distinct end points, and the two of each piece."""
    from scipy.spatial import KDTree

    tips = np.array([tip.point for piece in pieces for tip in piece.tips])
    plane = np.column_stack((tips.real, tips.imag))
    groups = KDTree(plane).query_ball_point(plane, 1e-9 * np.abs(tips - tips[0]).max())
    kept, numbers = np.unique([min(group) for group in groups], return_inverse=True)
    return tips[kept], numbers.reshape(-1, 2)


def _inner_points(points: Points, boundary: dict[tuple[int, int], Piece]) -> Points:
    """A point off each flat joint, where there is room, so that a side leaves the joint."""
    arriving = {end: piece for (_, end), piece in boundary.items()}
    taken = np.concatenate((points, [piece.at(np.array([0.5]))[0] for piece in boundary.values()]))
    first = len(taken)
    for (start, _), piece in boundary.items():
        before = arriving[start]
        angle = interior_angle(before, piece)
        if angle > WIDEST_CORNER:
            reach = 0.7 * min(abs(p.tips[1].point - p.tips[0].point) for p in (before, piece))
            point = points[start] + reach * piece.tangents[0] * np.exp(0.5j * angle)
            if np.abs(taken - point).min() > 0.7 * reach:
                taken = np.append(taken, point)
    return taken[first:]


def _delaunay(points: Points) -> dict[tuple[int, int], int]:
    """The vertex on the left of each directed side."""
    from scipy.spatial import Delaunay

    # A far frame keeps straight parts of the boundary off the hull, where triangles are flat.
    centred = points - points.mean()
    framed = np.concatenate((centred / np.abs(centred).max(), [9, 9j, -9, -9j]))
    triangles = Delaunay(np.column_stack((framed.real, framed.imag))).simplices.tolist()
    return {(t[k - 2], t[k - 1]): t[k] for t in triangles for k in range(3)}


def _inner_triangles(
    apex: dict[tuple[int, int], int], boundary: dict[tuple[int, int], Piece]
) -> list[list[tuple[int, int]]]:
    """The sides of the triangles that are reached from the left of the boundary."""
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
    """Equal parts that each turn by less than about 45 degrees."""
    count = max(1, math.ceil(piece.bend / 0.8))
    return [piece.part(k / count, (k + 1) / count) for k in range(count)]


def _halves(piece: Piece) -> list[Piece]:
    return [piece.part(0, 0.5), piece.part(0.5, 1)]
