"""A collar, or O-grid, of four quads round each smooth hole: stress varies fastest there."""

import numpy as np

from parbem.untrim.coons_quad import Quad
from parbem.untrim.curve_pieces import Chain, Points, chain_points, segment, sub_chain
from parbem.untrim.plane_region import Loop, PlaneRegion

# A collar's margin in radii of its hole. Few choices, so that a row of holes gets equal collars.
_MARGINS = (1.0, 0.7, 0.45, 0.25)
_CLEARANCE = 0.4  # what stays free round a collar, as a share of its margin
_WORST_QUAD = 3.0  # the cost from which a collar is given up


def with_collars(region: PlaneRegion) -> tuple[list[Quad], PlaneRegion]:
    """Return the collars that fit, and the region with a rectangular hole in place of each."""
    loops, quads = list(region.loops), []
    smooth = [k for k, loop in enumerate(loops) if k > 0 and not loop.corners]
    for index in sorted(smooth, key=lambda k: -round(loops[k].area / loops[0].area, 9)):
        collar = _collar(loops, index)
        if collar:
            quads += collar
            tips = [quad.sides[2][0].tips for quad in collar]
            loops[index] = Loop(tuple(segment(end.point, start.point) for start, end in tips))
    return quads, PlaneRegion(tuple(loops))


def _collar(loops: list[Loop], index: int) -> list[Quad]:
    """Return the four quads between a hole and a box round it, or none if they do not fit."""
    hole = loops[index]
    rim = chain_points(hole.pieces, np.arange(360) / 360)
    centre, radius = complex(rim.mean()), float(np.sqrt(-hole.area / np.pi))
    others = [loop for loop in loops if loop is not hole]
    obstacles = np.concatenate([_obstacle(loop, rim, centre) for loop in others])
    rim, obstacles = rim - centre, obstacles - centre
    nearest = complex(obstacles[np.abs(obstacles).argmin()])
    for axis in (_axis(loops[0], centre), nearest / abs(nearest)):
        room = _room(*_box(rim / axis), obstacles / axis) / (1 + _CLEARANCE)
        if margin := next((share * radius for share in _MARGINS if share * radius < room), 0):
            break
    else:
        return []
    rim = rim / axis
    low, high = _box(rim)
    low, high = low - margin * (1 + 1j), high + margin * (1 + 1j)
    box = np.array([low, complex(low.real, high.imag), high, complex(high.real, low.imag)])
    feet = [int(np.abs(rim - corner).argmin()) / len(rim) for corner in box]
    corners = (centre + axis * box).tolist()
    quads = []
    for k in range(4):
        arc = _arc(hole.pieces, feet[k - 1], feet[k])
        if not arc:
            return []
        path = (arc[-1].tips[1].point, corners[k], corners[k - 1], arc[0].tips[0].point)
        quads.append(Quad((arc, *((segment(path[j], path[j + 1]),) for j in range(3)))))
    return quads if all(quad.cost < _WORST_QUAD for quad in quads) else []


def _box(points: Points) -> tuple[complex, complex]:
    x, y = points.real, points.imag
    return complex(x.min(), y.min()), complex(x.max(), y.max())


def _room(low: complex, high: complex, obstacles: Points) -> float:
    """Return how far a box can grow on all sides before it touches one of the points."""
    below, above = low - obstacles, obstacles - high
    return float(np.max((below.real, below.imag, above.real, above.imag), axis=0).min())


def _obstacle(loop: Loop, rim: Points, centre: complex) -> Points:
    """Return points of a loop, dense where it passes near the hole."""
    points = loop.polygon
    chords = np.roll(points, -1) - points
    radius = np.abs(rim - centre).max()
    nearest = ((centre - points) / chords).real[:, None]
    steps = np.linspace(-4, 4, 33) * radius / np.abs(chords)[:, None]
    near = np.abs(points - centre) < np.abs(chords) + 5 * radius
    dense = points[near, None] + np.clip(nearest + steps, 0, 1)[near] * chords[near, None]
    points = np.concatenate((points, dense.ravel()))
    if loop.area < 0 and not loop.corners and -loop.area < 4 * np.pi * radius**2:
        # A hole of about the same size needs a share of the gap for its own collar.
        towards = centre - points
        points = points + towards * 0.45 * np.maximum(0, 1 - radius / np.abs(towards))
    return points


def _axis(outer: Loop, centre: complex) -> complex:
    """Return the direction of the outer loop where it is nearest, or of its longest straight
    piece."""
    nearest = min(outer.pieces, key=lambda piece: np.abs(piece.polyline - centre).min())
    lines = [piece for piece in outer.pieces if piece.curve.straight]
    if not nearest.curve.straight and 2 * sum(piece.length for piece in lines) < sum(
        piece.length for piece in outer.pieces
    ):
        points = nearest.at(np.linspace(0, 1, 361))
        away = complex(points[np.abs(points - centre).argmin()]) - centre
        return away / abs(away)
    return complex(max(lines, key=lambda piece: piece.length).tangents[0]) if lines else 1 + 0j


def _arc(rim: Chain, first: float, last: float) -> Chain:
    if first <= last:
        return sub_chain(rim, first, last)
    return sub_chain(rim, first, 1) + sub_chain(rim, 0, last)
