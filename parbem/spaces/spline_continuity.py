"""The joining of the patches' B-splines into functions that are continuous across their sides."""

import numpy as np

from parbem.arrays import Bools, Ints, expand_ranges
from parbem.geometry.boundary import Boundary
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import Mesh, merged_labels


def join_functions(space: Space) -> tuple[Ints, Ints, Bools]:
    """Label the local functions on the sides of a space that has all patches.

    The result is those functions, ascending; each one's label, which is equal across matching sides
    and around poles; and by label, whether the function jumps at some side that does not match.
    """
    boundary = space.surface.boundary
    joins, poles = continuous_joins(boundary, space.splines.mesh), boundary.poles
    first = side_functions(space, joins[:, 0], joins[:, 1])
    second = side_functions(space, joins[:, 2], joins[:, 3], joins[:, 4] != 0)
    around = side_functions(space, poles[:, 0], poles[:, 1])
    counts = _side_counts(space, poles[:, 0], poles[:, 1])
    leaders = np.repeat(around[np.cumsum(counts) - counts], counts)
    cut = side_functions(space, *_unmatched(boundary, joins))
    ends = np.append(first, around), np.append(second, leaders)
    on_sides = np.unique(np.concatenate([*ends, cut]))
    labels = merged_labels(len(on_sides), *np.searchsorted(on_sides, ends))

    jumps = np.zeros(labels.max() + 1, dtype=bool)
    jumps[labels[np.searchsorted(on_sides, cut)]] = True
    return on_sides, labels, jumps


def continuous_joins(boundary: Boundary, mesh: Mesh) -> Ints:
    """Return the matching joins whose ends are surrounded by such joins.

    A corner function that is shared on one side and jumps on another has a single collocation point
    for several patches, which spoils the stress there. So a network of edges is either continuous
    throughout or not at all.
    """
    joins, poles = mesh.matching(boundary.joins), boundary.poles
    if boundary.dimension == 2:
        return joins
    first, second = _corners(joins[:, 0], joins[:, 1]), _corners(joins[:, 2], joins[:, 3])
    links = np.concatenate([first, second, _corners(poles[:, 0], poles[:, 1])])
    links = np.concatenate([links, np.column_stack([first[:, 0], second[:, 0]])])
    network = merged_labels(4 * len(boundary.patches), links[:, 0], links[:, 1])
    return joins[~np.isin(network[first[:, 0]], network[_corners(*_unmatched(boundary, joins))])]


def _corners(patches: Ints, sides: Ints) -> Ints:
    return 4 * patches[:, None] + np.array([[0, 1], [2, 3], [0, 2], [1, 3]])[sides]


def _unmatched(boundary: Boundary, joins: Ints) -> tuple[Ints, Ints]:
    """Return the patches and sides that are neither joined nor poles."""
    unmatched = np.ones((len(boundary.patches), 2 * (boundary.dimension - 1)), dtype=bool)
    for listed in (joins[:, :2], joins[:, 2:4], boundary.poles):
        unmatched[listed[:, 0], listed[:, 1]] = False
    patches, sides = np.nonzero(unmatched)
    return patches, sides


def side_functions(space: Space, patches: Ints, sides: Ints, reverse: Bools | None = None) -> Ints:
    """Return the local functions along each side, one side after another."""
    rows, columns = space.shapes[patches].T
    counts = _side_counts(space, patches, sides)
    step = expand_ranges(0 * counts, counts)
    if reverse is not None:
        step = np.where(np.repeat(reverse, counts), np.repeat(counts - 1, counts) - step, step)
    start = space.offsets[patches] + sides % 2 * np.where(
        sides < 2, (rows - 1) * columns, columns - 1
    )
    return np.repeat(start, counts) + step * np.repeat(np.where(sides < 2, 1, columns), counts)


def _side_counts(space: Space, patches: Ints, sides: Ints) -> Ints:
    return space.shapes[patches, 1 - sides // 2]
