"""The structure of a distributed operator, settled before any entry is computed."""

from collections.abc import Sequence
from dataclasses import dataclass

from parbem.arrays import Floats, Ints
from parbem.hmatrix.block_partition import balanced_bounds, owners
from parbem.hmatrix.block_tree import Blocks, build_blocks
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.compression_options import MatrixOptions
from parbem.hmatrix.distributed_tree import DistributedTree
from parbem.hmatrix.layer_protocol import Layer
from parbem.hmatrix.near_field import NearPattern
from parbem.mpi.comm import Comm
from parbem.mpi.distributed_tables import even_bounds


@dataclass(frozen=True, eq=False)
class BlockStructure:
    """What one rank knows of a sum of layers that share their rows. Rows are numbered in cluster
    order. The layers' targets are the own rows."""

    options: MatrixOptions
    rank: int
    bounds: Ints  # of each rank's rows
    points: Floats  # of the own rows
    layers: Sequence[Layer]
    blocks: list[Blocks]  # at least those that meet the own rows

    @property
    def rows(self) -> ClusterTree:
        return self.blocks[0].rows

    @property
    def components(self) -> int:
        return self.layers[0].components

    @property
    def own_rows(self) -> tuple[int, int]:
        return int(self.bounds[self.rank]), int(self.bounds[self.rank + 1])

    def pattern(self, layer: int) -> NearPattern:
        """Return the pattern of a layer's near field in the own rows."""
        return NearPattern.of(self.blocks[layer], *self.own_rows)

    def own(self, pairs: Ints) -> Ints:
        """Return those of some blocks that belong to this rank."""
        return pairs[owners(self.rows, self.bounds)[pairs[:, 0]] == self.rank]


def partition_rows(
    comm: Comm, options: MatrixOptions, rows: DistributedTree, columns: list[DistributedTree]
) -> Ints:
    """Return the bounds of each rank's rows. Collective: each costs the branches that it keeps."""
    if comm.size == 1:
        return even_bounds(rows.size, 1)
    tree = rows.fetch(rows.kept).pruned(options.leaf_size)
    blocks = [fetch_blocks(comm, tree, rows.kept, one, options.far_eta) for one in columns]
    return balanced_bounds(comm, blocks, rows.kept, options, comm.size)


def fetch_blocks(
    comm: Comm, rows: ClusterTree, within: tuple[int, int], columns: DistributedTree, eta: float
) -> Blocks:
    """Return the blocks that meet a range of rows. Collective.

    Their column tree holds the branches that they reach into, and those of this rank's even share
    of the columns.
    """
    first, last = even_bounds(columns.size, comm.size)[comm.rank : comm.rank + 2]
    reached = None
    if last - first < columns.size:
        reached = build_blocks(rows, columns.top, eta, within=within).near[:, 1]
    return build_blocks(rows, columns.fetch((first, last), reached), eta, within=within)
