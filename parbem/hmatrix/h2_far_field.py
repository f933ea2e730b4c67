"""The far field as an H2-matrix. Couplings between skeletons are kernel values, never stored:
they would be most of the memory, and forming one costs about as much as reading it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.block_structure import BlockStructure
from parbem.hmatrix.block_tree import group_by_row
from parbem.hmatrix.distributed_basis import DistributedBasis, shared_clearance
from parbem.mpi.comm import Comm
from parbem.mpi.distributed_tables import even_bounds
from parbem.threads import share_rows


class NestedFarField:
    """A `FarField` with one nested basis for the rows, and one for each layer's columns."""

    def __init__(self, comm: Comm, structure: BlockStructure) -> None:
        tolerance, self._layers = structure.options.skeleton_tolerance, structure.layers
        distances = [blocks.distances for blocks in structure.blocks]
        clusters = np.concatenate([blocks.far[:, 0] for blocks in structure.blocks])
        rows = replace(structure.rows, first=structure.rows.start - structure.own_rows[0])
        clearance = rows.least(clusters, np.concatenate(distances))
        self.rows = DistributedBasis(
            comm, rows, structure.bounds, clearance, tolerance, structure.points, clusters[:0]
        )
        self.columns, self._couplings = [], []
        for layer, blocks, gaps in zip(self._layers, structure.blocks, distances, strict=True):
            tree, pairs = blocks.columns, structure.own(blocks.far)
            bounds = even_bounds(tree.stop[0], comm.size)
            clearance = shared_clearance(comm, tree, bounds, blocks.far[:, 1], gaps)
            basis = DistributedBasis(comm, tree, bounds, clearance, tolerance, layer, pairs[:, 1])
            clusters, offsets = group_by_row(pairs)
            self.columns.append(basis)
            self._couplings.append(
                (self.rows.local.ranges(clusters), offsets, basis.local.ranges(pairs[:, 1]))
            )

    @property
    def functions(self) -> list[Ints]:
        return [basis.local.indices for basis in self.columns]

    @property
    def nbytes(self) -> int:
        indices = sum(array.nbytes for coupling in self._couplings for array in coupling)
        return indices + sum(basis.nbytes for basis in (self.rows, *self.columns))

    def start(self, coefficients: list[Floats]) -> Callable[[Floats], None]:
        pending = [basis.upward(x) for basis, x in zip(self.columns, coefficients, strict=True)]

        def finish(out: Floats) -> None:
            work = np.zeros((len(self.rows.local.points), 3))
            for index, (density, wait) in enumerate(pending):
                wait()
                if density.any():
                    self._add_couplings(index, density, work)
            out[self.rows.local.indices] += self.rows.downward(work)

        return finish

    def _add_couplings(self, index: int, density: Floats, out: Floats) -> None:
        points = self.rows.local.points, self.columns[index].local.points
        targets, offsets, sources = self._couplings[index]

        def of_rows(first: int, last: int) -> None:
            rows = targets[first:last], offsets[first : last + 1], sources
            self._layers[index].add_block_sums(*points, density, rows, out)

        share_rows(of_rows, offsets)
