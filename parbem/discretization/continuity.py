"""Which of the patches' functions are one continuous function."""

import numpy as np

from parbem.arrays import Bools, Ints, expand_ranges
from parbem.discretization.mesh import merged_labels
from parbem.discretization.space import Space


def join_functions(space: Space) -> tuple[Ints, Bools]:
    """For a space on all patches: each local function's label, equal across matching sides and
    around poles; and by label, whether the function jumps at some side that does not match."""
    boundary = space.surface.boundary
    joins, poles = space.splines.mesh.matching(boundary.joins), boundary.poles
    first = side_functions(space, joins[:, 0], joins[:, 1])
    second = side_functions(space, joins[:, 2], joins[:, 3], joins[:, 4] != 0)
    around = side_functions(space, poles[:, 0], poles[:, 1])
    counts = _side_counts(space, poles[:, 0], poles[:, 1])
    leaders = np.repeat(around[np.cumsum(counts) - counts], counts)
    labels = merged_labels(space.size, np.append(first, around), np.append(second, leaders))

    unmatched = np.ones((len(space.shapes), 2 * (boundary.dimension - 1)), dtype=bool)
    for sides in (joins[:, :2], joins[:, 2:4], poles):
        unmatched[sides[:, 0], sides[:, 1]] = False
    jumps = np.zeros(labels.max() + 1, dtype=bool)
    jumps[labels[side_functions(space, *np.nonzero(unmatched))]] = True
    return labels, jumps


def side_functions(space: Space, patches: Ints, sides: Ints, reverse: Bools | None = None) -> Ints:
    """The local functions along each side, one side after another."""
    rows, columns = space.shapes[patches].T
    counts = _side_counts(space, patches, sides)
    step = expand_ranges(0 * counts, counts)
    if reverse is not None:
        step = np.where(np.repeat(reverse, counts), np.repeat(counts - 1, counts) - step, step)
    start = space.locals.offsets[patches] + sides % 2 * np.where(
        sides < 2, (rows - 1) * columns, columns - 1
    )
    return np.repeat(start, counts) + step * np.repeat(np.where(sides < 2, 1, columns), counts)


def _side_counts(space: Space, patches: Ints, sides: Ints) -> Ints:
    return space.shapes[patches, 1 - sides // 2]
