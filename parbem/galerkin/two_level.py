"""The Galerkin system's two-level preconditioner. Vectors are rows, and whole on every rank."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csc_array, csr_array

from parbem.arrays import Bools, Floats, Ints, offsets_of
from parbem.galerkin.coupled_system import CoupledSystem
from parbem.galerkin.dense_factors import DenseFactors
from parbem.galerkin.factorization import Factorization
from parbem.galerkin.prolongation import prolongation
from parbem.mpi.comm import reduce_in_place
from parbem.threads import in_threads

_BLOCK_UNKNOWNS = 1800  # before the overlap; larger ones cost more than they save
_FLOATING_SHIFT = 0.01  # of the diagonal, on a shell that lies whole in one block
_ROUNDING = 1e-9  # in a prolongation, whose entries are of order one


class Inverse(Protocol):
    """An approximate inverse. Applying it is collective."""

    @property
    def nbytes(self) -> int: ...

    def solve(self, residuals: Floats) -> Floats: ...


class SchwarzBlock(NamedTuple):
    core: Ints  # the elements that it serves
    unknowns: Ints
    support: Ints  # the elements on which those live
    factors: DenseFactors


def untouched(blocks: list[SchwarzBlock], step: csr_array, successors: Ints) -> list[SchwarzBlock]:
    """Return the blocks that a refinement leaves as they are, in its numbers. `step` prolongs the
    unknowns, and `successors` are the elements' numbers after it, or -1."""
    columns, found = csc_array(step), []
    columns.data[np.abs(columns.data) < _ROUNDING] = 0
    columns.eliminate_zeros()
    for core, unknowns, support, factors in blocks:
        own = columns[:, unknowns]
        if (successors[support] >= 0).all() and (np.diff(own.indptr) == 1).all():
            found.append(SchwarzBlock(successors[core], own.indices, successors[support], factors))
    return found


class TwoLevelSchwarz:
    """Additive Schwarz, plus a correction from a factorised coarser system. Each block is a cluster
    of elements, with the other side of its bonds and of its thin walls.

    Applying the two in turn takes fewer iterations, but more products with the matrix.
    """

    def __init__(
        self, system: CoupledSystem, coarse: Factorization, kept: list[SchwarzBlock]
    ) -> None:
        """`kept` are this rank's blocks that an earlier mesh has left."""
        self._system, self._coarse = system, coarse
        self._prolongation = prolongation(system, coarse.unknowns)
        self._starts = offsets_of([len(part.discretization.mesh) for part in system.parts])
        served, counts = np.zeros(self._starts[-1]), np.zeros(system.size)
        for block in kept:
            served[block.core] = 1
        wanted = reduce_in_place(system.comm, served, "SUM") == 0
        self.blocks = [*kept, *self._factorised(_cores(system, self._starts, wanted))]
        for block in self.blocks:
            counts[block.unknowns] += 1
        self._shares = 1 / np.maximum(reduce_in_place(system.comm, counts, "SUM"), 1)

    @property
    def nbytes(self) -> int:
        return self._coarse.nbytes + sum(block.factors.nbytes for block in self.blocks)

    def solve(self, residuals: Floats) -> Floats:
        steps = np.zeros(residuals.shape)
        found = in_threads(lambda x: x.factors.solve(residuals[:, x.unknowns]), self.blocks)
        for block, step in zip(self.blocks, found, strict=True):
            steps[:, block.unknowns] += step
        smoothed = self._shares * reduce_in_place(self._system.comm, steps, "SUM")
        return self._coarse_correction(residuals) + smoothed

    def _factorised(self, cores: list[Ints]) -> Iterator[SchwarzBlock]:
        system = self._system
        placed = list(zip((x.discretization for x in system.parts), self._starts, strict=False))
        opposite = np.concatenate([start + each.opposite for each, start in placed])
        shells = np.concatenate([start + each.shells for each, start in placed])
        incidence = system.incidence()
        supports, whole_shells = csr_array(incidence.T), np.bincount(shells)

        def block_of(core: Ints) -> SchwarzBlock | None:
            region = _with_twins(system, core)
            region = _with_twins(system, np.union1d(region, opposite[region]))
            if not len(unknowns := np.unique(incidence[region].indices)):
                return None
            matrix = self._block(unknowns, support := np.unique(supports[unknowns].indices))
            complete = np.bincount(shells[region], minlength=len(whole_shells)) == whole_shells
            floating = region[complete[shells[region]]]
            shifted = np.searchsorted(unknowns, np.unique(incidence[floating].indices))
            matrix[shifted, shifted] *= 1 + _FLOATING_SHIFT
            return SchwarzBlock(core, unknowns, support, DenseFactors(matrix))

        return filter(None, in_threads(block_of, cores))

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


def _cores(system: CoupledSystem, starts: Ints, wanted: Bools) -> list[Ints]:
    """Return this rank's wanted elements in clusters. A bond is in those of its first side only."""
    leading = (system.twins < 0) | (system.twins > np.arange(len(system.twins)))
    size, rank = _BLOCK_UNKNOWNS * int(leading.sum()) // system.size, system.comm.rank
    cores = []
    for part, start in zip(system.parts, starts, strict=False):
        layout = part.operator.layout
        tree = layout.tree.pruned(size)
        cuts = np.append(tree.start[tree.leaves], len(tree.order))
        cuts = np.unique(np.clip(cuts, *layout.bounds[rank : rank + 2]))
        cores += np.split(start + tree.order, cuts)[1:-1]
    return [core[leading[core] & wanted[core]] for core in cores]
