"""Geometrically balanced cluster trees with shrunk boxes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of

# Symmetric models are full of ties. These biases settle them, so that rounding does not and a
# scaled or shifted model gets the same tree.
_AXIS_BIAS = np.array([1.0, 0.99973, 0.99941])
_SKEW = np.eye(3) + 1e-3 * np.array([[0, 0.618, 0.271], [0.414, 0, 0.732], [0.577, 0.236, 0]])
_MIDDLE = 0.50013


@dataclass(frozen=True, eq=False)
class ClusterTree:
    """A binary tree, numbered level by level. A cluster is a range of positions in `order`."""

    order: Ints  # the caller's index at each position
    start: Ints
    stop: Ints
    child: Ints  # the first of two consecutive children; -1 at a leaf
    level: Ints
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def size(self) -> Ints:
        return self.stop - self.start

    @cached_property
    def diameter(self) -> Floats:
        return np.linalg.norm(self.upper - self.lower, axis=1)

    @cached_property
    def leaves(self) -> Ints:
        """In the order of their positions."""
        leaves = np.flatnonzero(self.child < 0)
        return leaves[np.argsort(self.start[leaves])]

    @cached_property
    def parents_by_level(self) -> list[Ints]:
        """The clusters that have children, from the root down."""
        parents = np.flatnonzero(self.child >= 0)
        return np.split(parents, np.flatnonzero(np.diff(self.level[parents])) + 1)

    def positions(self, clusters: Ints) -> Ints:
        return expand_ranges(self.start[clusters], self.size[clusters])

    def inherited_minimum(self, values: Floats) -> Floats:
        """For each cluster, the least of its own value and its ancestors'."""
        values = values.copy()
        for parents in self.parents_by_level:
            for children in (self.child[parents], self.child[parents] + 1):
                values[children] = np.minimum(values[children], values[parents])
        return values

    def pruned(self, leaf_size: int) -> "ClusterTree":
        """The same tree, ending at clusters of at most this size."""
        split = (self.child >= 0) & (self.size > leaf_size)
        keep: Bools = np.zeros(len(self), dtype=bool)
        keep[0] = keep[self.child[split]] = keep[self.child[split] + 1] = True
        child = np.where(split, np.cumsum(keep)[self.child] - 1, -1)
        fields = (self.start, self.stop, child, self.level, self.lower, self.upper)
        return ClusterTree(self.order, *(field[keep] for field in fields))  # type: ignore[arg-type]


def build_tree(
    centres: Floats, lower: Floats, upper: Floats, leaf_size: int, multiple: int = 1
) -> ClusterTree:
    """Halve boxes along their longest side. Clusters start at multiples of `multiple`.

    Each index has a characteristic point and a box, all with three coordinates.
    """
    order, keys = np.arange(len(centres)), centres @ _SKEW
    starts, stops = [np.array([0])], [np.array([len(centres)])]
    while (split := stops[-1] - starts[-1] > max(leaf_size, multiple)).any():
        start, stop = starts[-1][split], stops[-1][split]
        middle = start + _bisect(keys, order, start, stop - start, multiple)
        starts.append(np.stack([start, middle], axis=1).ravel())
        stops.append(np.stack([middle, stop], axis=1).ravel())
    start, stop = np.concatenate(starts), np.concatenate(stops)
    split = stop - start > max(leaf_size, multiple)
    child = np.where(split, 2 * np.cumsum(split) - 1, -1)
    level = np.repeat(np.arange(len(starts)), [len(first) for first in starts])
    boxes = np.empty((2, len(start), 3))
    tree = ClusterTree(order, start, stop, child, level, *boxes)
    extremes: tuple[np.ufunc, ...] = (np.minimum, np.maximum)
    for box, corners, extreme in zip(boxes, (lower, upper), extremes, strict=True):
        box[tree.leaves] = extreme.reduceat(corners[order], start[tree.leaves])
        for parents in reversed(tree.parents_by_level):
            box[parents] = extreme(box[child[parents]], box[child[parents] + 1])
    return tree


def _bisect(keys: Floats, order: Ints, start: Ints, size: Ints, multiple: int) -> Ints:
    """Sort each cluster's part of `order` along its longest side; return the lower sizes."""
    positions, first = expand_ranges(start, size), offsets_of(size)[:-1]
    cluster, each = np.repeat(np.arange(len(size)), size), np.arange(len(size))
    points = keys.take(order[positions], axis=0)
    low = np.minimum.reduceat(points, first)
    extent = np.maximum.reduceat(points, first) - low
    axis = np.argmax(extent * _AXIS_BIAS, axis=1)
    along = points.ravel()[3 * np.arange(len(points)) + axis[cluster]] - low[each, axis][cluster]
    along /= np.maximum(extent[each, axis], 1e-300)[cluster]
    order[positions] = order[positions[np.argsort(2 * cluster + along, kind="stable")]]
    below = np.add.reduceat(along < _MIDDLE, first, dtype=np.int64)
    return multiple * np.clip((below + multiple // 2) // multiple, 1, (size - 1) // multiple)
