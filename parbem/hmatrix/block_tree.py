"""The leaves of the block cluster tree: near and far pairs of clusters."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.cluster_tree import LEAF, ClusterTree

# Whose box is interpolated, and so has to be small beside the distance.
Interpolated = Literal["both", "columns"]

_TIE_BREAK = 1.00037  # any odd number near 1, so that rounding settles no tie of a symmetric model


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks as sorted pairs (row cluster, column cluster). A near block joins two leaves."""

    rows: ClusterTree
    columns: ClusterTree
    near: Ints
    far: Ints

    @property
    def distances(self) -> Floats:
        """The distance between the two boxes of each far block."""
        return _box_distance(self.rows, self.columns, self.far)

    def clearances(self) -> tuple[Floats, Floats]:
        """Return how close the far field comes to each row cluster and to each column cluster. The
        distance is infinite for a cluster that has no far field."""
        (row, column), distances = self.far.T, self.distances
        return self.rows.least(row, distances), self.columns.least(column, distances)


def build_blocks(
    rows: ClusterTree,
    columns: ClusterTree,
    eta: float,
    interpolated: Interpolated = "both",
    within: tuple[int, int] | None = None,
    least_gaps: Floats | None = None,
) -> Blocks:
    """Divide a matrix into near and far blocks. A block is far if diameter < eta * distance.

    Only blocks with a row `within` the range are found. One that would have to open a stub counts
    as near. If rows and columns are one tree, `least_gaps` keeps each cluster's far field that far
    away.
    """
    pairs, (first_row, last_row) = np.zeros((1, 2), dtype=np.int64), within or (0, rows.stop[0])
    wanted = np.maximum(rows.start, first_row) < np.minimum(rows.stop, last_row)
    near, far = [pairs[:0]], [pairs[:0]]
    while len(pairs := pairs[wanted[pairs[:, 0]]]):
        row_size, column_size = rows.diameter[pairs[:, 0]], columns.diameter[pairs[:, 1]]
        diameter = np.maximum(row_size, column_size) if interpolated == "both" else column_size
        distance = _TIE_BREAK * _box_distance(rows, columns, pairs)
        admissible = diameter < eta * distance
        if least_gaps is not None:
            admissible &= least_gaps[pairs].max(axis=1) < distance
        row_child, column_child = rows.child[pairs[:, 0]], columns.child[pairs[:, 1]]
        by_row = (row_child >= 0) & ((column_child == LEAF) | (_TIE_BREAK * row_size > column_size))
        final = ~by_row & (column_child < 0)
        far.append(pairs[admissible])
        near.append(pairs[final & ~admissible])
        step = np.stack([by_row, ~by_row], axis=1)
        first = np.where(step, np.stack([row_child, column_child], axis=1), pairs)
        going_on = ~(admissible | final)
        pairs = np.concatenate([first[going_on], (first + step)[going_on]])
    return Blocks(rows, columns, *(_sorted(rows, columns, np.concatenate(p)) for p in (near, far)))


def _box_distance(rows: ClusterTree, columns: ClusterTree, pairs: Ints) -> Floats:
    row, column = pairs[:, 0], pairs[:, 1]
    above = rows.lower.take(row, axis=0) - columns.upper.take(column, axis=0)
    below = columns.lower.take(column, axis=0) - rows.upper.take(row, axis=0)
    gap = np.maximum(np.maximum(above, below), 0)
    return np.sqrt(np.einsum("ij,ij->i", gap, gap))


def _sorted(rows: ClusterTree, columns: ClusterTree, pairs: Ints) -> Ints:
    row, column = pairs[:, 0], pairs[:, 1]
    return pairs[np.lexsort((columns.start[column], row, rows.start[row]))]


def group_by_row(pairs: Ints) -> tuple[Ints, Ints]:
    """Return the distinct row clusters of sorted pairs, and the offsets of their runs."""
    first = np.flatnonzero(np.diff(pairs[:, 0], prepend=-1))
    return pairs[first, 0], np.append(first, len(pairs))
