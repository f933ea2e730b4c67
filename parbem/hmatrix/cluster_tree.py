"""Geometrically balanced cluster trees with shrunk boxes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of

LEAF, STUB = -1, -2  # a stub is a cluster whose inside this process does not hold

# Symmetric models are full of ties. These biases settle them, so that rounding does not and a
# scaled or shifted model gets the same tree. Any small, irregular numbers would do.
_AXIS_BIAS = np.array([1.0, 0.99973, 0.99941])
SKEW = np.eye(3) + 1e-3 * np.array([[0, 0.618, 0.271], [0.414, 0, 0.732], [0.577, 0.236, 0]])
MIDDLE = 0.50013


class Clusters(NamedTuple):
    """Clusters as ranges of positions. Sorted by level and start, they determine a tree."""

    start: Ints
    stop: Ints
    level: Ints
    kind: Ints  # LEAF, STUB, or anything else for one that has two children
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class ClusterTree:
    """A binary tree of clusters, numbered level by level."""

    order: Ints  # the caller's index at each position that is held
    start: Ints
    stop: Ints
    level: Ints
    child: Ints  # the first of two consecutive children; else LEAF or STUB
    lower: Floats
    upper: Floats
    first: Ints  # like `start`, but counting only the positions that are held

    @classmethod
    def of(cls, order: Ints, clusters: Clusters) -> "ClusterTree":
        """Return the tree of clusters that are sorted by level and start."""
        start, stop, level, kind, lower, upper = clusters
        child = np.where(kind >= 0, 2 * np.cumsum(kind >= 0) - 1, kind)
        stubs = np.flatnonzero(kind == STUB)
        stubs = stubs[np.argsort(start[stubs])]
        skipped = offsets_of((stop - start)[stubs])[np.searchsorted(start[stubs], start)]
        return cls(order, start, stop, level, child, lower, upper, start - skipped)

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def size(self) -> Ints:
        return self.stop - self.start

    @cached_property
    def middle(self) -> Ints:
        """The middle position of each cluster, which few other clusters share."""
        return (self.start + self.stop) // 2

    @cached_property
    def diameter(self) -> Floats:
        return np.linalg.norm(self.upper - self.lower, axis=1)

    @cached_property
    def leaves(self) -> Ints:
        """The leaves, in the order of their positions."""
        leaves = np.flatnonzero(self.child == LEAF)
        return leaves[np.argsort(self.start[leaves])]

    @cached_property
    def parents_by_level(self) -> list[Ints]:
        """The clusters that have children, from the root down."""
        parents = np.flatnonzero(self.child >= 0)
        return np.split(parents, np.flatnonzero(np.diff(self.level[parents])) + 1)

    def positions(self, clusters: Ints) -> Ints:
        """Return the clusters' positions, counting only those that this process holds."""
        return expand_ranges(self.first[clusters], self.size[clusters])

    def name(self, clusters: Ints) -> Ints:
        """Return numbers for clusters that are the same in every process."""
        return self.level[clusters] * (self.stop[0] + 1) + self.start[clusters]

    def named(self, names: Ints) -> Ints:
        """Return the clusters that have these names."""
        return np.searchsorted(self._names, names)

    def least(self, clusters: Ints, values: Floats) -> Floats:
        """Return, for every cluster, the least value that is listed for it or for an ancestor."""
        least = np.full(len(self), np.inf)
        np.minimum.at(least, clusters, values)
        for parents in self.parents_by_level:
            for children in (self.child[parents], self.child[parents] + 1):
                least[children] = np.minimum(least[children], least[parents])
        return least

    def pruned(self, leaf_size: int) -> "ClusterTree":
        """Return the same tree, cut off at clusters of at most this size."""
        split = (self.child >= 0) & (self.size > leaf_size)
        keep: Bools = np.zeros(len(self), dtype=bool)
        keep[0] = keep[self.child[split]] = keep[self.child[split] + 1] = True
        child = np.minimum(self.child, LEAF)
        child[split] = np.cumsum(keep)[self.child[split]] - 1
        fields = (self.start, self.stop, self.level, child, self.lower, self.upper, self.first)
        return ClusterTree(self.order, *(field[keep] for field in fields))  # type: ignore[arg-type]

    @cached_property
    def _names(self) -> Ints:
        return self.name(np.arange(len(self)))


def build_tree(
    centres: Floats, lower: Floats, upper: Floats, leaf_size: int, multiple: int = 1
) -> ClusterTree:
    """Return the tree of items that each have a centre and a box, in three coordinates."""
    bounds = np.array([0, len(centres)])
    return ClusterTree.of(*grow_trees(centres, lower, upper, bounds, leaf_size, multiple))


def grow_trees(
    centres: Floats, lower: Floats, upper: Floats, bounds: Ints, leaf_size: int, multiple: int
) -> tuple[Ints, Clusters]:
    """Build a tree on each range between the bounds, by halving boxes along their longest side.

    Clusters start at multiples of `multiple` from their root. The result is the indices in their
    new order, and the clusters: all roots, followed by each further level.
    """
    order, keys = np.arange(len(centres)), centres @ SKEW
    starts, stops = [bounds[:-1]], [bounds[1:]]
    while (split := stops[-1] - starts[-1] > max(leaf_size, multiple)).any():
        start, stop = starts[-1][split], stops[-1][split]
        middle = start + _bisect(keys, order, start, stop - start, multiple)
        starts.append(np.stack([start, middle], axis=1).ravel())
        stops.append(np.stack([middle, stop], axis=1).ravel())
    start, stop = np.concatenate(starts), np.concatenate(stops)
    kind = np.where(stop - start > max(leaf_size, multiple), 0, LEAF)
    level = np.repeat(np.arange(len(starts)), [len(first) for first in starts])
    clusters = Clusters(start, stop, level, kind, *np.empty((2, len(start), 3)))
    shrink_boxes(clusters, start, lower[order], upper[order])
    return order, clusters


def shrink_boxes(clusters: Clusters, first: Ints, lower: Floats, upper: Floats) -> None:
    """Fill in the clusters' boxes. Those without children hold the given boxes from `first` on."""
    ends, parents = np.flatnonzero(clusters.kind < 0), np.flatnonzero(clusters.kind >= 0)
    ends = ends[np.argsort(first[ends])]
    child = np.count_nonzero(clusters.level == 0) + 2 * np.arange(len(parents))
    cuts = np.flatnonzero(np.diff(clusters.level[parents])) + 1
    levels = list(zip(np.split(parents, cuts), np.split(child, cuts), strict=True))
    extremes: tuple[np.ufunc, ...] = (np.minimum, np.maximum)
    for box, corners, extreme in zip(clusters[-2:], (lower, upper), extremes, strict=True):
        box[ends] = extreme.reduceat(corners, first[ends])
        for above, below in reversed(levels):
            box[above] = extreme(box[below], box[below + 1])


def along_longest_side(keys: Floats, cluster: Ints, low: Floats, high: Floats) -> Floats:
    """Return where each key lies along the longest side of its cluster's box, from 0 to 1."""
    each, axis = np.arange(len(low)), np.argmax((high - low) * _AXIS_BIAS, axis=1)
    along = keys.ravel()[3 * np.arange(len(keys)) + axis[cluster]] - low[each, axis][cluster]
    return along / np.maximum((high - low)[each, axis], 1e-300)[cluster]


def _bisect(keys: Floats, order: Ints, start: Ints, size: Ints, multiple: int) -> Ints:
    """Sort each cluster's part of `order` along its longest side; return the lower sizes."""
    positions, first = expand_ranges(start, size), offsets_of(size)[:-1]
    cluster, points = np.repeat(np.arange(len(size)), size), keys.take(order[positions], axis=0)
    box = np.minimum.reduceat(points, first), np.maximum.reduceat(points, first)
    along = along_longest_side(points, cluster, *box)
    place = (cluster << 33) + (along * 2**32).astype(np.int64)  # exact, whatever the cluster
    order[positions] = order[positions[np.argsort(place, kind="stable")]]
    below = np.add.reduceat(along < MIDDLE, first, dtype=np.int64)
    return multiple * np.clip((below + multiple // 2) // multiple, 1, (size - 1) // multiple)
