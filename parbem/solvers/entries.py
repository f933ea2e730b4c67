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
    value: Floats  # scratch: each function's value at the current row, else 0


class _Columns(NamedTuple):
    kernel: Kernel
    sign: float
    function: Ints  # of each unknown; -1 if it belongs to another field
    direction: Floats
    mass: Floats
    sources: Floats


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
            rows = _Rows(
                first, operator.plan.points, offsets, system.test, local, *sparse, np.zeros(size)
            )
            function = np.where(unknowns.field == part.field, unknowns.function, -1)
            flat = (unknowns.direction.ravel(), part.mass, part.sources.ravel())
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
        images, at = np.zeros(3 * WIDTH * len(wanted)), starts[matrix]
        panel = group = -1
        for row in rows[row_offsets[matrix] : row_offsets[matrix + 1]]:
            here, lane = row - own.first, row % WIDTH
            if near.panel[here] != panel:
                _mark_columns(near, panel, False)
                panel = near.panel[here]
                _mark_columns(near, panel, True)
            if row // WIDTH != group:
                group = row // WIDTH
                for i in range(3 * WIDTH):
                    targets[i] = own.points[
                        min(group * WIDTH + i % WIDTH, len(own.points) - 1), i // WIDTH
                    ]
                for b in range(len(wanted)):
                    _store_image(
                        near, columns, panel, group, targets, wanted[b], images, 3 * WIDTH * b
                    )
            for k in range(own.value_starts[here], own.value_starts[here + 1]):
                own.value[own.value_functions[k]] += own.values[k]
            for a in range(own.offsets[here], own.offsets[here + 1]):
                x, y, z = own.test[a, 0], own.test[a, 1], own.test[a, 2]
                for b in range(len(wanted)):
                    function, image = columns.function[wanted[b]], 3 * WIDTH * b + lane
                    if function >= 0:
                        entry = (
                            x * images[image]
                            + y * images[image + WIDTH]
                            + z * images[image + 2 * WIDTH]
                        )
                        if own.value[function] != 0.0:
                            for j in range(3):
                                along = own.local[a, j] * columns.direction[3 * wanted[b] + j]
                                entry += own.value[function] * along
                        out[at + b] += entry
                at += len(wanted)
            for k in range(own.value_starts[here], own.value_starts[here + 1]):
                own.value[own.value_functions[k]] = 0.0
        _mark_columns(near, panel, False)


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
        store_vector(out, at, WIDTH, applied(columns.kernel, r, normal, density))
        return
    count = near.offsets[panel + 1] - near.offsets[panel]
    block = (group - near.ranges[panel, 0] // WIDTH) * count + near.column[function]
    first = near.starts[panel] + block * components**2 * WIDTH
    for i in range(components):
        image = splat(0.0)
        for j in range(components):
            entry = load(near.entries, first + (i * components + j) * WIDTH)
            image += columns.direction[3 * unknown + j] * entry
        store(out, at + i * WIDTH, columns.sign * image)
