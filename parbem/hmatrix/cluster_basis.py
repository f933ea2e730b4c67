"""Nested cluster bases: each cluster's skeleton is chosen from those of its children."""

import numpy as np

from parbem.arrays import Floats, Ints, Lists, expand_ranges, offsets_of
from parbem.hmatrix.basis_transforms import BasisTransform
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.layer_protocol import Layer
from parbem.hmatrix.skeleton_choice import find_skeletons, gram_parameters
from parbem.lanes import WIDTH


class NestedBasis:
    """The skeletons of the clusters that one rank owns or has fetched.

    A work vector has a slot for each position of the own leaves, then one for each skeleton point.
    """

    def __init__(
        self, tree: ClusterTree, clearance: Floats, tolerance: float, leaves: Ints, oriented: bool
    ) -> None:
        self.tree, self.clearance, self.tolerance = tree, clearance, tolerance
        self.oriented = oriented
        self.leaves = leaves[np.isfinite(clearance[leaves])]
        self.indices = tree.positions(self.leaves).astype(np.int32)
        self.points = np.zeros((len(self.indices), 6))
        self.slot = np.full(len(tree), -1)
        self.rank = np.zeros(len(tree), dtype=np.int64)

    def slots(self, clusters: Ints) -> Ints:
        """Return the slots of the clusters' skeleton points, cluster after cluster."""
        return expand_ranges(self.slot[clusters], self.rank[clusters])

    def ranges(self, clusters: Ints) -> Ints:
        """Return the first slot of each cluster's skeleton, and the one after its last."""
        return np.stack([self.slot[clusters], self.slot[clusters] + self.rank[clusters]], axis=1)

    def adopt(self, clusters: Ints, ranks: Ints, points: Floats) -> None:
        """Give slots to skeletons, whether they were found here or on another rank."""
        self.slot[clusters] = len(self.points) + offsets_of(ranks)[:-1]
        self.rank[clusters] = ranks
        self.points = np.concatenate([self.points, points])

    def add_point_leaves(self, points: Floats) -> BasisTransform:
        """Choose each leaf's skeleton among its own points."""
        self.points[: len(self.indices), :3] = points[self.indices]
        offsets = offsets_of(self.tree.size[self.leaves])
        return self._add(self.leaves, Lists(offsets, np.arange(offsets[-1])))

    def add_function_leaves(self, layer: Layer) -> BasisTransform:
        """Choose each leaf's skeleton among the quadrature points of its functions."""
        widths = self.tree.size[self.leaves]
        boxes, threshold = self._gram_parameters(self.leaves)
        functions = Lists(offsets_of(widths), self.indices)
        ranks, points, transfers, done = [widths[:0]], [self.points[:0]], [], 0
        for offsets, sources, weights in layer.samples(functions, self.clearance[self.leaves]):
            part = slice(done, done := done + len(offsets) - 1)
            rank, chosen, transfer = find_skeletons(
                boxes[part], threshold, self.oriented, sources, offsets, weights, widths[part]
            )
            ranks.append(rank)
            points.append(sources[chosen])
            transfers.append(transfer.copy())
        inputs = np.arange(len(self.indices))
        matrices = functions.offsets, inputs, np.concatenate([*transfers, np.zeros(WIDTH)])
        transform = BasisTransform(len(self.points), np.concatenate(ranks), inputs[:0], *matrices)
        self.adopt(self.leaves, transform.ranks, np.concatenate(points))
        return transform

    def add_parents(self, clusters: Ints) -> list[BasisTransform]:
        """Choose skeletons for clusters whose children have theirs, or are among them."""
        transforms = []
        for level in np.unique(self.tree.level[clusters])[::-1]:
            parents = clusters[self.tree.level[clusters] == level]
            children = (self.tree.child[parents, None] + np.arange(2)).ravel()
            offsets = offsets_of(self.rank[children])[::2].copy()
            transforms.append(self._add(parents, Lists(offsets, self.slots(children))))
        return transforms

    def _add(self, clusters: Ints, inputs: Lists) -> BasisTransform:
        boxes, threshold = self._gram_parameters(clusters)
        candidates, widths = self.points[inputs.items], np.diff(inputs.offsets)
        ranks, chosen, transfers = find_skeletons(
            boxes, threshold, self.oriented, candidates, inputs.offsets, np.empty(0), widths
        )
        others = offsets_of(widths - ranks), np.delete(inputs.items, chosen)
        transfers = np.append(transfers, np.zeros(WIDTH))
        transform = BasisTransform(
            len(self.points), ranks, inputs.items[chosen], *others, transfers
        )
        self.adopt(clusters, ranks, candidates[chosen])
        return transform

    def _gram_parameters(self, clusters: Ints) -> tuple[Floats, float]:
        lower, upper = self.tree.lower[clusters], self.tree.upper[clusters]
        return gram_parameters(lower, upper, self.clearance[clusters], self.tolerance)
