"""A peak of the stress inside the material, as there is under a contact pressure."""

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.geometry.closest import closest_points
from parbem.mpi.comm import Comm
from parbem.recovery.boundary_grid import BoundaryGrid
from parbem.recovery.boundary_peak import Peak
from parbem.recovery.fields import evaluate_fields, tensors
from parbem.recovery.invariants import Measure
from parbem.recovery.near_boundary import LAYER, layer_thickness
from parbem.recovery.singular_zones import SingularZones

_RAYS, _DEPTHS = 4, 8  # of the search for a start; rules of thumb
# The von Mises stress under a pressure stays well below twice that pressure.
_LEAST_PRESSURE = 0.5  # of the stress to beat
_PROMISING = 0.8  # of the stress to beat
_MARGIN = 1.001  # a plateau's rounding is no peak
_DEEPEST = 3  # times the start's depth; the stress of heavy ground rises without end
_MOST_MOVES = 30  # only a guard: it ends a search that does not settle
_RESOLUTION = 0.02  # of the depth


def subsurface_peak(
    solution: Solution,
    grid: BoundaryGrid,
    zones: SingularZones,
    to_beat: float,
    stress: float,
    comm: Comm,
) -> Peak | None:
    """Collective. Looks along the normals under the highest pressures and reactions, and climbs
    from the best place at which the stress along one of them has a peak of its own.
    `to_beat` is in the grid's measure, and `stress` is the largest von Mises stress so far."""
    patches, params, *_ = grid.pressure_centres(_RAYS, _LEAST_PRESSURE * stress)
    if not len(patches):
        return None
    wall, deepest = solution.on_boundary(patches, params), solution.problem.boundary.size / 2
    depths = np.geomspace(2 * layer_thickness(solution, patches, params), deepest, _DEPTHS, axis=1)
    depths = np.pad(depths, ((0, 0), (1, 0)))
    points = wall.points[:, None] - depths[:, :, None] * wall.normals[:, None]
    values = _measured(solution, grid.measure, points, comm)
    middle = values[:, 1:-1]
    humps = (middle >= values[:, 2:]) & (middle >= values[:, :-2])
    humps &= middle > _MARGIN * values[:, :1]
    ray, depth = np.unravel_index(np.where(humps, middle, -1).argmax(), humps.shape)
    if not humps.any() or middle[ray, depth] < _PROMISING * to_beat:
        return None
    peak = _climb(solution, grid.measure, points[ray, depth + 1], depths[ray, depth + 1] / 2, comm)
    if peak is None or peak.value < _MARGIN * to_beat:
        return None
    # Within a span of a singular place the discrete field ripples.
    foot = closest_points(solution.problem.boundary, peak.point)
    shallow = foot.distance < layer_thickness(solution, foot.patch, foot.params) / LAYER
    return None if (shallow & zones.contain(peak.point[None])).any() else peak


def _climb(
    solution: Solution, measure: Measure, point: Floats, step: float, comm: Comm
) -> Peak | None:
    """None if the way up leads to the boundary, or on and on."""
    steps = np.meshgrid(*[[0, -1, 1]] * len(point))
    stencil, finest = np.stack(steps, axis=-1).reshape(-1, len(point)), 2 * _RESOLUTION * step
    boundary, deepest = solution.problem.boundary, 2 * _DEEPEST * step
    for _ in range(_MOST_MOVES):
        values = np.nan_to_num(_measured(solution, measure, point + step * stencil, comm))
        if values.max() > (1 + 1e-6) * values[0]:
            point = point + step * stencil[values.argmax()]
            if closest_points(boundary, point).distance[0] > deepest:
                break
        elif step > finest:
            step /= 3
        else:
            buried = closest_points(boundary, point).distance[0] > 2 * step
            return Peak(float(values[0]), point, point) if buried else None
    return None


def _measured(solution: Solution, measure: Measure, points: Floats, comm: Comm) -> Floats:
    fields = evaluate_fields(solution, points.reshape(-1, points.shape[-1]), comm)
    return measure(tensors(fields)).reshape(points.shape[:-1])
