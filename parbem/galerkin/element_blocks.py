"""The block cluster tree of the elements, and each rank's share of its rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbem.arrays import Bools, Floats, Ints, Lists, offsets_of
from parbem.hmatrix.block_tree import Blocks, build_blocks
from parbem.hmatrix.cluster_tree import ClusterTree, build_tree
from parbem.quadrature.element_pairs import PairGeometry

# Elements to a leaf. Their Gauss points are about as many as a skeleton has.
_LEAF_SIZE = {2: 8, 3: 4}
_DENSE_LEAF_SIZE = 24  # where nothing is compressed, large leaves share fewer rows
# A far element is at least this many of its half-lengths away, so that its Gauss rule suffices.
_LEAST_GAP = 2.0
_COST_OF_CLOSE_PAIR = 10.0  # in pairs that take Gauss's rules, as measured


@dataclass(frozen=True, eq=False)
class ElementBlocks:
    blocks: Blocks  # whose rows and columns are one tree of the elements
    bounds: Ints  # of each rank's positions in that tree

    @classmethod
    def of(
        cls, dimension: int, geometry: PairGeometry, loaded: Bools, eta: float, ranks: int
    ) -> "ElementBlocks":
        """`eta` = 0 leaves all blocks near. `loaded` elements have a traction, and cost more."""
        nodes, leaf_size = geometry.nodes, _LEAF_SIZE[dimension] if eta else _DENSE_LEAF_SIZE
        centres, lower, upper = nodes.mean(axis=1), nodes.min(axis=1), nodes.max(axis=1)
        tree, halves = build_tree(centres, lower, upper, leaf_size), geometry.halves.max(axis=1)
        blocks = build_blocks(tree, tree, eta, least_gaps=least_gaps(tree, geometry))
        sizes = np.bincount(blocks.near[:, 0], tree.size[blocks.near[:, 1]], len(tree))
        leaves, close = tree.leaves, _count_close(centres, halves)
        costs = (
            np.repeat(sizes[leaves], tree.size[leaves]) + _COST_OF_CLOSE_PAIR * close[tree.order]
        )
        costs = np.add.reduceat(costs * (1 + loaded[tree.order] / 2), tree.start[leaves])
        cuts = np.searchsorted(np.cumsum(costs) - costs / 2, np.linspace(0, costs.sum(), ranks + 1))
        return cls(blocks, offsets_of(tree.size[leaves])[cuts])

    @property
    def tree(self) -> ClusterTree:
        return self.blocks.rows

    def own_leaves(self, rank: int) -> Ints:
        """By their places among all leaves."""
        return np.arange(
            *np.searchsorted(self.tree.start[self.tree.leaves], self.bounds[rank:][:2])
        )

    @cached_property
    def members(self) -> Lists:
        """The elements of each leaf."""
        return Lists(offsets_of(self.tree.size[self.tree.leaves]), self.tree.order)

    @cached_property
    def near(self) -> Lists:
        """The elements that are near each leaf."""
        rows, columns = self.blocks.near.T
        runs = np.searchsorted(self.tree.start[rows], self.members.offsets)
        elements = self.tree.order[self.tree.positions(columns)]
        return Lists(offsets_of(self.tree.size[columns])[runs], elements)

    @cached_property
    def leaf_of(self) -> Ints:
        leaves = np.empty(len(self.tree.order), dtype=np.int64)
        leaves[self.tree.order] = np.repeat(
            np.arange(len(self.tree.leaves)), np.diff(self.members.offsets)
        )
        return leaves


def least_gaps(tree: ClusterTree, geometry: PairGeometry) -> Floats:
    """Return how far each cluster's far field has to be, by its longest element."""
    halves = np.append(geometry.halves.max(axis=1)[tree.order], 0)
    ends = np.column_stack([tree.start, tree.stop]).ravel()
    return _LEAST_GAP * np.maximum.reduceat(halves, ends)[::2]


def _count_close(centres: Floats, halves: Floats) -> Ints:
    """For each element, how many others it is close to, by their lengths."""
    from scipy.spatial import KDTree

    close = np.concatenate(KDTree(centres).query_ball_point(centres, 2.5 * halves).tolist())
    return np.bincount(close, minlength=len(centres))
