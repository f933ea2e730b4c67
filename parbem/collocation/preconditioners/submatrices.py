"""Small dense parts of the block system, read from the near field.

An entry outside the near field is replaced by a one-point rule: good enough to precondition.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, Lists
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.system_columns import Columns
from parbem.jit import compiled, inlined
from parbem.lanes import WIDTH, load, splat, store
from parbem.physics.kernels import Kernel, applied
from parbem.physics.sums import SOURCE
from parbem.vectors import load_vector, minus, splat_vector, store_vector, times


class _Near(NamedTuple):
    block_row: Ints  # of each own row; -1 if it has none
    ranges: Ints
    starts: Ints
    offsets: Ints
    functions: Ints
    entries: Floats
    column: Ints  # scratch: each function's place in the current block row, else -1


class _Rows(NamedTuple):
    points: Floats
    offsets: Ints  # of the own rows' unknowns
    test: Floats
    local: Floats
    value_starts: Ints  # the functions' values at the rows, as a sparse matrix
    value_functions: Ints
    values: Floats


class _Columns(NamedTuple):
    kernel: Kernel
    sign: float
    function: Ints  # of each unknown, by its place in the layer; -1 if it is another field's
    direction: Floats
    mass: Floats
    sources: Floats
    position: Ints  # scratch: where each function's unknowns start in the current list, else -1


class Submatrices:
    """A reader of the block system's entries, in the own rows and some columns."""

    def __init__(self, system: BlockSystem, columns: Columns) -> None:
        operator, points, self._parts = system.operator, system.operator.structure.points, []
        for part, near_field, local in zip(system.parts, operator.near, system.local, strict=True):
            pattern, at = near_field.pattern, part.at_rows
            block_row, sizes = np.full(len(points), -1), np.diff(pattern.ranges).ravel()
            block_row[pattern.rows] = np.repeat(np.arange(len(sizes)), sizes)
            starts = pattern.entry_offsets(near_field.components)
            column, position = np.full((2, len(part.functions) + 1), -1)
            near = _Near(
                block_row, pattern.ranges, starts, *pattern.functions, near_field.entries, column
            )
            sparse = (at.indptr.astype(np.int64), at.indices.astype(np.int32, copy=False), at.data)
            rows = _Rows(points, system.row_offsets, system.test, local, *sparse)
            function, mine = np.full(len(columns.field), -1), columns.field == part.field
            function[mine] = part.functions.place(columns.function[mine])
            flat = (columns.direction.ravel(), columns.mass, columns.source.ravel(), position)
            self._parts.append((near, rows, _Columns(part.kernel, part.sign, function, *flat)))

    def add(self, rows: Lists, columns: Lists, starts: Ints, out: Floats) -> None:
        """Add a submatrix to `out`, from its start, for each ascending list of own rows (with all
        their unknowns) and its list of places among the columns."""
        for part in self._parts:
            _add_entries(*part, *rows, *columns, starts, out)


@compiled
def _add_entries(
    near: _Near,
    own: _Rows,
    columns: _Columns,
    row_offsets: Ints,
    rows: Ints,
    column_offsets: Ints,
    unknowns: Ints,
    starts: Ints,
    out: Floats,
) -> None:
    targets = np.empty(3 * WIDTH)
    for matrix in range(len(starts)):
        wanted = unknowns[column_offsets[matrix] : column_offsets[matrix + 1]]
        count, present = len(wanted), False
        for b in range(count - 1, -1, -1):
            if columns.function[wanted[b]] >= 0:
                columns.position[columns.function[wanted[b]]], present = b, True
        if not present:
            continue
        images, at = np.zeros(3 * WIDTH * count), starts[matrix]
        block_row, group = -1, -WIDTH
        for row in rows[row_offsets[matrix] : row_offsets[matrix + 1]]:
            if near.block_row[row] != block_row:
                _mark_columns(near, block_row, False)
                block_row, group = near.block_row[row], -WIDTH
                _mark_columns(near, block_row, True)
            if row >= group + WIDTH:
                group = row - (row - near.ranges[block_row, 0]) % WIDTH if block_row >= 0 else row
                for i in range(3 * WIDTH):
                    targets[i] = own.points[min(group + i % WIDTH, len(own.points) - 1), i // WIDTH]
                for b in range(count):
                    _store_image(
                        near, columns, block_row, group, targets, wanted[b], images, b, count
                    )
            for a in range(own.offsets[row], own.offsets[row + 1]):
                for i in range(3):
                    if own.test[a, i] != 0.0:
                        line = out[at : at + count]
                        image = images[i * count * WIDTH + row - group :]
                        for b in range(count):
                            line[b] += own.test[a, i] * image[b * WIDTH]
                _add_local_terms(own, columns, wanted, row, a, out, at)
                at += count
        _mark_columns(near, block_row, False)
        for b in range(count):
            columns.position[columns.function[wanted[b]]] = -1


@inlined
def _add_local_terms(
    own: _Rows, columns: _Columns, wanted: Ints, row: int, equation: int, out: Floats, at: int
) -> None:
    """Add the free term and the pointwise conditions to one equation's entries."""
    for k in range(own.value_starts[row], own.value_starts[row + 1]):
        function = own.value_functions[k]
        b = columns.position[function]
        while 0 <= b < len(wanted) and columns.function[wanted[b]] == function:
            for j in range(3):
                along = own.local[equation, j] * columns.direction[3 * wanted[b] + j]
                out[at + b] += own.values[k] * along
            b += 1


@inlined
def _mark_columns(near: _Near, block_row: int, present: bool) -> None:
    if block_row >= 0:
        for k in range(near.offsets[block_row + 1] - near.offsets[block_row]):
            near.column[near.functions[near.offsets[block_row] + k]] = k if present else -1


@inlined
def _store_image(
    near: _Near,
    columns: _Columns,
    block_row: int,
    group: int,
    targets: Floats,
    unknown: int,
    out: Floats,
    place: int,
    places: int,
) -> None:
    """Store what the layer makes of one unknown, at the rows from `group` on."""
    at, stride = place * WIDTH, places * WIDTH
    function, components = columns.function[unknown], columns.kernel.components
    if function < 0:
        return
    if near.column[function] < 0:
        source = splat_vector(columns.sources, SOURCE * unknown, 1)
        r = minus(source, load_vector(targets, 0, WIDTH))
        normal = splat_vector(columns.sources, SOURCE * unknown + 3, 1)
        weight = splat(columns.sign * columns.mass[unknown])
        density = times(weight, splat_vector(columns.direction, 3 * unknown, 1))
        store_vector(out, at, stride, applied(columns.kernel, r, normal, density))
        return
    count = near.offsets[block_row + 1] - near.offsets[block_row]
    block = (group - near.ranges[block_row, 0]) // WIDTH * count + near.column[function]
    first = near.starts[block_row] + block * components**2 * WIDTH
    for i in range(components):
        image = splat(0.0)
        for j in range(components):
            entry = load(near.entries, first + (i * components + j) * WIDTH)
            image += columns.direction[3 * unknown + j] * entry
        store(out, at + i * stride, columns.sign * image)
