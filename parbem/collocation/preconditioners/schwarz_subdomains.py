"""Overlapping subdomains: a small cluster of rows, and the rows closest to it."""

import numpy as np

from parbem.arrays import Floats, Ints, Lists, expand_ranges, offsets_of
from parbem.collocation.block_system import BlockSystem
from parbem.jit import compiled
from parbem.records import distinct

# Distances are rounded to this share of a support's diameter, so that ties on a grid fall alike at
# any scale. Any large, irregular number would do.
_STEPS = 997
_REACH = 1.9  # diameters of a row's support, within which it may join a subdomain; a rule of thumb


def overlapping_rows(system: BlockSystem, cores: Ints, size: int) -> Lists:
    """Return, for each range of own rows, about `size` ascending rows around it. Collective.

    Rows have their numbers among all ranks' rows. Closeness is measured in diameters of each row's
    support, which suits graded spans.
    """
    structure, sizes = system.operator.structure, cores[:, 1] - cores[:, 0]
    first_row, row_count = structure.own_rows[0], structure.bounds[-1]
    own = expand_ranges(cores[:, 0] + first_row, sizes)
    found: list[tuple[Ints, ...]] = [(np.repeat(np.arange(len(cores)), sizes), own, 0 * own)]
    for part, near_field in zip(system.parts, system.operator.near, strict=True):
        ranges, (offsets, functions) = near_field.pattern.ranges, near_field.pattern.functions
        near = part.functions.members[distinct(functions, len(part.functions))]
        columns = system.of_functions(part, np.sort(near))
        if not len(ranges):
            continue
        leaf = np.searchsorted(ranges[:, 0], cores[:, 0], side="right") - 1
        leaf[cores[:, 0] >= ranges[leaf, 1]] = -1
        column = np.full(len(part.functions), -1)
        column[part.functions.place(columns.function)] = np.arange(len(columns.row))
        others = column, columns.row - first_row, columns.point, columns.diameter
        core, rows, closeness = _close_rows(
            structure.points, cores, leaf, offsets, functions, *others
        )
        found.append((core, rows + first_row, closeness))
    core, rows, closeness = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(2 * _STEPS * core + closeness, kind="stable")
    ranked = np.arange(len(order)) - offsets_of(np.bincount(core))[core[order]]
    chosen = order[ranked < size]
    core, rows = np.divmod(np.unique(core[chosen] * row_count + rows[chosen]), row_count)
    return Lists(offsets_of(np.bincount(core, minlength=len(cores))), rows)


@compiled
def _close_rows(
    points: Floats,
    cores: Ints,
    leaf: Ints,
    offsets: Ints,
    functions: Ints,
    column: Ints,
    row: Ints,
    point: Floats,
    diameter: Floats,
) -> tuple[Ints, Ints, Ints]:
    """Return (core, row, distance in steps) for the functions near each core.

    The last three arguments go by `column`, which is -1 for a function without unknowns.
    """
    room = 0
    for core in range(len(cores)):
        room += offsets[leaf[core] + 1] - offsets[leaf[core]] if leaf[core] >= 0 else 0
    found, count = np.empty((3, room), np.int64), 0
    for core in range(len(cores)):
        first, stop = cores[core, 0], cores[core, 1]
        for k in range(offsets[leaf[core]], offsets[leaf[core] + 1] if leaf[core] >= 0 else 0):
            other = column[functions[k]]
            if other < 0 or first <= row[other] < stop:
                continue
            least = np.inf
            for i in range(first, stop):
                x, y = points[i, 0] - point[other, 0], points[i, 1] - point[other, 1]
                z = points[i, 2] - point[other, 2]
                least = min(least, x * x + y * y + z * z)
            steps = np.ceil((_STEPS + 0.3) * np.sqrt(least) / diameter[other])
            if steps < _REACH * _STEPS:
                found[0, count], found[1, count], found[2, count] = core, row[other], steps
                count += 1
    return found[0, :count], found[1, :count], found[2, :count]
