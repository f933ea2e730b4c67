"""The block cluster tree of the elements, their close pairs, and each rank's share of the rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parbem.arrays import Bools, Floats, Ints, offsets_of
from parbem.hmatrix.block_tree import Blocks, build_blocks
from parbem.hmatrix.cluster_tree import ClusterTree, build_tree
from parbem.quadrature.element_pairs import PairGeometry

# Elements to a leaf. Their Gauss points are about as many as a skeleton has.
_LEAF_SIZE = {2: 8, 3: 4}
# A far cluster is at least this many half-lengths away, so that its Gauss rule suffices.
_LEAST_GAP = 2.0
# Of a close pair's integrals, as measured: those of an adjacent pair, and a solve's sums over one
# that is not close.
_COST_OF_ADJACENT, _COST_OF_SUMS = 3.0, 0.3
_PAIRS_AT_ONCE = 20_000  # bounds the memory of the temporary arrays


@dataclass(frozen=True, eq=False)
class ElementPairs:
    """The blocks of a tree of the elements with itself, or with its mirror image."""

    blocks: Blocks
    near: Ints  # the (outer, inner) elements of the near blocks, sorted
    gaps: Floats  # of those, in half-lengths of the longer element
    close: Bools

    @classmethod
    def of(
        cls,
        geometry: PairGeometry,
        eta: float,
        close_gap: float,
        images: Callable[[Floats], Floats] = np.asarray,
    ) -> "ElementPairs":
        """`eta` = 0 leaves all blocks near. `images` mirrors points (n, 3)."""
        nodes, halves = geometry.nodes, geometry.halves.max(axis=1)
        leaf_size = _LEAF_SIZE[2 + (geometry.monomials.shape[2] > 1)]
        tree = build_tree(nodes.mean(axis=1), nodes.min(axis=1), nodes.max(axis=1), leaf_size)
        corners = images(tree.lower), images(tree.upper)
        sources = replace(tree, lower=np.minimum(*corners), upper=np.maximum(*corners))
        ranges = np.column_stack([tree.start, tree.stop]).ravel()
        longest = np.maximum.reduceat(np.append(halves[tree.order], 0), ranges)[::2]
        blocks = build_blocks(tree, sources, eta, least_gaps=_LEAST_GAP * longest)
        near, mirrored = _near_pairs(blocks), images(nodes.reshape(-1, 3)).reshape(nodes.shape)
        gaps = _gaps(geometry, mirrored, near) / halves[near].max(axis=1)
        return cls(blocks, near, gaps, gaps < close_gap)

    def shared_by_cost(self, loaded: Bools, ranks: int) -> Ints:
        """Return the bounds of each rank's positions in the tree. `loaded` elements have a
        traction, and cost more."""
        tree = self.blocks.rows
        costs = np.where(self.close, np.where(self.gaps < 0.5, _COST_OF_ADJACENT, 1), _COST_OF_SUMS)
        costs = np.bincount(self.near[:, 0], costs) * (1 + loaded / 2)
        costs = np.add.reduceat(costs[tree.order], tree.start[tree.leaves])
        cuts = np.searchsorted(np.cumsum(costs) - costs / 2, np.linspace(0, costs.sum(), ranks + 1))
        return offsets_of(tree.size[tree.leaves])[cuts]


@dataclass(frozen=True, eq=False)
class ElementBlocks:
    """The blocks as one rank sees them. A near pair is either close, or summed point by point."""

    blocks: Blocks
    bounds: Ints  # of each rank's positions in the tree
    close: Ints  # outer * elements + inner, sorted
    own_close_pairs: Ints  # (outer, inner), sorted
    own_summed_pairs: Ints

    @classmethod
    def of(cls, pairs: ElementPairs, bounds: Ints, rank: int) -> "ElementBlocks":
        near, close, order = pairs.near, pairs.close, pairs.blocks.rows.order
        own = np.isin(near[:, 0], order[bounds[rank] : bounds[rank + 1]])
        keys = near[close] @ [len(order), 1]
        return cls(pairs.blocks, bounds, keys, near[own & close], near[own & ~close])

    @property
    def tree(self) -> ClusterTree:
        return self.blocks.rows

    def own_elements(self, rank: int) -> Ints:
        return self.tree.order[self.bounds[rank] : self.bounds[rank + 1]]

    def are_close(self, pairs: Ints) -> Bools:
        """Tell whether each pair is close, either way round."""
        keys = pairs @ [[len(self.tree.order), 1], [1, len(self.tree.order)]]
        return (np.append(self.close, -1)[np.searchsorted(self.close, keys)] == keys).any(axis=1)


def _near_pairs(blocks: Blocks) -> Ints:
    """Return the pairs of elements in the near blocks, sorted."""
    tree, (rows, columns) = blocks.rows, blocks.near.T
    columns = np.repeat(columns, tree.size[rows])
    outer = np.repeat(tree.order[tree.positions(rows)], tree.size[columns])
    keys = outer * len(tree.order) + tree.order[tree.positions(columns)]
    return np.column_stack(np.divmod(np.sort(keys), len(tree.order))).astype(np.int64)


def _gaps(geometry: PairGeometry, nodes: Floats, pairs: Ints) -> Floats:
    """Return the gap of each pair: from some `nodes` of either element to the other's box."""
    size_u, size_v = geometry.monomials.shape[1:3]
    picked = [np.unique([0, size // 2, size - 1]) for size in (size_u, size_v)]
    points = nodes[:, (picked[0][:, None] * size_v + picked[1]).ravel()].swapaxes(1, 2)
    gaps = np.empty(len(pairs))
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        outer, inner = pairs[start : start + _PAIRS_AT_ONCE].T
        boxes = geometry.boxes[inner]
        along = boxes[:, :, :3] @ points[outer]
        beyond = along - along.clip(boxes[:, :, 3:4], boxes[:, :, 4:])
        gaps[start : start + len(outer)] = np.einsum("nkp,nkp->np", beyond, beyond).min(axis=1)
    # Ties in the tree may leave a pair near one way round only.
    keys, count = pairs @ [len(points), 1], len(points)
    turned = np.searchsorted(keys, pairs @ [1, count]).clip(max=len(keys) - 1)
    return np.sqrt(np.maximum(gaps, gaps[turned] * (keys[turned] == pairs @ [1, count])))
