"""A guess at what each of many candidate cuts costs, in quads. Lower is better.

Its weights are rules of thumb. They only order the search, and `Quad.cost` judges what it finds.
"""

import math

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.untrim.plane_region import WIDEST_CORNER, cuts_for_bend
from parbem.untrim.visibility_polygon import Polygon

# Quads beyond the first that a convex region needs, by its number of corners.
_SURPLUS = np.array([3.0, 3.0, 2.5, 1.8, -0.3, 0.4, 0.5, 0.6])


class CutEnd:
    """What one end of each candidate does to the boundary.

    It lies at a share of the segment after a vertex, and opens an angle with that segment.
    """

    def __init__(self, polygon: Polygon, vertex: Ints, share: Floats, opening: Floats) -> None:
        self.vertex, self.position = vertex, vertex + share
        at_joint = (polygon.step[vertex] == 0) & (share == 0)
        at_corner = at_joint & polygon.is_corner[vertex]
        whole = np.where(at_joint, polygon.angles[vertex], math.pi)
        self.ahead = _Angle(opening, polygon.line_leaves[vertex])
        self.behind = _Angle(whole - opening, polygon.line_arrives[vertex])
        self.cost = self.ahead.cost + self.behind.cost
        self.cost += np.where(at_corner, -_angle_cost(whole), np.where(at_joint, 0.1, 0.3))

        bend, passed = polygon.side_bend[vertex], polygon.bend_passed[vertex]
        saved = cuts_for_bend(bend) - cuts_for_bend(passed) - cuts_for_bend(bend - passed)
        centred = 4 * passed * (bend - passed) / np.maximum(bend, 1e-9) ** 2
        self.cost -= 0.9 * saved + 0.6 * centred * np.minimum(bend / math.pi, 1)
        self.is_needed = (whole > WIDEST_CORNER) & at_corner | (saved > 0)

        step = polygon.step[vertex] + share
        stub = np.minimum(step, polygon.steps[vertex] - step) * np.abs(polygon.chords[vertex])
        self.stub = np.where(at_joint, np.inf, np.maximum(stub, 1e-9 * polygon.size))


def scores_of(polygon: Polygon, start: CutEnd, end: CutEnd, lengths: Floats) -> Floats:
    """Return the score of each candidate cut."""
    loop = polygon.loop[start.vertex]
    divides = loop == polygon.loop[end.vertex]
    cost = start.cost + end.cost
    for stub in (start.stub, end.stub):
        cost += 0.25 * np.log(np.maximum(1, 0.15 * lengths / stub))

    wide = polygon.is_corner & (polygon.angles > WIDEST_CORNER)
    most_corners = np.zeros(len(loop))
    for head, tail in ((start, end), (end, start)):
        corners = _between(polygon, polygon.is_corner, head, tail).astype(int)
        corners += head.ahead.is_corner.astype(int) + tail.behind.is_corner
        unfinished = _between(polygon, wide, head, tail) > 0
        unfinished |= head.ahead.is_wide | tail.behind.is_wide
        surplus = np.where(corners <= 4, 1.0, 0.3)
        surplus = np.where(unfinished, surplus, _SURPLUS.take(corners, mode="clip"))
        cost += np.where(divides, surplus + 0.1 * (polygon.loop[-1] > 0), 0.2)
        most_corners = np.maximum(most_corners, corners)

    # A cut that settles nothing can only help by halving the region.
    idle = divides & ~start.is_needed & ~end.is_needed
    idle &= most_corners >= np.bincount(polygon.loop, polygon.is_corner)[loop]
    steps = np.abs(polygon.chords)
    part = _between(polygon, steps, start, end) / np.bincount(polygon.loop, steps)[loop]
    cost += np.where(idle, 1.5 + 6 * np.abs(part - 0.5), 0)
    return np.round(cost + 0.45 * np.log(lengths / polygon.size), 6)


class _Angle:
    def __init__(self, angle: Floats, on_line: Bools) -> None:
        self.is_corner = ~(on_line & (np.abs(angle - math.pi) < 1e-5))
        self.is_wide = self.is_corner & (angle > WIDEST_CORNER)
        self.cost = np.where(self.is_corner, _angle_cost(angle), 0)


def _angle_cost(angle: Floats) -> Floats:
    """Return about how many quads a corner costs beyond a right angle."""
    wide = angle > WIDEST_CORNER
    sine = np.maximum(np.sin(np.where(wide, np.minimum(angle / 2, 2.3), angle)), 0.02)
    skew = 0.5 * (1 / sine - 1) + 0.8 * (1 - sine) + 4 * np.maximum(0, 0.4 - sine)
    return np.where(wide, 1.1 + np.where(angle > 1.6 * math.pi, 1.0, 0.5 * skew), skew)


def _between(polygon: Polygon, values: Bools | Floats, head: CutEnd, tail: CutEnd) -> Floats:
    """Return the sum over the vertices strictly between two ends on one loop."""
    upto = np.cumsum(values, dtype=float)
    on_tail = values[tail.vertex] * (tail.position == tail.vertex)
    in_loop = np.bincount(polygon.loop, values)[polygon.loop[head.vertex]]
    total = upto[tail.vertex] - on_tail - upto[head.vertex]
    return total + np.where(tail.position < head.position, in_loop, 0)
