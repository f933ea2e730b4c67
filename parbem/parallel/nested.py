"""The far field as an H2-matrix. Couplings between skeletons are kernel values, never stored:
they would be most of the memory, and forming one costs about as much as reading it."""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.blocks import group_by_row
from parbem.parallel.basis import DistributedBasis
from parbem.parallel.comm import Comm
from parbem.parallel.exchange import Exchange
from parbem.parallel.partition import Ownership
from parbem.parallel.plan import Plan


class NestedFarField:
    def __init__(self, comm: Comm, plan: Plan) -> None:
        tolerance = plan.options.skeleton_tolerance
        clearances = [blocks.clearances() for blocks in plan.blocks]
        self._layers, self._first_row = plan.layers, plan.bounds[comm.rank]
        self.rows = DistributedBasis(
            comm,
            plan.rows,
            Ownership.of_rows(plan.rows, plan.bounds),
            np.min([of_rows for of_rows, _ in clearances], axis=0),
            tolerance,
            plan.points,
            np.empty(0, dtype=np.int64),
        )
        self.columns, self._couplings = [], []
        for index, (layer, blocks) in enumerate(zip(plan.layers, plan.blocks, strict=True)):
            pairs, clearance = plan.own_far_blocks(index, comm.rank), clearances[index][1]
            ownership = Ownership.of_columns(blocks, plan.bounds)
            basis = DistributedBasis(
                comm, blocks.columns, ownership, clearance, tolerance, layer, pairs[:, 1]
            )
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

    @property
    def exchanges(self) -> list[Exchange]:
        return [one for basis in (self.rows, *self.columns) for one in basis.exchanges]

    def start(self, coefficients: list[Floats]) -> Callable[[Floats], None]:
        pending = [basis.upward(x) for basis, x in zip(self.columns, coefficients, strict=True)]

        def finish(out: Floats) -> None:
            targets = self.rows.local.points
            work = np.zeros((len(targets), 3))
            for index, (density, wait) in enumerate(pending):
                wait()
                if not density.any():
                    continue
                sources, coupling = self.columns[index].local.points, self._couplings[index]
                self._layers[index].add_block_sums(targets, sources, density, *coupling, work)
            out[self.rows.local.indices - self._first_row] += self.rows.downward(work)

        return finish
