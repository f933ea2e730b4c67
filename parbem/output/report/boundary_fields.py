"""The fields on the boundaries of all subdomains, at the nodes of the report's pictures."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.boundary_stress import BoundaryState, boundary_state
from parbem.analysis.problem import Problem
from parbem.arrays import Bools, Floats, Ints, offsets_of
from parbem.geometry.boundary import Boundary
from parbem.geometry.subdomain_set import Subdomains
from parbem.output.tessellation import Tessellation
from parbem.records import joined
from parbem.recovery.invariants import full_stress, principal, strength_factors, von_mises
from parbem.recovery.model_fields import region_names
from parbem.recovery.record import Record, Response
from parbem.recovery.subdomain_response import SubdomainResponse
from parbem.spaces.tensor_mesh import Mesh

_CELLS = {2: (300, 2500), 3: (2000, 12_000)}  # the fewest and the most, by dimension


class PatchRegions(NamedTuple):
    """What each patch of a model belongs to."""

    names: list[str]  # of the regions, then of [material]
    region: Ints
    subdomain: Ints
    bonded: Bools


class NodeValues(NamedTuple):
    """Each is NaN where there is none."""

    intensity: Floats  # the von Mises stress, or the length of the gradient
    strength_factor: Floats
    error: Floats


class BoundaryFields(NamedTuple):
    """One response on the subdomains that are material, whose patches follow one another."""

    boundary: Boundary
    grid: Tessellation
    regions: PatchRegions
    problems: list[Problem]  # of each subdomain
    state: BoundaryState
    values: NodeValues
    regular: Bools  # the nodes outside the singular zones


def boundary_fields(record: Record) -> list[BoundaryFields]:
    """Return the fields of each response. Those with the same subdomains share one grid."""
    meshes = {part.index: part.solution.mesh for each in record.responses for part in each.parts}
    total = sum(mesh.count_elements() for mesh in meshes.values())
    grids = {}
    for index, mesh in meshes.items():
        limits = np.array(_CELLS[mesh.dimension]) * mesh.count_elements() / total
        grids[index] = Tessellation.of(mesh, *np.ceil(limits).astype(int))
    shared: dict[tuple[int, ...], tuple[Boundary, Tessellation]] = {}
    found = []
    for response in record.responses:
        present = tuple(part.index for part in response.parts)
        if present not in shared:
            shared[present] = _joined_geometry(response, [grids[index] for index in present])
        states, values = zip(
            *(_at(part, grids[part.index]) for part in response.parts), strict=True
        )
        state = joined(states)
        found.append(
            BoundaryFields(
                *shared[present],
                _regions(record, response),
                [part.solution.problem for part in response.parts],
                state,
                joined(values),
                ~response.singular_zones.contain(state.points),
            )
        )
    return found


def _joined_geometry(
    response: Response, grids: list[Tessellation]
) -> tuple[Boundary, Tessellation]:
    boundaries = tuple(part.solution.problem.boundary for part in response.parts)
    nothing = np.empty((0, 4), dtype=np.int64)
    meshes = [grid.mesh for grid in grids]
    mesh = Mesh(
        meshes[0].dimension,
        offsets_of(np.concatenate([np.diff(each.offsets) for each in meshes])),
        np.concatenate([each.breaks for each in meshes]),
        np.concatenate([each.continuity for each in meshes]),
    )
    return Subdomains(boundaries, nothing, nothing).whole, Tessellation(mesh)


def _regions(record: Record, response: Response) -> PatchRegions:
    base, *names = region_names(record.case)
    names.append(base)
    counts = [len(part.bonded) for part in response.parts]
    return PatchRegions(
        names,
        np.repeat([names.index(part.region) for part in response.parts], counts),
        np.repeat(np.arange(len(counts)), counts),
        np.concatenate([part.bonded for part in response.parts]),
    )


def _at(part: SubdomainResponse, grid: Tessellation) -> tuple[BoundaryState, NodeValues]:
    solution, problem = part.solution, part.solution.problem
    params = grid.params[:, : problem.boundary.dimension - 1]
    state = boundary_state(solution, grid.nodes.patch, params)
    factors = errors = None
    if problem.medium.elastic:
        stress = full_stress(problem, state.points, state.stress)
        intensity = von_mises(stress)
        factors = strength_factors(problem, principal(stress))
    else:
        state = state._replace(stress=state.stress / problem.medium.shear_modulus)
        intensity = np.linalg.norm(state.stress[:, 0], axis=1)
    if part.element_errors is not None:
        errors = grid.at_nodes(grid.of_elements(solution.mesh, part.element_errors))
    none = np.full(len(intensity), np.nan)
    return state, NodeValues(intensity, *(none if x is None else x for x in (factors, errors)))
