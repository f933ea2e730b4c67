"""The size and the depth of the zone in which the strength factor is below 1.

The zone is flooded on a lattice, from the overstressed points of the boundary, and its size is the
number of lattice points in it. Each lattice starts from the zone of a coarser one.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints, padded
from parbem.geometry.closest import closest_points
from parbem.geometry.elements import units
from parbem.geometry.locator import Locator
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.recovery.fields import evaluate_fields
from parbem.recovery.invariants import full_stress, principal, strength_factors

# Points of the last lattice, by dimension. They give the size of Kirsch's zones to about 1%.
_POINTS = {2: 1000, 3: 2500}
_COARSEST, _FINEST = 0.25, 1e-4  # spacings, as shares of the subdomain's size
_FARTHEST = 4  # sizes from the openings, which change the stress there by 2% at most
_RAYS, _STEPS = 16, 12  # from the deepest lattice points, over one and a half spacings
_OFFSET = np.array([0.21, 0.13, 0.37])  # spacings; the halves of a symmetric zone then err apart
_KEY_BITS = 21  # of each lattice index; three fill an integer


class OverstressedZone(NamedTuple):
    size: float  # an area or a volume; infinite if the undisturbed ground is overstressed too
    depth: float
    point: Floats | None  # the deepest


class _Flood(NamedTuple):
    inside: Floats  # the lattice points in the zone
    beside: Floats  # those just outside the material, behind an overstressed wall
    evaluated: int  # the number of points in the material that it took


def overstressed_zone(
    solution: Solution, weakest: Floats, walls: Locator, comm: Comm
) -> OverstressedZone:
    """Collective. Return the zone of a subdomain that is overstressed at the point `weakest`, with
    its depth behind the `walls`."""
    boundary = solution.problem.boundary
    dimension, wanted = boundary.dimension, _POINTS[boundary.dimension]
    wall_points = np.vstack([weakest, _overstressed_wall(solution, comm)])
    seeds, spacing = wall_points, _COARSEST * boundary.size
    while flood := _flood(solution, seeds, spacing, comm):
        if flood.evaluated > wanted / 2 or spacing < _FINEST * boundary.size:
            size = len(flood.inside) * spacing**dimension
            if not size:
                return OverstressedZone(0.0, 0.0, weakest)
            return OverstressedZone(size, *_deepest(solution, flood.inside, spacing, walls, comm))
        seeds = np.vstack([wall_points, flood.inside, flood.beside])
        spacing *= max((flood.evaluated / wanted) ** (1 / dimension), 0.4)
    return OverstressedZone(np.inf, np.inf, None)


def _overstressed_wall(solution: Solution, comm: Comm) -> Floats:
    """Return those of the boundary's Gauss points that are overstressed."""
    mesh, ranks = solution.mesh, Ranks(comm)
    every = np.ones(solution.problem.surface.patch_count, dtype=bool)
    patches, params, _ = mesh.gauss_points(every, 3, ranks.own(mesh.count_elements()))
    own = params[:, : mesh.dimension - 1]
    points, over = ranks.attempt(lambda: _on_the_wall(solution, patches, own))
    return ranks.joined(points[over])


def _on_the_wall(solution: Solution, patches: Ints, params: Floats) -> tuple[Floats, Bools]:
    """Return points of the boundary, and whether each is overstressed."""
    problem, state = solution.problem, boundary_state(solution, patches, params)
    factors = strength_factors(problem, principal(full_stress(problem, state.points, state.stress)))
    assert factors is not None
    return state.points, factors < 1


def _flood(solution: Solution, seeds: Floats, spacing: float, comm: Comm) -> _Flood | None:
    """Return the zone on one lattice; None if it has no end.

    The flood also runs along the far side of an overstressed wall, so that it follows a zone
    that is thinner than the spacing.
    """
    boundary = solution.problem.boundary
    axes = spacing * _askew_axes(boundary.dimension)
    corners = np.array(list(product((0, 1), repeat=boundary.dimension)))
    neighbours = np.vstack([np.eye(boundary.dimension), -np.eye(boundary.dimension)]).astype(int)
    origin = boundary.centre + _OFFSET[: boundary.dimension] @ axes
    cells = np.floor((seeds - origin) @ np.linalg.inv(axes)).astype(np.int64)
    front, seen = _unseen(cells[:, None] + corners, np.empty(0, dtype=np.int64))
    inside, beside, evaluated = [], [], 0
    while len(front):
        points = origin + front @ axes
        fields = evaluate_fields(solution, points, comm)
        over, outside = fields.strength_factor < 1, np.flatnonzero(fields.location == "outside")
        if (np.abs(points[over] - boundary.centre) > _FARTHEST * boundary.size).any():
            return None
        feet = closest_points(boundary, points[outside])
        at_foot = _on_the_wall(solution, feet.patch, feet.params)[1]
        behind = outside[at_foot & (feet.distance < spacing)]
        inside.append(points[over])
        beside.append(points[behind])
        evaluated += len(points) - len(outside)
        over[behind] = True
        front, seen = _unseen(front[over, None] + neighbours, seen)
    return _Flood(np.concatenate(inside), np.concatenate(beside), evaluated)


def _askew_axes(dimension: int) -> Floats:
    """Return unit axes at right angles. A wall parallel to one would bias the count."""
    generic = np.sqrt([[2.0, 3, 5], [23, 7, 11], [13, 29, 0.7]])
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
    dimension, origin = inside.shape[1], walls.elements.origin
    feet = walls.nearest(padded(inside - origin))
    deep = np.argsort(-feet.distance, kind="stable")[:_RAYS]
    starts = walls.elements.evaluate(feet.patch[deep], feet.params[deep])[:, 0, :dimension] + origin
    step = 1.5 * spacing / _STEPS * units(inside[deep] - starts)[:, None]
    rays = inside[deep, None] + np.arange(_STEPS + 1)[:, None] * step
    factors = evaluate_fields(solution, rays.reshape(-1, dimension), comm).strength_factor
    here, ahead = factors.reshape(len(deep), -1)[:, :-1], factors.reshape(len(deep), -1)[:, 1:]
    with np.errstate(all="ignore"):
        to_the_rim = np.where(ahead >= 1, (1 - here) / (ahead - here), 0)
    points = np.vstack([inside[deep], (rays[:, :-1] + to_the_rim[:, :, None] * step)[here < 1]])
    depths = walls.nearest(padded(points - origin)).distance
    return float(depths.max()), points[depths.argmax()]
