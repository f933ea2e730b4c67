"""Small dense parts of the block system, read from the near field.

An entry outside the near field is replaced by a one-point rule: good enough to precondition.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, Lists, expand_ranges
from parbem.jit import compiled, inlined
from parbem.lanes import WIDTH, load, splat, store
from parbem.physics.kernels import Kernel, applied
from parbem.physics.sums import SOURCE
from parbem.solvers.system import BlockSystem
from parbem.vectors import load_vector, minus, splat_vector, store_vector, times


class _Near(NamedTuple):
    panel: Ints  # of each own row; -1 if it has none
    ranges: Ints
    starts: Ints
    offsets: Ints
    functions: Ints
    entries: Floats
    column: Ints  # scratch: each function's place in the current panel, else -1


class _Rows(NamedTuple):
    first: int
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
    function: Ints  # of each unknown; -1 if it belongs to another field
    direction: Floats
    mass: Floats
    sources: Floats
    position: Ints  # scratch: where each function's unknowns start in the current list, else -1


class Entries:
    def __init__(self, system: BlockSystem) -> None:
        operator, unknowns = system.operator, system.unknowns
        first, last = operator.first_row, operator.last_row
        offsets = system.row_offsets[first : last + 1] - system.row_offsets[first]
        self._parts = []
        for part, panels, local in zip(system.parts, operator.near, system.local, strict=True):
            pattern, size, at = panels.pattern, len(part.mass), part.at_rows
            panel, sizes = np.full(last - first, -1), np.diff(pattern.ranges).ravel()
            own_rows = expand_ranges(pattern.ranges[:, 0] - first, sizes)
            panel[own_rows] = np.repeat(np.arange(len(sizes)), sizes)
            starts, unused = pattern.panel_offsets(panels.components), np.full(size, -1)
            near = _Near(panel, pattern.ranges, starts, *pattern.functions, panels.entries, unused)
            sparse = (at.indptr.astype(np.int64), at.indices.astype(np.int64), at.data)
            rows = _Rows(first, operator.plan.points, offsets, system.test, local, *sparse)
            function = np.where(unknowns.field == part.field, unknowns.function, -1)
            flat = (unknowns.direction.ravel(), part.mass, part.sources.ravel(), unused.copy())
            self._parts.append((near, rows, _Columns(part.kernel, part.sign, function, *flat)))

    def add(self, rows: Lists, columns: Lists, starts: Ints, out: Floats) -> None:
        """For each ascending list of own rows (all their unknowns) and its list of unknowns, add
        that matrix to `out` from its start."""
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
        panel = group = -1
        for row in rows[row_offsets[matrix] : row_offsets[matrix + 1]]:
            here = row - own.first
            if near.panel[here] != panel:
                _mark_columns(near, panel, False)
                panel = near.panel[here]
                _mark_columns(near, panel, True)
            if row // WIDTH != group:
                group = row // WIDTH
                for i in range(3 * WIDTH):
                    point = min(group * WIDTH + i % WIDTH, len(own.points) - 1)
                    targets[i] = own.points[point, i // WIDTH]
                for b in range(count):
                    _store_image(
                        near,
                        columns,
                        panel,
                        group,
                        targets,
                        wanted[b],
                        images,
                        b * WIDTH,
                        count * WIDTH,
                    )
            for a in range(own.offsets[here], own.offsets[here + 1]):
                for i in range(3):
                    if own.test[a, i] != 0.0:
                        line, image = (
                            out[at : at + count],
                            images[i * count * WIDTH + row % WIDTH :],
                        )
                        for b in range(count):
                            line[b] += own.test[a, i] * image[b * WIDTH]
                _add_local_terms(own, columns, wanted, here, a, out, at)
                at += count
        _mark_columns(near, panel, False)
        for b in range(count):
            columns.position[columns.function[wanted[b]]] = -1


@inlined
def _add_local_terms(
    own: _Rows, columns: _Columns, wanted: Ints, row: int, equation: int, out: Floats, at: int
) -> None:
    """The free term and pointwise conditions. A function's unknowns follow each other."""
    for k in range(own.value_starts[row], own.value_starts[row + 1]):
        function = own.value_functions[k]
        b = columns.position[function]
        while 0 <= b < len(wanted) and columns.function[wanted[b]] == function:
            for j in range(3):
                along = own.local[equation, j] * columns.direction[3 * wanted[b] + j]
                out[at + b] += own.values[k] * along
            b += 1


@inlined
def _mark_columns(near: _Near, panel: int, present: bool) -> None:
    if panel >= 0:
        for k in range(near.offsets[panel + 1] - near.offsets[panel]):
            near.column[near.functions[near.offsets[panel] + k]] = k if present else -1


@inlined
def _store_image(
    near: _Near,
    columns: _Columns,
    panel: int,
    group: int,
    targets: Floats,
    unknown: int,
    out: Floats,
    at: int,
    stride: int,
) -> None:
    """What the layer makes of one unknown, at one group of rows."""
    function, components = columns.function[unknown], columns.kernel.components
    if function < 0:
        return
    if near.column[function] < 0:
        r = minus(
            splat_vector(columns.sources, SOURCE * function, 1), load_vector(targets, 0, WIDTH)
        )
        normal = splat_vector(columns.sources, SOURCE * function + 3, 1)
        weight = splat(columns.sign * columns.mass[function])
        density = times(weight, splat_vector(columns.direction, 3 * unknown, 1))
        store_vector(out, at, stride, applied(columns.kernel, r, normal, density))
        return
    count = near.offsets[panel + 1] - near.offsets[panel]
    block = (group - near.ranges[panel, 0] // WIDTH) * count + near.column[function]
    first = near.starts[panel] + block * components**2 * WIDTH
    for i in range(components):
        image = splat(0.0)
        for j in range(components):
            entry = load(near.entries, first + (i * components + j) * WIDTH)
            image += columns.direction[3 * unknown + j] * entry
        store(out, at + i * stride, columns.sign * image)
