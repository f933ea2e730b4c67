"""The fields at any points: in the material, on its boundary, or close to it."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.closest import Closest, closest_points
from parbem.mpi.comm import Comm
from parbem.mpi.shared_work import in_batches, pieces_of
from parbem.records import joined, take
from parbem.recovery.edge_values import (
    exact_on_supports,
    on_face_tolerance,
    on_the_ground,
    values_with_edges,
)
from parbem.recovery.field_tolerance import field_tolerance
from parbem.recovery.invariants import full_stress, principal, strength_factors, von_mises
from parbem.recovery.near_boundary import find_lines, layer_thickness, least_room

_LOCATIONS = np.array(["outside", "domain", "boundary"])
_OUTSIDE, _DOMAIN, _BOUNDARY = range(3)
_LOCATED_AT_ONCE = 4096  # points in a batch that the ranks share; a rule of thumb
_INTEGRATED_AT_ONCE = 1_000_000  # bounds the memory of the sums
_ON_THE_WALL = 1e-7  # of the layer's thickness: so close, the wall's value is the point's


@dataclass(frozen=True, eq=False)
class Fields:
    """One row for each point; NaN outside the material. The other equation's fields are None."""

    points: Floats  # (n, d)
    location: NDArray[np.str_]  # "domain", "boundary" or "outside"
    displacement: Any = None  # (n, d)
    stress: Any = None  # (n, d, d)
    von_mises: Any = None  # (n,)
    principal: Any = None  # (n, 3), the most tensile first
    out_of_plane_stress: Any = None  # (n,), in 2D
    potential: Any = None  # (n,)
    gradient: Any = None  # (n, d)
    strength_factor: Any = None  # (n,), if the material has a strength
    region: Any = None  # (n,), if the case has regions: their names, and "" outside


def quantities(found: Fields) -> dict[str, Floats]:
    """Return the numerical fields that there are, by name."""
    values = {field.name: getattr(found, field.name) for field in fields(found)[2:-1]}
    return {name: value for name, value in values.items() if value is not None}


def tensors(found: Fields) -> Floats:
    """The stresses (n, 3, 3), in 2D too."""
    if found.out_of_plane_stress is None:
        return found.stress
    stress = np.pad(found.stress, ((0, 0), (0, 1), (0, 1)))
    stress[:, 2, 2], stress[found.location == "outside"] = found.out_of_plane_stress, np.nan
    return stress


def joined_fields(parts: list[Fields]) -> Fields:
    names = [name for name, value in vars(parts[0]).items() if value is not None]
    return Fields(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


class _Stencils(NamedTuple):
    """A state is a displacement and a stress side by side, (c, 1 + d), without the background.
    Each point's is a share of the wall's, plus weighted states at places in the material."""

    location: Ints
    wall_points: Ints
    wall_patches: Ints
    wall_params: Floats
    wall_shares: Floats
    owners: Ints
    places: Floats
    weights: Floats
    patches: Ints  # of the points on the boundary
    normals: Floats


def evaluate_fields(solution: Solution, points: Floats, comm: Comm) -> Fields:
    """Collective: all ranks bring the same points (n, d), and get all values."""
    return Sampler(solution, points, comm).fields(solution)


class Sampler:
    """Points that are located once, for all load cases. Making one is collective, as is its use."""

    def __init__(self, solution: Solution, points: Floats, comm: Comm) -> None:
        self._points, self._comm = points, comm
        self._stencils = joined(
            in_batches(comm, len(points), _LOCATED_AT_ONCE, partial(_stencils, solution, points))
        )

    def fields(self, solution: Solution, for_picture: bool = False) -> Fields:
        problem, medium = solution.problem, solution.problem.medium
        stencils, points, comm = self._stencils, self._points, self._comm

        def on_the_wall(part: slice) -> Floats:
            wall = values_with_edges(
                solution, stencils.wall_patches[part], stencils.wall_params[part]
            )
            states = np.concatenate([wall.displacement[:, :, None], wall.stress], axis=2)
            return stencils.wall_shares[part, None, None] * (
                states - _background(problem, wall.points)
            )

        state = np.zeros((len(points), medium.components, 1 + medium.dimension))
        if len(stencils.wall_points):
            walls = in_batches(comm, len(stencils.wall_points), _LOCATED_AT_ONCE, on_the_wall)
            state[stencils.wall_points] = np.concatenate(walls)
        tolerance = field_tolerance(solution, len(stencils.places), comm, for_picture)
        for part in pieces_of(len(stencils.places), _INTEGRATED_AT_ONCE):
            value, gradient = solution.in_domain(stencils.places[part], comm, tolerance)
            found = np.concatenate([value[:, :, None], medium.stress(gradient)], axis=2)
            np.add.at(state, stencils.owners[part], stencils.weights[part, None, None] * found)

        present, on = stencils.location != _OUTSIDE, stencils.location == _BOUNDARY
        state[present] += _background(problem, points[present])
        state[on, :, 0] = exact_on_supports(
            problem, stencils.patches, stencils.normals, state[on, :, 0]
        )
        state[~present] = np.nan
        on |= present & on_the_ground(problem.boundary, points)
        location = _LOCATIONS[np.where(on, _BOUNDARY, stencils.location)]
        return _named(problem, points, location, present, state)


def _stencils(solution: Solution, all_points: Floats, part: slice) -> _Stencils:
    boundary, points = solution.problem.boundary, all_points[part]
    feet = closest_points(boundary, points)
    on = feet.distance <= on_face_tolerance(boundary, feet.patch, points)
    layer = layer_thickness(solution, feet.patch, feet.params)
    rounding = 1e-15 * np.abs(boundary.bounds).max()
    within = feet.inside & (feet.distance > np.maximum(_ON_THE_WALL * layer, rounding))
    direct = within & (feet.distance > least_room(boundary, feet, layer))

    patches, params = feet.patch.copy(), feet.params.copy()
    near = np.flatnonzero(within & (feet.distance < layer))
    anchors, weights = np.empty((0, 2, boundary.dimension)), np.empty((0, 3))
    if len(near):
        near_feet = Closest(patches[near], params[near], feet.distance[near], within[near])
        lines = find_lines(solution, points[near], near_feet, layer[near])
        near, lines = near[lines.step > 0], take(lines, lines.step > 0)
        patches[near], params[near], direct[near] = lines.patch, lines.params, False
        anchors, weights = lines.anchors(), lines.weights(points[near])

    share = ((on | feet.inside) & ~direct).astype(float)
    walled = np.flatnonzero(share)
    share[near] = weights[:, 0]
    return _Stencils(
        np.where(on, _BOUNDARY, np.where(feet.inside, _DOMAIN, _OUTSIDE)).astype(np.int8),
        part.start + walled,
        patches[walled],
        params[walled],
        share[walled],
        part.start + np.concatenate([np.flatnonzero(direct), np.repeat(near, 2)]),
        np.concatenate([points[direct], anchors.reshape(-1, boundary.dimension)]),
        np.concatenate([np.ones(direct.sum()), weights[:, 1:].ravel()]),
        feet.patch[on],
        solution.on_boundary(feet.patch[on], feet.params[on]).normals if on.any() else points[:0],
    )


def _background(problem: Problem, points: Floats) -> Floats:
    displacement = problem.background.displacement(points)
    return np.concatenate([displacement[:, :, None], problem.background.stress(points)], axis=2)


def _named(
    problem: Problem, points: Floats, location: NDArray[np.str_], present: Bools, state: Floats
) -> Fields:
    value, stress = np.ascontiguousarray(state[:, :, 0]), np.ascontiguousarray(state[:, :, 1:])
    if not problem.medium.elastic:
        gradient = stress[:, 0] / problem.medium.shear_modulus
        return Fields(points, location, potential=value[:, 0], gradient=gradient)
    full = np.full((len(points), 3, 3), np.nan)
    full[present] = full_stress(problem, points[present], stress[present])
    across = full[:, 2, 2].copy() if problem.medium.dimension == 2 else None
    principals = principal(full)
    factors = strength_factors(problem, principals)
    return Fields(
        points,
        location,
        value,
        stress,
        von_mises(full),
        principals,
        across,
        strength_factor=factors,
    )
