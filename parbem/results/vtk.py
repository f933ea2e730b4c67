"""What ParaView is given: the fields on the boundary, and on lines, planes and grids."""

from functools import partial

import numpy as np

from parbem.analysis.solution import Solution
from parbem.analysis.wall import wall_state
from parbem.arrays import Floats, Ints
from parbem.parallel.comm import Comm
from parbem.results import vtu
from parbem.results.fields import Fields
from parbem.results.invariants import full_stress, principal, von_mises
from parbem.results.ranks import Arrays, shared_out
from parbem.results.record import Record
from parbem.results.tessellation import Tessellation

_CELLS = {2: (1000, 200_000), 3: (3000, 100_000)}  # the fewest and the most, by dimension
_TENSOR_ORDER = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)  # xx, yy, zz, xy, yz, xz
# In VTK's order. The first two are those of a line, and the first four of a quadrilateral.
_BOX_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
_BOX_KINDS = (vtu.VERTEX, vtu.LINE, vtu.QUAD, vtu.HEXAHEDRON)


def boundary_grid(record: Record, comm: Comm) -> vtu.UnstructuredGrid | None:
    """Curved quadrilaterals, or short segments. Collective; only rank 0 gets the grid."""
    solution, boundary = record.solution, record.problem.boundary
    at_nodes = partial(_wall_arrays, solution)
    if comm.rank:
        shared_out(comm, at_nodes)
        return None
    grid = Tessellation.of(solution.mesh, *_CELLS[boundary.dimension])
    params = grid.params[:, : boundary.dimension - 1]
    of_points = shared_out(comm, at_nodes, grid.nodes.patch, params)
    of_cells: Arrays = {"face_id": boundary.face_ids[grid.cell_patches].astype(np.int32)}
    if record.element_errors is not None:
        of_cells["estimated_error"] = grid.of_elements(solution.mesh, record.element_errors)
    points = of_points.pop("points")
    if boundary.dimension == 3:
        return vtu.UnstructuredGrid(points, grid.cells, vtu.BIQUADRATIC_QUAD, of_points, of_cells)
    # Two segments stand for each cell, since VTK's integrals skip quadratic edges.
    of_cells = {name: values.repeat(2) for name, values in of_cells.items()}
    return vtu.UnstructuredGrid(points, grid.facets, vtu.LINE, of_points, of_cells)


def box_grid(shape: tuple[int, ...], fields: Fields) -> vtu.UnstructuredGrid:
    """A line, plane or grid. Outside the material, `inside` is 0 and every field NaN."""
    inside = fields.location != "outside"
    if fields.stress is None:
        arrays = _laplace_arrays(fields.potential, fields.gradient)
    else:
        stress = fields.stress
        if fields.out_of_plane_stress is not None:
            stress = np.pad(stress, ((0, 0), (0, 1), (0, 1)))
            stress[:, 2, 2], stress[~inside] = fields.out_of_plane_stress, np.nan
        arrays = _elastic_arrays(fields.displacement, stress, fields.von_mises, fields.principal)
    arrays["inside"] = inside.astype(np.uint8)
    return vtu.UnstructuredGrid(_in_space(fields.points), *_box_cells(shape), arrays, {})


def _wall_arrays(solution: Solution, patches: Ints, params: Floats) -> Arrays:
    problem, wall = solution.problem, wall_state(solution, patches, params)
    if problem.medium.elastic:
        stress = full_stress(problem, wall.points, wall.stress)
        arrays = _elastic_arrays(wall.displacement, stress, von_mises(stress), principal(stress))
        arrays["traction"] = _in_space(wall.traction)
    else:
        arrays = _laplace_arrays(wall.displacement[:, 0], wall.stress[:, 0])
        arrays["flux"] = wall.traction[:, 0]
    return arrays | {"normal": _in_space(wall.normals), "points": _in_space(wall.points)}


def _box_cells(shape: tuple[int, ...]) -> tuple[Ints, int]:
    """The vertices, lines, quadrilaterals or hexahedra of a box of points, and VTK's type."""
    index = np.arange(np.prod(shape)).reshape([count for count in shape if count > 1])
    ends = slice(None, -1), slice(1, None)
    columns = [
        np.ravel(index[tuple(ends[side] for side in corner[: index.ndim])])
        for corner in _BOX_CORNERS[: 2**index.ndim]
    ]
    return np.stack(columns, axis=1), _BOX_KINDS[index.ndim]


def _elastic_arrays(
    displacement: Floats, stress: Floats, equivalent: Floats, principals: Floats
) -> Arrays:
    return {
        "von_mises": equivalent,
        "displacement": _in_space(displacement),
        "stress": stress[:, _TENSOR_ORDER[0], _TENSOR_ORDER[1]],
        "principal_stresses": principals,
    }


def _laplace_arrays(potential: Floats, gradient: Floats) -> Arrays:
    return {"potential": potential, "gradient": _in_space(gradient)}


def _in_space(vectors: Floats) -> Floats:
    """With a third component, which is NaN where the others are."""
    return vectors if vectors.shape[1] == 3 else np.column_stack([vectors, 0 * vectors[:, 0]])
