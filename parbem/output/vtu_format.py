"""VTK's XML format for unstructured grids, with the arrays appended as raw bytes."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbem.arrays import Floats, Ints, offsets_of
from parbem.mpi.shared_work import Arrays

VERTEX, LINE, QUAD, HEXAHEDRON, BIQUADRATIC_QUAD = 1, 3, 9, 12, 28  # VTK's types of cells
_TYPE_NAMES = {"f": "Float", "i": "Int", "u": "UInt"}


class UnstructuredGrid(NamedTuple):
    points: Floats  # (n, 3)
    cells: Ints  # the points of each
    kind: int
    of_points: Arrays  # ParaView colours by the first, and warps by the second
    of_cells: Arrays


def joined_grids(grids: list[UnstructuredGrid]) -> UnstructuredGrid:
    """Return one grid with the cells of several that have the same kind and the same arrays."""

    def joined(each: list[Arrays]) -> Arrays:
        return {name: np.concatenate([arrays[name] for arrays in each]) for name in each[0]}

    starts = offsets_of([len(grid.points) for grid in grids])
    return UnstructuredGrid(
        np.concatenate([grid.points for grid in grids]),
        np.concatenate([grid.cells + start for grid, start in zip(grids, starts, strict=False)]),
        grids[0].kind,
        joined([grid.of_points for grid in grids]),
        joined([grid.of_cells for grid in grids]),
    )


def write_vtu(path: Path, grid: UnstructuredGrid, converged: bool) -> None:
    nodes, of_cells, (scalars, vectors, *_) = grid.cells, grid.of_cells, grid.of_points
    if not converged:
        # Field data is easy to miss; this one stands in the list of what to colour by.
        of_cells = {**of_cells, "NOT_CONVERGED": np.ones(len(nodes), dtype=np.uint8)}
    topology: Arrays = {
        "connectivity": nodes.ravel().astype(np.int32),
        "offsets": nodes.shape[1] * np.arange(1, len(nodes) + 1, dtype=np.int32),
        "types": np.full(len(nodes), grid.kind, dtype=np.uint8),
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
        f'<Piece NumberOfPoints="{len(grid.points)}" NumberOfCells="{len(nodes)}">',
        section("PointData", grid.of_points, f' Scalars="{scalars}" Vectors="{vectors}"'),
        section("CellData", of_cells),
        section("Points", {"points": grid.points}),
        section("Cells", topology),
        '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_',
    ]
    with open(path, "wb") as file:
        file.write("\n".join(head).encode())
        for array in appended:
            file.write(array.nbytes.to_bytes(8, "little"))
            file.write(array.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")
