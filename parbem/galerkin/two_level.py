"""The Galerkin system's preconditioners. Vectors are rows, and whole on every rank."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints
from parbem.galerkin.galerkin_system import GalerkinSystem
from parbem.galerkin.prolongation import Unknowns, prolongation
from parbem.mpi.comm import reduce_in_place

_SUBDOMAIN_UNKNOWNS = 1800  # before the overlap; larger ones cost more than they save
_FLOATING_SHIFT = 0.01  # of the diagonal, on a shell that lies whole in one subdomain


class Inverse(Protocol):
    """An approximate inverse. Applying it is collective."""

    @property
    def nbytes(self) -> int: ...

    def solve(self, residuals: Floats) -> Floats: ...


class Factorization:
    """The LU factors of a system without a far field."""

    def __init__(self, system: GalerkinSystem, precision: DTypeLike = np.float64) -> None:
        every = np.arange(system.size)
        matrix = reduce_in_place(system.comm, system.operator.own_entries(every, precision), "SUM")
        self._factors = lu_factor(system.add_local_terms(every, matrix).T, True, False)
        self.unknowns = Unknowns.of(system)

    @property
    def nbytes(self) -> int:
        return self._factors[0].nbytes

    def solve(self, residuals: Floats) -> Floats:
        return _solved(self._factors, residuals)


class TwoLevelSchwarz:
    """A correction from a factorised coarser system, then additive Schwarz on what is left. Each
    subdomain is a cluster of elements, with the other side of its thin walls."""

    def __init__(self, system: GalerkinSystem, coarse: Factorization) -> None:
        self._system, self._coarse = system, coarse
        self._prolongation = prolongation(system, coarse.unknowns)
        discretization, operator = system.discretization, system.operator
        incidence = csr_array(sum(operator.assembler.incidence))[
            :, : system.constraints.local_unknowns
        ]
        supports, whole_shells = csr_array(incidence.T), np.bincount(discretization.shells)
        self._subdomains, counts = [], np.zeros(system.size)
        for core in _cores(system):
            core = np.union1d(core, discretization.opposite[core])
            unknowns = np.unique(incidence[core].indices)
            support = np.unique(supports[unknowns].indices)
            matrix = system.add_local_terms(unknowns, operator.entries(unknowns, support))
            shells = discretization.shells[core]
            floating = core[
                (np.bincount(shells, minlength=len(whole_shells)) == whole_shells)[shells]
            ]
            shifted = np.searchsorted(unknowns, np.unique(incidence[floating].indices))
            matrix[shifted, shifted] *= 1 + _FLOATING_SHIFT
            if len(unknowns):
                self._subdomains.append(
                    (
                        unknowns,
                        lu_factor(matrix.T, True, False),
                    )
                )
            counts[unknowns] += 1
        self._shares = 1 / np.maximum(reduce_in_place(system.comm, counts, "SUM"), 1)

    @property
    def nbytes(self) -> int:
        return self._coarse.nbytes + sum(factors[0].nbytes for _, factors in self._subdomains)

    def solve(self, residuals: Floats) -> Floats:
        x = self._coarse_correction(residuals)
        rest, step = residuals - self._system.of_unknowns(x), np.zeros(x.shape)
        for unknowns, factors in self._subdomains:
            step[:, unknowns] += _solved(factors, rest[:, unknowns])
        return x + self._shares * reduce_in_place(self._system.comm, step, "SUM")

    def _coarse_correction(self, residuals: Floats) -> Floats:
        return (self._prolongation @ self._coarse.solve(residuals @ self._prolongation).T).T


def _solved(factors: tuple[Floats, Ints], residuals: Floats) -> Floats:
    """The factors are the transpose's. Single precision makes the result slightly nonlinear in the
    residuals, which the restarts on the true residual make up for."""
    return lu_solve(factors, residuals.T.astype(factors[0].dtype), 1, check_finite=False).T.astype(
        float
    )


def _cores(system: GalerkinSystem) -> list[Ints]:
    """This rank's elements, in clusters."""
    layout, rank = system.operator.layout, system.comm.rank
    tree = layout.tree.pruned(_SUBDOMAIN_UNKNOWNS * len(layout.leaf_of) // system.size)
    starts = np.append(tree.start[tree.leaves], len(layout.leaf_of))
    starts = np.unique(np.clip(starts, *layout.bounds[rank : rank + 2]))
    return np.split(tree.order, starts)[1:-1]
