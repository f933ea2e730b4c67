"""Who owns what. A block belongs to the rank that owns the first row of its row cluster."""

from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.blocks import Blocks
from parbem.hmatrix.clusters import ClusterTree
from parbem.parallel.exchange import owner_of

# In units of one near entry, as measured over assembly and a solve's products.
_COST_OF_ROW = 100.0
COST_OF_FAR_ENTRY = 0.2


def leaf_costs(blocks: list[Blocks], far_rank: float) -> Floats:
    """The estimated cost of each row leaf, with that of the clusters that start in it."""
    rows = blocks[0].rows
    cost = np.zeros(len(rows))
    for layer in blocks:
        near, far = layer.near[:, 0], layer.far[:, 0]
        cost += np.bincount(near, layer.entries(layer.near), len(rows))
        far_entries = np.minimum(rows.size[far], far_rank) * far_rank
        cost += COST_OF_FAR_ENTRY * np.bincount(far, far_entries, len(rows))
    first_leaf = np.searchsorted(rows.start[rows.leaves], rows.start)
    return _COST_OF_ROW * rows.size[rows.leaves].astype(float) + np.bincount(first_leaf, cost)


def partition_rows(rows: ClusterTree, costs: Floats, ranks: int) -> Ints:
    """Bounds of each rank's rows: whole leaves in cluster order, of near equal cost."""
    middles = np.cumsum(costs) - costs / 2
    cuts = np.searchsorted(middles, costs.sum() * np.arange(ranks + 1) / ranks)
    return np.append(rows.start[rows.leaves], rows.stop[0])[cuts]


@dataclass(frozen=True, eq=False)
class Ownership:
    """Each cluster's rank, and the number of exchanges before its skeleton can be formed."""

    owner: Ints
    stage: Ints

    @classmethod
    def from_leaves(cls, tree: ClusterTree, leaf_owner: Ints) -> "Ownership":
        owner, stage = np.zeros((2, len(tree)), dtype=np.int64)
        owner[tree.leaves] = leaf_owner
        for parents in reversed(tree.parents_by_level):
            left, right = tree.child[parents], tree.child[parents] + 1
            owner[parents] = owner[left]
            stage[parents] = np.maximum(stage[left], stage[right] + (owner[right] != owner[left]))
        return cls(owner, stage)

    @classmethod
    def of_rows(cls, rows: ClusterTree, bounds: Ints) -> "Ownership":
        return cls.from_leaves(rows, owner_of(bounds, rows.start[rows.leaves]))

    @classmethod
    def of_columns(cls, blocks: Blocks, bounds: Ints) -> "Ownership":
        """A column leaf goes with the closest row leaf, whose rank needs its entries anyway."""
        rows, columns = blocks.rows, blocks.columns
        row, column = blocks.near.T
        apart = (rows.lower + rows.upper)[row] - (columns.lower + columns.upper)[column]
        closest_last = np.argsort(-np.einsum("ij,ij->i", apart, apart), kind="stable")
        owner = even_owners(columns, len(bounds) - 1)
        owner[column[closest_last]] = owner_of(bounds, rows.start[row[closest_last]])
        return cls.from_leaves(columns, owner[columns.leaves])


def even_owners(tree: ClusterTree, ranks: int) -> Ints:
    return tree.start * ranks // max(tree.stop[0], 1)
