"""The stress along a half-space's surface, which has no elements. Over a thin cover it peaks there.

At each point the field is smooth over the distance to the nearest opening. So the samples are the
middles of square cells that are halved until they are small beside that distance.
"""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.geometry.closest import closest_points
from parbem.mpi.comm import Comm
from parbem.recovery.boundary_peak import Peak
from parbem.recovery.fields import evaluate_fields, tensors
from parbem.recovery.invariants import Measure
from parbem.recovery.near_boundary import LAYER, layer_thickness
from parbem.recovery.singular_zones import SingularZones

_FIRST_CELL = 6.0  # of the model's extent; at its border, the stress has long been falling
_CELL = 0.5  # of the distance, or of the nearest element's width if that is more
_MOST_SAMPLES = 1000  # this bounds the cost along a rim, where the wall's own samples take over
_PROMISING = 0.5  # of the value to beat: Jeffery's peak is at most 1.4 times its nearest sample
_CLIMBERS = 4
_STENCIL = {1: 33, 2: 7}  # points along each direction, by the number of directions
_RESOLUTION = 0.05  # of a cell, which leaves the value within 0.1%


class GroundSurvey:
    """Making one is collective, and so is its search."""

    def __init__(self, solution: Solution, comm: Comm) -> None:
        self._solution, self._comm = solution, comm
        points, self._widths = _cells(solution)
        self.fields = evaluate_fields(solution, points, comm)

    def peak(self, measure: Measure, zones: SingularZones, to_beat: float) -> Peak | None:
        """Return the highest peak away from singular places, if it beats a value."""

        def measured(points: Floats, stress: Floats) -> Floats:
            return np.where(zones.contain(points), 0, np.nan_to_num(measure(stress)))

        points, directions = self.fields.points, self.fields.points.shape[1] - 1
        values = measured(points, tensors(self.fields))
        around = values[KDTree(points).query(points, 2 * directions + 1)[1]].max(axis=1)
        tops = np.flatnonzero((values >= around) & (values > _PROMISING * to_beat))
        if not len(tops := tops[np.argsort(-values[tops], kind="stable")[:_CLIMBERS]]):
            return None
        steps, scale = np.linspace(-1, 1, _STENCIL[directions]), 1.0
        points, stencil = points[tops], self._widths[tops, None, None] * _level(steps, directions)
        while scale > _RESOLUTION:
            trials = (points[:, None] + scale * stencil).reshape(-1, directions + 1)
            values = measured(trials, tensors(evaluate_fields(self._solution, trials, self._comm)))
            best = values.reshape(len(tops), -1).argmax(axis=1)
            points = trials[best + stencil.shape[1] * np.arange(len(tops))]
            scale *= steps[1] - steps[0]
        summit = trials[values.argmax()]
        return Peak(float(values.max()), summit, summit) if values.max() > to_beat else None


def _cells(solution: Solution) -> tuple[Floats, Floats]:
    """Return the middles and the widths of cells that cover the surface around the openings."""
    boundary = solution.problem.boundary
    middles = np.append(boundary.centre[:-1], np.array(boundary.ground_level))[None]
    quarters = _level(np.array([-0.25, 0.25]), boundary.dimension - 1)
    width, points, widths = _FIRST_CELL * boundary.extent, middles[:0], np.empty(0)
    while len(middles):
        feet = closest_points(boundary, middles)
        element = layer_thickness(solution, feet.patch, feet.params) / LAYER
        cut = width > _CELL * np.maximum(feet.distance, element)
        cut &= len(points) + np.where(cut, len(quarters), 1).sum() <= _MOST_SAMPLES
        points = np.vstack([points, middles[~cut]])
        widths = np.append(widths, np.full((~cut).sum(), width))
        middles = (middles[cut, None] + width * quarters).reshape(-1, boundary.dimension)
        width /= 2
    return points, widths


def _level(steps: Floats, directions: int) -> Floats:
    """Return the horizontal offsets of a grid with these steps along each direction."""
    return np.array(list(product(*[steps] * directions, [0.0])))
