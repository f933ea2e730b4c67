"""The largest measure of the stress on the boundary, and its place."""

from functools import partial
from typing import NamedTuple

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.recovery.boundary_grid import BoundaryGrid, GridSamples
from parbem.recovery.edge_values import on_face_tolerance, values_with_edges
from parbem.recovery.invariants import Measure, boundary_measure
from parbem.recovery.singular_zones import SingularZones

_CLIMBERS = 12  # the highest samples from which a peak is searched; a rule of thumb
_STENCIL = {1: 33, 2: 7}  # points along each direction, by the number of directions
_RESOLUTION = 1e-2  # of the samples' spacing
_FACES_AGREE = 0.98  # a ratio of the values on either side of an edge; a rule of thumb
_MOST_NUDGE = 0.01  # of a patch


class Peak(NamedTuple):
    value: float
    point: Floats
    unmoved_point: Floats  # the same place, or the edge that it was moved off


def boundary_peak(solution: Solution, grid: BoundaryGrid) -> Peak:
    """Collective."""
    starts = grid.local_maxima(_CLIMBERS, outside_zones=False)
    return _climb(solution, grid.measure, starts, SingularZones.none())


def regular_boundary_peak(
    solution: Solution, grid: BoundaryGrid, zones: SingularZones
) -> Peak | None:
    """Collective. Outside the grid's zones; None if they cover the boundary."""
    starts = grid.local_maxima(_CLIMBERS, outside_zones=True)
    return _climb(solution, grid.measure, starts, zones) if len(starts.patches) else None


def _climb(
    solution: Solution, measure: Measure, starts: GridSamples, avoided: SingularZones
) -> Peak:
    """From each start, ever smaller stencils climb to the top."""
    params, directions = starts.params, starts.params.shape[1]
    steps = np.linspace(-1, 1, _STENCIL[directions])
    stencil = np.stack(np.meshgrid(*[steps] * directions), axis=-1).reshape(-1, directions)
    owners, scale = np.repeat(starts.patches, len(stencil)), 1.0
    while scale > _RESOLUTION:
        trials = np.clip(params[:, None] + scale * starts.spacing[:, None] * stencil, 0, 1)
        state = boundary_state(solution, owners, trials.reshape(-1, directions))
        stress = boundary_measure(measure, solution.problem, state)
        stress = np.where(avoided.contain(state.points), -1, stress).reshape(len(params), -1)
        params = trials[np.arange(len(params)), stress.argmax(axis=1)]
        scale *= steps[1] - steps[0]
    return _highest(solution, measure, starts.patches, params)


def _highest(solution: Solution, measure: Measure, patches: Ints, params: Floats) -> Peak:
    """With the value that a probe at its place gets. At an edge that is the faces' common value;
    where they disagree, the place is moved just far enough onto its own face."""
    problem = solution.problem
    measured = partial(boundary_measure, measure, problem)
    own = boundary_state(solution, patches, params)
    state = values_with_edges(solution, patches, params)
    apart = measured(state) < _FACES_AGREE * measured(own)
    if apart.any():
        speeds = np.linalg.norm(solution.on_boundary(patches, params).tangents, axis=2)
        gaps = 2 * on_face_tolerance(problem.boundary, patches, own.points)
        margin = np.minimum(gaps[:, None] / speeds, _MOST_NUDGE) * apart[:, None]
        state = values_with_edges(solution, patches, np.clip(params, margin, 1 - margin))
    values = measured(state)
    best = values.argmax()
    return Peak(float(values[best]), state.points[best], own.points[best])
