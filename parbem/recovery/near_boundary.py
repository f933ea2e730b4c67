"""Lines along which the fields just inside the boundary are interpolated.

Close to the wall the integrals lose their digits, and magnify every small jump of the discrete
fields by the inverse of the distance. So a point there takes its value from a parabola through
a point of the wall and two anchors, one and two steps further along a line through it.
"""

from typing import NamedTuple

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.geometry.boundary import Boundary
from parbem.geometry.closest import Closest, closest_points
from parbem.geometry.elements import dots, norms, units
from parbem.records import take
from parbem.recovery.edge_values import at_an_edge, two_parameters

LAYER = 0.05  # of the local span
_CLOSEST_INTEGRAL = 3e-7  # of the model's size; rounding grows with the inverse square of this
_CLOSEST_AT_AN_EDGE = 0.02  # of the layer: the fields may jump there
_GAPS = 4  # within so many tolerances of an edge, its gap decides the way to a point
_CLEAR = 0.8  # of the room that an anchor would have if its own wall were the only one
_GOOD_ENOUGH = 0.2  # of the layer: with this much room, no other direction is tried
_FLATTEST = 5e-3  # the sine between a line and the wall


class InterpolationLines(NamedTuple):
    """One for each point. A step of zero means that no line has more room than the point has."""

    patch: Ints
    params: Floats
    start: Floats
    direction: Floats
    step: Floats

    def anchors(self) -> Floats:
        """Return the two inner points of each line: (n, 2, d)."""
        steps = self.step[:, None, None] * np.array([[1.0], [2.0]])
        return self.start[:, None] + steps * self.direction[:, None]

    def weights(self, points: Floats) -> Floats:
        """Return Lagrange's weights (n, 3) of the wall and the two anchors."""
        s = norms(points - self.start) / self.step
        return np.stack([(s - 1) * (s - 2) / 2, s * (2 - s), s * (s - 1) / 2], axis=1)


def layer_thickness(solution: Solution, patches: Ints, params: Floats) -> Floats:
    """Return a share of the shorter side of the element at each of these places."""
    mesh, surface = solution.mesh, solution.problem.surface
    spans = mesh.locate(2 * patches[:, None] + np.arange(2), two_parameters(params))
    middle = surface.frames(patches, mesh.breaks[spans] + mesh.widths[spans] / 2)
    sides = (norms(middle.tangents) * mesh.widths[spans])[:, : mesh.dimension - 1]
    return surface.size * np.maximum(LAYER * sides.min(axis=1), 4 * _CLOSEST_INTEGRAL)


def least_room(boundary: Boundary, feet: Closest, layer: Floats) -> Floats:
    """Return how close to the boundary an integral may be taken, near each of these feet."""
    beside = _CLOSEST_AT_AN_EDGE * layer
    beside *= at_an_edge(boundary, feet.patch, feet.params, 2 * beside)
    return np.maximum(beside, _CLOSEST_INTEGRAL * boundary.size)


def find_lines(
    solution: Solution, points: Floats, feet: Closest, layer: Floats
) -> InterpolationLines:
    """Return the lines of interpolation. For points of the material within the layer. The normal is
    tried first, with its step halved until the anchors are clear of other faces. Where those leave
    little room, as beside an edge, the line is turned to leave them all at the same angle, and at a
    corner once more."""
    boundary = solution.problem.boundary
    start, inward = _frames(solution, feet)
    # From a re-entrant edge, the way to the point is no face's normal.
    askew = dots(units(points - start), inward) < 0.99
    askew &= feet.distance > _GAPS * boundary.tolerance
    inward[askew] = units(points - start)[askew]

    best = InterpolationLines(
        feet.patch.copy(), feet.params.copy(), start, inward, np.zeros(len(points))
    )
    room = np.maximum(feet.distance, least_room(boundary, feet, layer))
    index = np.arange(len(points))
    trial, walls, sine = take(best, index), inward[:, None].copy(), np.ones(len(points))
    while True:
        trial.step[:] = layer[index]
        blockers = _shorten(solution, trial, sine, room[index])
        found = trial.step > 0
        for kept, new in zip(best, trial, strict=True):
            kept[index[found]] = new[found]
        room[index] = np.maximum(room[index], trial.step * sine)
        walls = np.concatenate([walls, blockers[:, None]], axis=1)
        if walls.shape[1] > boundary.dimension:
            return best
        direction = units(np.linalg.pinv(walls, 1e-3).sum(axis=2))
        sine = np.einsum("nkd,nd->nk", walls, direction).min(axis=1)
        crowded = (room[index] < _GOOD_ENOUGH * layer[index]) & (sine > _FLATTEST)
        index, walls, direction, sine = (a[crowded] for a in (index, walls, direction, sine))
        if not len(index):
            return best
        trial = _lines_through(solution, points[index], direction, feet.distance[index] / sine)


def _lines_through(
    solution: Solution, points: Floats, direction: Floats, back: Floats
) -> InterpolationLines:
    """Return the lines that meet the wall about so far behind the points."""
    boundary = solution.problem.boundary
    feet = closest_points(boundary, points - back[:, None] * direction)
    start = _frames(solution, feet)[0]
    resolved = norms(points - start) > _GAPS * boundary.tolerance
    direction = np.where(resolved[:, None], units(points - start), direction)
    return InterpolationLines(feet.patch, feet.params, start, direction, np.zeros(len(points)))


def _shorten(solution: Solution, lines: InterpolationLines, sine: Floats, least: Floats) -> Floats:
    """Halve the steps in place until the anchors are clear, or to zero once they would have less
    than the least room. Returns the inward normal of the face that was last in the way."""
    blockers, index = np.zeros_like(lines.direction), np.arange(len(sine))
    while True:
        short = lines.step[index] * sine[index] <= least[index]
        lines.step[index[short]] = 0
        index = index[~short]
        if not len(index):
            return blockers
        feet = closest_points(solution.problem.boundary, take(lines, index).anchors())
        expected = np.outer(lines.step[index] * sine[index], (1, 2))
        share = np.where(feet.inside, feet.distance, -feet.distance).reshape(-1, 2) / expected
        blocked = share.min(axis=1) < _CLEAR
        worst = (2 * np.arange(len(index)) + share.argmin(axis=1))[blocked]
        index = index[blocked]
        blockers[index] = _frames(solution, feet)[1][worst]
        lines.step[index] /= 2


def _frames(solution: Solution, feet: Closest) -> tuple[Floats, Floats]:
    """Return points, and normals into the material."""
    surface = solution.problem.surface
    frames = surface.frames(feet.patch, two_parameters(feet.params))
    return surface.unscaled(frames.points), -frames.normals[:, : surface.dimension]
