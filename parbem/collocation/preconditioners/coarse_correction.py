"""Preconditioners from a dense inverse, and from a correction on a coarser level."""

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array

from parbem.arrays import Floats, Lists
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.preconditioners.submatrices import Submatrices
from parbem.mpi.comm import concatenate_over_ranks
from parbem.mpi.ghost_exchange import GhostedVector
from parbem.solvers.linear_system import Preconditioner
from parbem.threads import threaded_blas


class DenseInverse:
    """The LU factors of a small system, on every rank. They are exact if it has no far field."""

    def __init__(self, system: BlockSystem, precision: DTypeLike = np.float64) -> None:
        self._comm, operator = system.comm, system.operator
        self._own = slice(*system.bounds[self._comm.rank : self._comm.rank + 2])
        own = np.zeros((len(system.own.row), system.size))
        counts = len(operator.structure.points), system.size
        rows, columns = (Lists(np.array([0, count]), np.arange(count)) for count in counts)
        entries = Submatrices(system, system.all_columns())
        entries.add(rows, columns, np.zeros(1, dtype=np.int64), own.reshape(-1))
        if system.border:
            own += system.update @ concatenate_over_ranks(self._comm, system.border.right).T
        matrix = own.astype(precision, copy=False)
        del own
        matrix = concatenate_over_ranks(self._comm, matrix)
        self._scale = 1 / np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
        matrix *= self._scale
        with threaded_blas(len(matrix)):
            factors, pivots = lu_factor(matrix.T, overwrite_a=True, check_finite=False)
        # Applied in double precision, or rounding would make it other than linear.
        self._factors = factors.astype(float, copy=False), pivots

    @property
    def nbytes(self) -> int:
        return self._factors[0].nbytes

    def apply(self, residual: Floats) -> Floats:
        whole = concatenate_over_ranks(self._comm, residual)
        return (self._scale * lu_solve(self._factors, whole, 1, check_finite=False))[self._own]


class TwoLevel:
    """A correction from a coarser system, then a smoother on the residual that is left."""

    def __init__(
        self,
        system: BlockSystem,
        smoother: Preconditioner,
        coarse_system: BlockSystem,
        coarse: Preconditioner,
        prolongation: csr_array,
        inner: bool,
    ) -> None:
        """`prolongation` gives the own unknowns from all the coarse ones. A residual goes down
        as its means over the coarse functions.

        Schwarz overshoots on the long waves of V. An `inner` level corrects that once more, or the
        next finer level would multiply it.
        """
        self._inner = inner
        self._system, self._smoother, self._coarse = system, smoother, coarse
        self._coarse_bytes = coarse_system.nbytes if isinstance(coarse, TwoLevel) else 0
        self._ghosted = GhostedVector(system.comm, coarse_system.bounds, prolongation.indices)
        places = self._ghosted.place(prolongation.indices)
        shape = (prolongation.shape[0], self._ghosted.size)
        self._up = csr_array((prolongation.data, places, prolongation.indptr), shape=shape)
        self._masses, self._coarse_masses = system.columns.mass, coarse_system.columns.mass

    @property
    def nbytes(self) -> int:
        transfer = self._up.data.nbytes + self._up.indices.nbytes
        return self._smoother.nbytes + self._coarse.nbytes + self._coarse_bytes + transfer

    def apply(self, residual: Floats) -> Floats:
        x = self._coarse_correction(residual)
        x += self._smoother.apply(residual - self._system.multiply(x))
        if self._inner:
            x += self._coarse_correction(residual - self._system.multiply(x))
        return x

    def _coarse_correction(self, residual: Floats) -> Floats:
        sums = self._up.T @ (self._masses * residual)
        self._ghosted.exchange.add_to_owners(sums)
        coarse = self._coarse.apply(sums[: len(self._coarse_masses)] / self._coarse_masses)
        return self._up @ self._ghosted.gather(coarse)
