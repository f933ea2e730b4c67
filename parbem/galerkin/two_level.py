"""The Galerkin system's two-level preconditioner. Vectors are rows, and whole on every rank."""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, offsets_of
from parbem.galerkin.coupled_system import CoupledSystem
from parbem.galerkin.dense_factors import DenseFactors
from parbem.galerkin.factorization import Factorization
from parbem.galerkin.prolongation import prolongation
from parbem.mpi.comm import reduce_in_place

_BLOCK_UNKNOWNS = 1800  # before the overlap; larger ones cost more than they save
_FLOATING_SHIFT = 0.01  # of the diagonal, on a shell that lies whole in one block


class Inverse(Protocol):
    """An approximate inverse. Applying it is collective."""

    @property
    def nbytes(self) -> int: ...

    def solve(self, residuals: Floats) -> Floats: ...


class TwoLevelSchwarz:
    """Additive Schwarz, plus a correction from a factorised coarser system. Each block is a cluster
    of elements, with the other side of its bonds and of its thin walls.

    Applying the two in turn takes fewer iterations, but more products with the matrix.
    """

    def __init__(self, system: CoupledSystem, coarse: Factorization) -> None:
        self._system, self._coarse = system, coarse
        self._prolongation = prolongation(system, coarse.unknowns)
        meshes = [part.discretization for part in system.parts]
        self._starts = offsets_of([len(each.mesh) for each in meshes])
        placed = list(zip(meshes, self._starts, strict=False))
        opposite = np.concatenate([start + each.opposite for each, start in placed])
        shells = np.concatenate([start + each.shells for each, start in placed])
        incidence = system.incidence()
        supports, whole_shells = csr_array(incidence.T), np.bincount(shells)
        self._blocks, counts = [], np.zeros(system.size)
        for core in _cores(system, self._starts):
            core = _with_twins(system, core)
            core = _with_twins(system, np.union1d(core, opposite[core]))
            if not len(unknowns := np.unique(incidence[core].indices)):
                continue
            matrix = self._block(unknowns, np.unique(supports[unknowns].indices))
            complete = np.bincount(shells[core], minlength=len(whole_shells)) == whole_shells
            floating = core[complete[shells[core]]]
            shifted = np.searchsorted(unknowns, np.unique(incidence[floating].indices))
            matrix[shifted, shifted] *= 1 + _FLOATING_SHIFT
            self._blocks.append((unknowns, DenseFactors(matrix)))
            counts[unknowns] += 1
        self._shares = 1 / np.maximum(reduce_in_place(system.comm, counts, "SUM"), 1)

    @property
    def nbytes(self) -> int:
        return self._coarse.nbytes + sum(factors.nbytes for _, factors in self._blocks)

    def solve(self, residuals: Floats) -> Floats:
        steps = np.zeros(residuals.shape)
        for unknowns, factors in self._blocks:
            steps[:, unknowns] += factors.solve(residuals[:, unknowns])
        smoothed = self._shares * reduce_in_place(self._system.comm, steps, "SUM")
        return self._coarse_correction(residuals) + smoothed

    def _block(self, unknowns: Ints, support: Ints) -> Floats:
        """Return the matrix between some unknowns, which live on the elements of `support`."""

        def of_part(index: int, rows: Ints) -> Floats:
            own = support[slice(*np.searchsorted(support, self._starts[index : index + 2]))]
            return self._system.parts[index].operator.entries(rows, own - self._starts[index])

        return self._system.add_local_terms(unknowns, self._system.submatrix(unknowns, of_part))

    def _coarse_correction(self, residuals: Floats) -> Floats:
        return (self._prolongation @ self._coarse.solve(residuals @ self._prolongation).T).T


def _with_twins(system: CoupledSystem, elements: Ints) -> Ints:
    twins = system.twins[elements]
    return np.union1d(elements, twins[twins >= 0])


def _cores(system: CoupledSystem, starts: Ints) -> list[Ints]:
    """Return this rank's elements in clusters. A bond is in those of its first side only."""
    leading = (system.twins < 0) | (system.twins > np.arange(len(system.twins)))
    size, rank = _BLOCK_UNKNOWNS * int(leading.sum()) // system.size, system.comm.rank
    cores = []
    for part, start in zip(system.parts, starts, strict=False):
        layout = part.operator.layout
        tree = layout.tree.pruned(size)
        cuts = np.append(tree.start[tree.leaves], len(tree.order))
        cuts = np.unique(np.clip(cuts, *layout.bounds[rank : rank + 2]))
        cores += np.split(start + tree.order, cuts)[1:-1]
    return [core[leading[core]] for core in cores]
