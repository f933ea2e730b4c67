"""A layer's field at many points: far sources act through their clusters' skeletons."""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.block_structure import fetch_blocks
from parbem.hmatrix.block_tree import group_by_row
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.distributed_basis import DistributedBasis, shared_clearance
from parbem.hmatrix.distributed_tree import DistributedTree
from parbem.hmatrix.layer_protocol import Layer
from parbem.hmatrix.near_field import NearPattern
from parbem.mpi.comm import Comm
from parbem.mpi.distributed_tables import even_bounds

LEAF_SIZE = 24  # functions, as in the smallest leaves of a matrix
_ETA = 1.5  # a rule of thumb, somewhat stricter than a matrix's 2
_TOLERANCE = 2e-7  # of the skeletons: about the least that their Gram matrix resolves


def potential(
    comm: Comm,
    functions: DistributedTree,
    layer_of: Callable[[Ints], Layer],
    coefficients: Floats,
    points: Floats,
    tree: ClusterTree,
) -> Floats:
    """Return a layer's value and strain at points off the boundary. Collective.

    Each rank brings its own points, in the order of their `tree`. `layer_of` makes the layer of
    some of the functions, from their names.
    """
    blocks = fetch_blocks(comm, tree, (0, len(points)), functions, _ETA, "columns")
    columns, used = blocks.columns, blocks.far[:, 1]
    layer, coefficients = layer_of(columns.order), coefficients[columns.order]
    out = np.zeros((len(points), layer.field_size))
    for pattern in NearPattern.of(blocks, 0, len(points)).in_batches():
        out[pattern.rows] += layer.fields(pattern.ranges, pattern.functions, coefficients)

    bounds = even_bounds(functions.size, comm.size)
    clearance = shared_clearance(comm, columns, bounds, used, np.zeros(len(used)))
    clearance += columns.diameter / (1.001 * _ETA)
    basis = DistributedBasis(comm, columns, bounds, clearance, _TOLERANCE, layer, used)
    density, wait = basis.upward(coefficients[basis.local.indices])
    wait()
    clusters, offsets = group_by_row(blocks.far)
    targets = np.stack([tree.start[clusters], tree.stop[clusters]], axis=1)
    ranges = targets, offsets, basis.local.ranges(used)
    layer.add_block_sums(points, basis.local.points, density, ranges, out)
    return out
