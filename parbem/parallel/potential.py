"""A layer's field at many points: far sources act through their clusters' skeletons."""

import numpy as np

from parbem.arrays import Floats
from parbem.hmatrix.blocks import build_blocks, group_by_row
from parbem.hmatrix.clusters import ClusterTree, build_tree
from parbem.hmatrix.layer import Layer
from parbem.hmatrix.panels import Pattern
from parbem.parallel.basis import DistributedBasis
from parbem.parallel.comm import Comm
from parbem.parallel.partition import Ownership, even_owners

_ETA = 1.5
_LEAF_SIZE = 24


def add_potential(
    comm: Comm,
    layer: Layer,
    coefficients: Floats,
    points: Floats,
    tree: ClusterTree,
    tolerance: float,
    out: Floats,
) -> None:
    """Collective. Each rank brings its own points, in the order of their tree."""
    columns = build_tree(*layer.supports(), _LEAF_SIZE)
    blocks = build_blocks(tree, columns, _ETA, "columns")
    for pattern in Pattern.of(blocks, 0, len(points)).in_batches():
        out[pattern.rows] += layer.fields(pattern.ranges, pattern.functions, coefficients)

    used = np.unique(np.concatenate(comm.allgather(np.unique(blocks.far[:, 1]))))
    needed = np.full(len(columns), np.inf)
    needed[used] = 0
    clearance = columns.inherited_minimum(needed) + columns.diameter / (1.001 * _ETA)
    ownership = Ownership.from_leaves(columns, even_owners(columns, comm.size)[columns.leaves])
    basis = DistributedBasis(
        comm, columns, ownership, clearance, tolerance, layer, blocks.far[:, 1]
    )
    density, wait = basis.upward(coefficients[basis.local.indices])
    wait()
    clusters, offsets = group_by_row(blocks.far)
    targets = np.stack([tree.start[clusters], tree.stop[clusters]], axis=1)
    sources = basis.local.ranges(blocks.far[:, 1])
    layer.add_block_sums(points, basis.local.points, density, targets, offsets, sources, out)
