"""What ParaView is given: the fields on the boundary, and on lines, planes and grids."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.case.model import Case
from parbem.mpi.comm import Comm
from parbem.mpi.shared_work import Arrays, shared_out
from parbem.output import vtu_format as vtu
from parbem.output.tessellation import Tessellation
from parbem.recovery.fields import Fields, tensors
from parbem.recovery.invariants import full_stress, principal, strength_factors, von_mises
from parbem.recovery.model_fields import has_strength, region_names, region_numbers
from parbem.recovery.record import Record
from parbem.recovery.subdomain_response import SubdomainResponse

_CELLS = {2: (1000, 200_000), 3: (3000, 100_000)}  # the fewest and the most, by dimension
_MOST_FACTOR = 1000.0  # an unstressed point's is infinite, which no colour scale can hold
_TENSOR_ORDER = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)  # xx, yy, zz, xy, yz, xz
# In VTK's order. The first two are those of a line, and the first four of a quadrilateral.
_BOX_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
_BOX_KINDS = (vtu.VERTEX, vtu.LINE, vtu.QUAD, vtu.HEXAHEDRON)


def boundary_grids(record: Record, comm: Comm) -> Iterator[vtu.UnstructuredGrid | None]:
    """Yield the boundaries of each response's subdomains, as curved quadrilaterals or short
    segments. A bond is there once for each side. Collective; only rank 0 gets the grids."""
    tessellations: dict[int, Tessellation] = {}  # all load cases share them, for the envelope
    for response in record.responses:
        grids, total = [], sum(part.solution.mesh.count_elements() for part in response.parts)
        for part in response.parts:
            mesh, arrays = part.solution.mesh, partial(_wall_arrays, record.case, part.solution)
            if comm.rank:
                shared_out(comm, arrays)
                continue
            if part.index not in tessellations:
                limits = (
                    count * mesh.count_elements() // total for count in _CELLS[mesh.dimension]
                )
                tessellations[part.index] = Tessellation.of(mesh, *(max(n, 1) for n in limits))
            grid = tessellations[part.index]
            of_points = shared_out(
                comm, arrays, grid.nodes.patch, grid.params[:, : mesh.dimension - 1]
            )
            grids.append(_subdomain_grid(record, part, grid, of_points))
        yield vtu.joined_grids(grids) if grids else None


def _subdomain_grid(
    record: Record, part: SubdomainResponse, grid: Tessellation, of_points: Arrays
) -> vtu.UnstructuredGrid:
    boundary, patches = part.solution.problem.boundary, grid.cell_patches
    of_cells: Arrays = {"face_id": boundary.face_ids[patches].astype(np.int32)}
    if record.case.region or len(record.subdomains.boundaries) > 1:
        number = region_names(record.case).index(part.region)
        of_cells["region"] = np.full(len(patches), number, dtype=np.int32)
        of_cells["subdomain"] = np.full(len(patches), part.index, dtype=np.int32)
        of_cells["bonded"] = part.bonded[patches].astype(np.uint8)
    if part.element_errors is not None:
        of_cells["estimated_error"] = grid.of_elements(part.solution.mesh, part.element_errors)
    points, cells, kind = of_points.pop("points"), grid.cells, vtu.BIQUADRATIC_QUAD
    if boundary.dimension == 2:
        # Two segments stand for each cell, since VTK's integrals skip quadratic edges.
        cells, kind = grid.facets, vtu.LINE
        of_cells = {name: values.repeat(2) for name, values in of_cells.items()}
    return vtu.UnstructuredGrid(points, cells, kind, of_points, of_cells)


def box_grid(case: Case, shape: tuple[int, ...], fields: Fields) -> vtu.UnstructuredGrid:
    """Return a line, plane or grid. Outside the material, `inside` is 0 and every field NaN."""
    if fields.stress is None:
        arrays = _laplace_arrays(fields.potential, fields.gradient)
    else:
        invariants = fields.von_mises, fields.principal, fields.strength_factor
        arrays = _elastic_arrays(fields.displacement, tensors(fields), *invariants)
    arrays["inside"] = (fields.location != "outside").astype(np.uint8)
    if fields.region is not None:
        arrays["region"] = region_numbers(case, fields)
    return vtu.UnstructuredGrid(_in_space(fields.points), *_box_cells(shape), arrays, {})


def with_envelope(
    first: vtu.UnstructuredGrid, grid: vtu.UnstructuredGrid, number: int
) -> vtu.UnstructuredGrid:
    """Return the first load case's grid, with an envelope that now covers the case of this number
    too."""
    arrays = dict(first.of_points)
    for field, is_worse in (("von_mises", np.greater), ("strength_factor", np.less)):
        if (values := grid.of_points.get(field)) is not None:
            worst = arrays.get(key := f"envelope_{field}", values)
            numbers = arrays.get(f"{key}_case", np.ones(len(values), dtype=np.int32))
            worse = is_worse(values, worst)
            arrays[key] = np.where(worse, values, worst)
            arrays[f"{key}_case"] = np.where(worse, np.int32(number), numbers)
    return first._replace(of_points=arrays)


def _wall_arrays(case: Case, solution: Solution, patches: Ints, params: Floats) -> Arrays:
    problem, wall = solution.problem, boundary_state(solution, patches, params)
    if problem.medium.elastic:
        stress = full_stress(problem, wall.points, wall.stress)
        principals = principal(stress)
        factors = strength_factors(problem, principals)
        if factors is None and has_strength(case):
            factors = np.full(len(stress), np.nan)
        arrays = _elastic_arrays(wall.displacement, stress, von_mises(stress), principals, factors)
        arrays["traction"] = _in_space(wall.traction)
    else:
        gradient = wall.stress[:, 0] / problem.medium.shear_modulus
        arrays = _laplace_arrays(wall.displacement[:, 0], gradient)
        arrays["flux"] = wall.traction[:, 0]
    return arrays | {"normal": _in_space(wall.normals), "points": _in_space(wall.points)}


def _box_cells(shape: tuple[int, ...]) -> tuple[Ints, int]:
    """Return the vertices, lines, quadrilaterals or hexahedra of a box of points, and VTK's
    type."""
    index = np.arange(np.prod(shape)).reshape([count for count in shape if count > 1])
    ends = slice(None, -1), slice(1, None)
    columns = [
        np.ravel(index[tuple(ends[side] for side in corner[: index.ndim])])
        for corner in _BOX_CORNERS[: 2**index.ndim]
    ]
    return np.stack(columns, axis=1), _BOX_KINDS[index.ndim]


def _elastic_arrays(
    displacement: Floats,
    stress: Floats,
    equivalent: Floats,
    principals: Floats,
    factors: Floats | None,
) -> Arrays:
    arrays = {
        "von_mises": equivalent,
        "displacement": _in_space(displacement),
        "stress": stress[:, _TENSOR_ORDER[0], _TENSOR_ORDER[1]],
        "principal_stresses": principals,
    }
    if factors is not None:
        arrays["strength_factor"] = np.minimum(factors, _MOST_FACTOR)
    return arrays


def _laplace_arrays(potential: Floats, gradient: Floats) -> Arrays:
    return {"potential": potential, "gradient": _in_space(gradient)}


def _in_space(vectors: Floats) -> Floats:
    """Return the vectors with a third component, which is NaN where the others are."""
    return vectors if vectors.shape[1] == 3 else np.column_stack([vectors, 0 * vectors[:, 0]])
