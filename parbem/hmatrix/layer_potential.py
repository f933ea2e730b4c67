"""A layer's field at many points: far sources act through their clusters' skeletons."""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.block_structure import fetch_blocks
from parbem.hmatrix.block_tree import group_by_row
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.distributed_basis import DistributedBasis, shared_clearance
from parbem.hmatrix.distributed_tree import Forest
from parbem.hmatrix.layer_protocol import Layer
from parbem.hmatrix.near_field import Pattern
from parbem.mpi.comm import Comm
from parbem.mpi.distributed_tables import even_bounds
from parbem.physics.sums import FIELD

LEAF_SIZE = 24
_ETA = 1.5
_TOLERANCE = 2e-7  # of the skeletons


def potential(
    comm: Comm,
    forest: Forest,
    layer_of: Callable[[Ints], Layer],
    coefficients: Floats,
    points: Floats,
    tree: ClusterTree,
) -> Floats:
    """Collective. Each rank brings its own points, in the order of their tree. `layer_of` takes
    the names of some of the forest's functions."""
    blocks = fetch_blocks(comm, tree, (0, len(points)), forest, _ETA, "columns")
    columns, used = blocks.columns, blocks.far[:, 1]
    layer, coefficients = layer_of(columns.order), coefficients[columns.order]
    out = np.zeros((len(points), FIELD))
    for pattern in Pattern.of(blocks, 0, len(points)).in_batches():
        out[pattern.rows] += layer.fields(pattern.ranges, pattern.functions, coefficients)

    bounds = even_bounds(forest.size, comm.size)
    clearance = shared_clearance(comm, columns, bounds, used, np.zeros(len(used)))
    clearance += columns.diameter / (1.001 * _ETA)
    basis = DistributedBasis(comm, columns, bounds, clearance, _TOLERANCE, layer, used)
    density, wait = basis.upward(coefficients[basis.local.indices])
    wait()
    clusters, offsets = group_by_row(blocks.far)
    targets = np.stack([tree.start[clusters], tree.stop[clusters]], axis=1)
    sources = basis.local.ranges(used)
    layer.add_block_sums(points, basis.local.points, density, targets, offsets, sources, out)
    return out
