"""Files for ParaView: VTK's XML unstructured grids, with the arrays appended as raw bytes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from parbem.analysis.wall import wall_state
from parbem.arrays import Floats, Ints
from parbem.case.output import PointSet
from parbem.results.invariants import full_stress, principal, von_mises
from parbem.results.tessellation import Tessellation

if TYPE_CHECKING:
    from parbem.results.fields import Fields
    from parbem.results.result import Result

Arrays = dict[str, NDArray[Any]]

_CELLS = {2: (1000, 200_000), 3: (3000, 100_000)}  # the fewest and the most, by dimension
_VERTEX, _LINE, _QUAD, _HEXAHEDRON, _BIQUADRATIC_QUAD = 1, 3, 9, 12, 28  # VTK's types of cells
_TENSOR_ORDER = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)  # xx, yy, zz, xy, yz, xz
_TYPE_NAMES = {"f": "Float", "i": "Int", "u": "UInt"}


def write_boundary(path: Path, result: "Result") -> None:
    """The fields on the boundary, on curved quadrilaterals or on short segments."""
    solution, problem = result.solution, result.solution.problem
    dimension = problem.boundary.dimension
    grid = Tessellation.of(solution.mesh, *_CELLS[dimension])
    wall = wall_state(solution, grid.nodes.patch, grid.params[:, : dimension - 1])
    if problem.medium.elastic:
        stress = full_stress(problem, wall.points, wall.stress)
        fields = _elastic_arrays(wall.displacement, stress, von_mises(stress), principal(stress))
        fields["traction"] = _in_space(wall.traction)
    else:
        fields = _laplace_arrays(wall.displacement[:, 0], wall.stress[:, 0])
        fields["flux"] = wall.traction[:, 0]
    fields["normal"] = _in_space(wall.normals)
    of_cells: Arrays = {"face_id": problem.boundary.face_ids[grid.cell_patches].astype(np.int32)}
    if result.element_errors is not None:
        of_cells["estimated_error"] = grid.of_elements(solution.mesh, result.element_errors)
    cells = grid.cells, _BIQUADRATIC_QUAD
    if dimension == 2:  # VTK's integrals skip quadratic edges
        cells, of_cells = (grid.facets, _LINE), {k: v.repeat(2) for k, v in of_cells.items()}
    _write(path, wall.points, cells, fields, of_cells, result.summary["converged"])


def write_points(path: Path, point_set: PointSet, fields: "Fields", converged: bool = True) -> None:
    """A line, plane or grid (.vtu). Outside the material, `inside` is 0 and every field NaN."""
    inside = np.asarray(fields.location) != "outside"
    if fields.stress is None:
        arrays = _laplace_arrays(fields.potential, fields.gradient)
    else:
        stress = fields.stress
        if fields.out_of_plane_stress is not None:
            stress = np.pad(stress, ((0, 0), (0, 1), (0, 1)))
            stress[:, 2, 2], stress[~inside] = fields.out_of_plane_stress, np.nan
        arrays = _elastic_arrays(fields.displacement, stress, fields.von_mises, fields.principal)
    arrays["inside"] = inside.astype(np.uint8)
    _write(path, point_set.points, _box_cells(point_set.shape), arrays, {}, converged)


def _box_cells(shape: tuple[int, ...]) -> tuple[Ints, int]:
    """The vertices, lines, quadrilaterals or hexahedra of a box of points, and VTK's type."""
    index = np.arange(np.prod(shape)).reshape([count for count in shape if count > 1])
    corners = [
        (0, 0, 0),
        (1, 0, 0),
        (1, 1, 0),
        (0, 1, 0),
        (0, 0, 1),
        (1, 0, 1),
        (1, 1, 1),
        (0, 1, 1),
    ]
    ends = slice(None, -1), slice(1, None)
    columns = [
        np.ravel(index[tuple(ends[side] for side in corner[: index.ndim])])
        for corner in corners[: 2**index.ndim]
    ]
    return np.stack(columns, axis=1), (_VERTEX, _LINE, _QUAD, _HEXAHEDRON)[index.ndim]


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


def _write(
    path: Path,
    points: Floats,
    cells: tuple[Ints, int],
    of_points: Arrays,
    of_cells: Arrays,
    converged: bool,
) -> None:
    """The first two of the points' arrays are those that ParaView colours and warps by."""
    (nodes, kind), (scalars, vectors, *_) = cells, of_points
    if not converged:
        # Field data is easy to miss; this one stands in the list of what to colour by.
        of_cells = {**of_cells, "NOT_CONVERGED": np.ones(len(nodes), dtype=np.uint8)}
    topology: Arrays = {
        "connectivity": nodes.ravel().astype(np.int32),
        "offsets": nodes.shape[1] * np.arange(1, len(nodes) + 1, dtype=np.int32),
        "types": np.full(len(nodes), kind, dtype=np.uint8),
    }
    appended: list[NDArray[Any]] = []

    def section(tag: str, arrays: Arrays, attributes: str = "") -> str:
        lines = [f"<{tag}{attributes}>"]
        for name, array in arrays.items():
            lines.append(
                f'<DataArray Name="{name}" type="{_TYPE_NAMES[array.dtype.kind]}'
                f'{8 * array.itemsize}" NumberOfComponents="{array.size // len(array)}" '
                f'NumberOfTuples="{len(array)}" format="appended" '
                f'offset="{sum(8 + earlier.nbytes for earlier in appended)}"/>'
            )
            appended.append(np.ascontiguousarray(array, array.dtype.newbyteorder("<")))
        return "\n".join([*lines, f"</{tag}>"])

    head = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64">\n<UnstructuredGrid>',
        section("FieldData", {"converged": np.array([converged], dtype=np.uint8)}),
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(nodes)}">',
        section("PointData", of_points, f' Scalars="{scalars}" Vectors="{vectors}"'),
        section("CellData", of_cells),
        section("Points", {"points": _in_space(points)}),
        section("Cells", topology),
        '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_',
    ]
    with open(path, "wb") as file:
        file.write("\n".join(head).encode())
        for array in appended:
            file.write(array.nbytes.to_bytes(8, "little"))
            file.write(array.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")
