"""The size and the depth of the zone in which the strength factor is below 1.

The zone is flooded on a lattice, from overstressed samples on and near the free faces, and its size
is the number of lattice points in it. Each lattice starts from the zone of a coarser one.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.problem import Problem
from parbem.analysis.proportions import Proportions
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints, padded
from parbem.geometry.closest import closest_points
from parbem.geometry.elements import norms, units
from parbem.geometry.locator import Locator
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.recovery.fields import Fields, evaluate_fields
from parbem.recovery.ground_survey import GroundSurvey
from parbem.recovery.invariants import full_stress, principal, strength_factors

# Points of the last lattice, by dimension. They give the size of Kirsch's zones to about 1%.
_POINTS = {2: 1000, 3: 2500}
_COARSEST, _FINEST = 0.25, 1e-4  # spacings, as shares of the subdomain's size
# A film along the ground surface, wide but of little size, must not use up the points. Thinner than
# this share of the spacing, it starts no flood; and a flood that takes so many times the points is
# given up for the one before.
_THINNEST, _OVERRUN = 0.1, 4
_FARTHEST = 4  # extents from the openings, which change the stress there by 2% at most
_UNDISTURBED = 1.1  # the largest strength factor that such a change may bring below 1
# Lobes are looked for along so many normals, at these depths in radii of the opening. Those of
# Kirsch's field lie about half a radius behind the wall.
_NORMALS, _BEHIND = {2: 72, 3: 120}, np.geomspace(0.2, 2, 6)
_RAYS, _STEPS = 16, 12  # from the deepest lattice points, over one and a half spacings
_OFFSET = np.array([0.21, 0.13, 0.37])  # spacings; the halves of a symmetric zone then err apart
_KEY_BITS = 21  # of each lattice index; three fill an integer


class OverstressedZone(NamedTuple):
    size: float  # an area or a volume; infinite if the undisturbed ground is overstressed too
    depth: float
    point: Floats | None  # the deepest


class _Flood(NamedTuple):
    spacing: float
    inside: Floats  # the lattice points in the zone
    beside: Floats  # those just outside the material, behind an overstressed wall
    evaluated: int  # the number of points in the material that it took


def overstressed_zone(
    solution: Solution, weakest: Floats, walls: Locator, comm: Comm
) -> OverstressedZone:
    """Collective. Return the zone of a subdomain that is overstressed at the point `weakest`, with
    its depth behind the `walls` or under the ground surface, whichever is nearer."""
    boundary = solution.problem.boundary
    dimension, wanted = boundary.dimension, _POINTS[boundary.dimension]
    samples = np.vstack([weakest, _overstressed_samples(solution, comm)])
    on_ground = samples[:0]
    if boundary.ground_level is not None:
        on_ground = _overstressed(GroundSurvey(solution, comm).fields)
    seeds, spacing, last = samples, _COARSEST * boundary.size, None
    while not last or (last.evaluated <= wanted / 2 and last.spacing >= _FINEST * boundary.size):
        if len(beneath := on_ground - _THINNEST * spacing * np.eye(dimension)[-1]):
            seeds = np.vstack([seeds, _overstressed(evaluate_fields(solution, beneath, comm))])
        most = _OVERRUN * wanted if last else np.inf
        if not (flood := _flood(solution, seeds, spacing, most, comm)):
            return OverstressedZone(np.inf, np.inf, None)
        if last and flood.evaluated > most:
            break
        seeds, last = np.vstack([samples, flood.inside, flood.beside]), flood
        spacing *= max((flood.evaluated / wanted) ** (1 / dimension), 0.4)
    if not (size := len(last.inside) * last.spacing**dimension):
        return OverstressedZone(0.0, 0.0, weakest)
    return OverstressedZone(size, *_deepest(solution, last.inside, last.spacing, walls, comm))


def _overstressed_samples(solution: Solution, comm: Comm) -> Floats:
    """Return those that are overstressed of the boundary's Gauss points, and of points behind some
    of them, where a lobe may lie apart from the wall."""
    problem, mesh, ranks = solution.problem, solution.mesh, Ranks(comm)
    every = np.ones(problem.surface.patch_count, dtype=bool)
    patches, params, _ = mesh.gauss_points(every, 3, ranks.own(mesh.count_elements()))
    params = params[:, : mesh.dimension - 1]
    points, over = ranks.attempt(lambda: _on_the_wall(solution, patches, params))

    patches, params = ranks.joined(patches), ranks.joined(params)
    some = np.unique(np.linspace(0, len(patches) - 1, _NORMALS[mesh.dimension]).astype(int))
    wall = solution.on_boundary(patches[some], params[some])
    radii = problem.surface.size * Proportions.of(problem.surface).thickness[patches[some], None]
    behind = wall.points - _BEHIND[:, None, None] * radii * wall.normals
    behind = _overstressed(evaluate_fields(solution, behind.reshape(-1, mesh.dimension), comm))
    return np.vstack([ranks.joined(points[over]), behind])


def _overstressed(fields: Fields) -> Floats:
    return fields.points[fields.strength_factor < 1]


def _on_the_wall(solution: Solution, patches: Ints, params: Floats) -> tuple[Floats, Bools]:
    """Return points of the boundary, and whether each is overstressed."""
    problem, state = solution.problem, boundary_state(solution, patches, params)
    return state.points, _factors(problem, state.points, state.stress) < 1


def _factors(problem: Problem, points: Floats, stress: Floats) -> Floats:
    factors = strength_factors(problem, principal(full_stress(problem, points, stress)))
    assert factors is not None
    return factors


def _flood(
    solution: Solution, seeds: Floats, spacing: float, most: float, comm: Comm
) -> _Flood | None:
    """Return the zone on one lattice, as far as `most` points reach; None if it has no end.

    The flood also runs along the far side of an overstressed wall, so that it follows a zone
    that is thinner than the spacing.
    """
    problem, boundary = solution.problem, solution.problem.boundary
    axes = spacing * _askew_axes(boundary.dimension)
    corners = np.array(list(product((0, 1), repeat=boundary.dimension)))
    neighbours = np.vstack([np.eye(boundary.dimension), -np.eye(boundary.dimension)]).astype(int)
    origin = boundary.centre + _OFFSET[: boundary.dimension] @ axes
    cells = np.floor((seeds - origin) @ np.linalg.inv(axes)).astype(np.int64)
    front, seen = _unseen(cells[:, None] + corners, np.empty(0, dtype=np.int64))
    inside, beside, evaluated = [], [], 0
    while len(front) and evaluated <= most:
        points = origin + front @ axes
        fields = evaluate_fields(solution, points, comm)
        over, outside = fields.strength_factor < 1, np.flatnonzero(fields.location == "outside")
        far = over & (np.abs(points - boundary.centre) > _FARTHEST * boundary.extent).any(axis=1)
        # Ground without cohesion is overstressed all along its surface, but in a vanishing layer.
        undisturbed = _factors(problem, points[far], problem.background.stress(points[far]))
        if (undisturbed < _UNDISTURBED).any():
            return None
        over &= ~far
        feet = closest_points(boundary, points[outside])
        at_foot = _on_the_wall(solution, feet.patch, feet.params)[1]
        behind = outside[at_foot & (feet.distance < spacing)]
        inside.append(points[over])
        beside.append(points[behind])
        evaluated += len(points) - len(outside)
        over[behind] = True
        front, seen = _unseen(front[over, None] + neighbours, seen)
    return _Flood(spacing, np.concatenate(inside), np.concatenate(beside), evaluated)


def _askew_axes(dimension: int) -> Floats:
    """Return unit axes at right angles. A wall parallel to one would bias the count."""
    generic = np.sqrt(np.array([[2, 3, 5], [23, 7, 11], [13, 29, 0.7]]))
    return np.linalg.qr(generic[:dimension, :dimension])[0]


def _unseen(indices: Ints, seen: Ints) -> tuple[Ints, Ints]:
    """Return the distinct lattice indices whose keys are not among those seen, and all keys."""
    indices = indices.reshape(-1, indices.shape[-1])
    keys, rows = np.unique(indices @ (1 << _KEY_BITS * np.arange(indices.shape[1])), True)
    new = ~np.isin(keys, seen)
    return indices[rows[new]], np.concatenate([seen, keys[new]])


def _deepest(
    solution: Solution, inside: Floats, spacing: float, walls: Locator, comm: Comm
) -> tuple[float, Floats]:
    """Return the zone's depth and its deepest point, from rays that lead away from the walls."""
    dimension, level = inside.shape[1], solution.problem.case.geometry.ground_level
    offsets = _from_nearest_face(inside, walls, level)
    deep = np.argsort(-norms(offsets), kind="stable")[:_RAYS]
    step = 1.5 * spacing / _STEPS * units(offsets[deep])[:, None]
    rays = inside[deep, None] + np.arange(_STEPS + 1)[:, None] * step
    factors = evaluate_fields(solution, rays.reshape(-1, dimension), comm).strength_factor
    here, ahead = factors.reshape(len(deep), -1)[:, :-1], factors.reshape(len(deep), -1)[:, 1:]
    with np.errstate(all="ignore"):
        to_the_rim = np.where(ahead >= 1, (1 - here) / (ahead - here), 0)
    points = np.vstack([inside[deep], (rays[:, :-1] + to_the_rim[:, :, None] * step)[here < 1]])
    depths = norms(_from_nearest_face(points, walls, level))
    return float(depths.max()), points[depths.argmax()]


def _from_nearest_face(points: Floats, walls: Locator, ground_level: float | None) -> Floats:
    """Return the vector to each point from the nearest wall, or from the ground surface."""
    local, dimension = points - walls.elements.origin, points.shape[1]
    feet = walls.nearest(padded(local))
    offsets = local - walls.elements.evaluate(feet.patch, feet.params)[:, 0, :dimension]
    if ground_level is not None:
        shallow = ground_level - points[:, -1] < feet.distance
        offsets[shallow] = np.outer(points[shallow, -1] - ground_level, np.eye(dimension)[-1])
    return offsets
