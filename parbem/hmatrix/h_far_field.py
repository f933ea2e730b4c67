"""The far field as the paper's H-matrix: every block has factors of its own, on one rank."""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats, Ints, offsets_of
from parbem.hmatrix.block_structure import BlockStructure
from parbem.hmatrix.block_tree import Blocks, group_by_row
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.low_rank_blocks import LowRankBlocks, add_factor_products, assemble_factors
from parbem.mpi.comm import Comm, concatenate_over_ranks
from parbem.mpi.distributed_tables import deliver
from parbem.mpi.ghost_exchange import GhostedVector

_COST_OF_BLOCK = 200  # of forming and recompressing S, in rows; a guess that `_evened_out` mends


class BlockwiseFarField:
    """A `FarField` whose blocks are lined up along the rows. Each rank takes a stretch of them.

    The structure has to hold the whole trees, and all blocks.
    """

    def __init__(self, comm: Comm, structure: BlockStructure, near_bytes: int) -> None:
        self._components, held = (structure.components, np.array(comm.allgather(near_bytes)))
        self._factors, own, points = [], [], concatenate_over_ranks(comm, structure.points)
        for blocks, layer in zip(structure.blocks, structure.layers, strict=True):
            pairs = _lined_up(blocks)
            lengths = blocks.rows.size[pairs[:, 0]] + blocks.columns.size[pairs[:, 1]]
            cuts = _cuts(lengths + _COST_OF_BLOCK, np.zeros(comm.size))
            mine = pairs[cuts[comm.rank] : cuts[comm.rank + 1]]
            factors = assemble_factors(blocks, mine, points, layer, structure.options)
            factors, cuts = _evened_out(comm, factors, cuts, lengths * layer.components, held)
            held += comm.allgather(factors.entries.nbytes)
            self._factors.append(factors)
            own.append(pairs[cuts[comm.rank] : cuts[comm.rank + 1]])

        rows = _covered(structure.rows, np.concatenate(own)[:, 0])
        self._ghosted = GhostedVector(comm, structure.bounds, rows)
        self._places = self._ghosted.place(rows)
        self.functions: list[Ints] = []
        self._ranges = []
        for blocks, pairs in zip(structure.blocks, own, strict=True):
            columns = _covered(blocks.columns, pairs[:, 1])
            self.functions.append(columns)
            sides = (structure.rows, rows, pairs[:, 0]), (blocks.columns, columns, pairs[:, 1])
            self._ranges.append(np.hstack([_ranges_among(*side) for side in sides]))

    @property
    def nbytes(self) -> int:
        factors = [array for one in self._factors for array in one]
        return sum(array.nbytes for array in (*factors, *self._ranges, self._places))

    def start(self, coefficients: list[Floats]) -> Callable[[Floats], None]:
        def finish(out: Floats) -> None:
            size = self._components
            values = np.zeros((size, len(self._places)))
            for factors, ranges, x in zip(self._factors, self._ranges, coefficients, strict=True):
                add_factor_products(*factors, ranges, x[:, :size].T.copy(), values)
            work = np.zeros((self._ghosted.size, size))
            work[self._places] = values.T
            self._ghosted.exchange.add_to_owners(work)
            out[:, :size] += work[: len(out)]

        return finish


def _lined_up(blocks: Blocks) -> Ints:
    """Return the far blocks, sorted so that the ranks that own a cluster's rows share its
    blocks."""
    row, (_, runs) = blocks.far[:, 0], group_by_row(blocks.far)
    counts = np.diff(runs)
    along = (np.arange(len(row)) - np.repeat(runs[:-1], counts) + 0.5) / np.repeat(counts, counts)
    place = blocks.rows.start[row] + along * blocks.rows.size[row]
    return blocks.far[np.argsort(place, kind="stable")]


def _cuts(costs: Ints, held: Floats) -> Ints:
    """Return the bounds of stretches whose costs top up what each rank holds to an even share."""
    lacking = np.maximum((held.sum() + costs.sum()) / len(held) - held, 1e-9)
    ends = np.cumsum(lacking)[:-1] * costs.sum() / lacking.sum()
    inner = np.searchsorted(np.cumsum(costs) - costs / 2, ends)
    return np.concatenate([[0], inner, [len(costs)]])


def _evened_out(
    comm: Comm, factors: LowRankBlocks, cuts: Ints, lengths: Ints, held: Floats
) -> tuple[LowRankBlocks, Ints]:
    """Move the stretches' ends once the blocks' ranks are known, which no estimate foresees."""
    if comm.size == 1:
        return factors, cuts
    ranks = concatenate_over_ranks(comm, factors.ranks)
    even = _cuts(ranks * lengths * factors.entries.itemsize, held)
    starts = offsets_of(ranks * lengths)
    first, last = cuts[comm.rank : comm.rank + 2]
    pieces = np.split(factors.entries, starts[np.clip(even[1:-1], first, last)] - starts[first])
    moved = deliver(comm, {rank: piece for rank, piece in enumerate(pieces) if len(piece)})
    own = ranks[even[comm.rank] : even[comm.rank + 1]].copy()
    return LowRankBlocks(own, np.concatenate([factors.entries[:0], *moved.values()])), even


def _covered(tree: ClusterTree, clusters: Ints) -> Ints:
    """Return the positions that lie in any of the clusters."""
    opened, closed = (
        np.bincount(ends[clusters], minlength=len(tree.order) + 1)
        for ends in (tree.start, tree.stop)
    )
    return np.flatnonzero(np.cumsum(opened - closed))


def _ranges_among(tree: ClusterTree, positions: Ints, clusters: Ints) -> Ints:
    return np.searchsorted(positions, np.stack([tree.start[clusters], tree.stop[clusters]], 1))
