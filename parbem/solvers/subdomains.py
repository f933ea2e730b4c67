"""Overlapping subdomains: a small cluster of rows, and the rows closest to it."""

import numpy as np

from parbem.arrays import Floats, Ints, Lists, expand_ranges, offsets_of
from parbem.jit import compiled
from parbem.solvers.system import BlockSystem


def overlapping_rows(system: BlockSystem, cores: Ints, size: int) -> Lists:
    """For each range of own rows, about `size` rows that include it, ascending.

    Closeness is measured in diameters of each row's support, which suits graded spans.
    """
    operator, unknowns = system.operator, system.unknowns
    sizes, row_count = cores[:, 1] - cores[:, 0], len(operator.plan.points)
    found = [
        (
            np.repeat(np.arange(len(cores)), sizes),
            expand_ranges(cores[:, 0], sizes),
            np.zeros(sizes.sum()),
        )
    ]
    for part, layer, panels in zip(system.parts, operator.plan.layers, operator.near, strict=True):
        ranges, (offsets, functions) = panels.pattern.ranges, panels.pattern.functions
        if not len(ranges):
            continue
        leaf = np.searchsorted(ranges[:, 0], cores[:, 0], side="right") - 1
        leaf[cores[:, 0] >= ranges[leaf, 1]] = -1
        row, mine = np.full(len(part.mass), -1), unknowns.field == part.field
        row[unknowns.function[mine]] = unknowns.row[mine]
        _, lower, upper = layer.supports()
        reach = np.linalg.norm(upper - lower, axis=1)
        found.append(_close_rows(operator.plan.points, cores, leaf, offsets, functions, row, reach))
    core, rows, closeness = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(2 * core + closeness, kind="stable")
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
    row: Ints,
    reach: Floats,
) -> tuple[Ints, Ints, Floats]:
    """(core, row, distance over reach) for the near functions within their reach of a core."""
    room = 0
    for core in range(len(cores)):
        room += offsets[leaf[core] + 1] - offsets[leaf[core]] if leaf[core] >= 0 else 0
    pairs, closeness, count = np.empty((2, room), np.int64), np.empty(room), 0
    for core in range(len(cores)):
        first, stop = cores[core, 0], cores[core, 1]
        for k in range(offsets[leaf[core]], offsets[leaf[core] + 1] if leaf[core] >= 0 else 0):
            other = row[functions[k]]
            if other < 0 or first <= other < stop:
                continue
            least = np.inf
            for i in range(first, stop):
                x, y = points[i, 0] - points[other, 0], points[i, 1] - points[other, 1]
                z = points[i, 2] - points[other, 2]
                least = min(least, x * x + y * y + z * z)
            # Rounded, so that ties on a regular grid fall alike at any scale.
            ratio = np.ceil(997.3 * np.sqrt(least) / reach[functions[k]]) / 997.3
            if ratio < 1.9:
                pairs[0, count], pairs[1, count], closeness[count] = core, other, ratio
                count += 1
    return pairs[0, :count], pairs[1, :count], closeness[:count]
