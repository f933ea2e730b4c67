"""The ranks' shares of a matrix. A cluster and its rows' blocks go to the rank of its middle."""

import numpy as np

from parbem.arrays import Ints
from parbem.hmatrix.block_tree import Blocks
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.compression_options import MatrixOptions
from parbem.lanes import WIDTH
from parbem.mpi.comm import Comm, sum_over_ranks
from parbem.mpi.distributed_tables import owner_of

# In units of one near entry, which was measured at 280 ns to assemble and to apply in twenty
# products. A far entry takes 1 ns in each product.
_COST_OF_ROW = 100
COST_OF_FAR_ENTRY = 0.07


def owners(tree: ClusterTree, bounds: Ints) -> Ints:
    """Return the rank that owns each cluster."""
    return owner_of(bounds, tree.middle)


def balanced_bounds(
    comm: Comm, blocks: list[Blocks], within: tuple[int, int], options: MatrixOptions, ranks: int
) -> Ints:
    """Return the bounds of each rank's rows: whole leaves, of nearly equal cost. Collective.

    The callers bring consecutive ranges of rows, and their blocks.
    """
    sizes, costs = _leaf_costs(blocks, within, options.expected_rank)
    totals = comm.allgather(int(costs.sum()))
    middles = sum(totals[: comm.rank]) + np.cumsum(costs) - costs / 2
    cuts = np.searchsorted(middles, sum(totals) * np.arange(ranks + 1) / ranks)
    return sum_over_ranks(comm, np.append(0, np.cumsum(sizes))[cuts]).astype(np.int64)


def _leaf_costs(
    blocks: list[Blocks], within: tuple[int, int], far_rank: float
) -> tuple[Ints, Ints]:
    """Return each leaf's rows, and its cost with that of the clusters whose middle it holds."""
    rows = blocks[0].rows
    cost, padded = np.zeros(len(rows)), -(-rows.size // WIDTH) * WIDTH
    for layer in blocks:
        near, far = layer.near[:, 0], layer.far[:, 0]
        far_entries = np.minimum(rows.size[far], far_rank) * far_rank
        cost += np.bincount(near, padded[near] * layer.columns.size[layer.near[:, 1]], len(rows))
        cost += np.bincount(far, np.rint(COST_OF_FAR_ENTRY * far_entries), len(rows))
    inside = (within[0] <= rows.middle) & (rows.middle < within[1])
    leaves = rows.leaves[inside[rows.leaves]]
    holder = owner_of(rows.start[leaves], rows.middle[inside])
    costs = _COST_OF_ROW * rows.size[leaves] + np.bincount(holder, cost[inside], len(leaves))
    return rows.size[leaves], costs.astype(np.int64)
