"""The Galerkin system of all load cases as one shell matrix, with its preconditioner."""

from collections.abc import Callable
from functools import partial

import numpy as np

from parbem.arrays import Floats
from parbem.galerkin.coupled_system import CoupledSystem
from parbem.galerkin.two_level import Inverse
from parbem.mpi.comm import concatenate_over_ranks
from parbem.mpi.distributed_tables import even_bounds


class ShellMatrix:
    """A vector holds one load case after another, so that a product reads the matrix once for all.
    Each rank has an even share of it."""

    def __init__(
        self, system: CoupledSystem, inverse: Inverse, cases: int, roughly: bool = False
    ) -> None:
        self._product = partial(system.of_unknowns, roughly=roughly)
        self.comm, self.size, self.nbytes = system.comm, cases * system.size, inverse.nbytes
        self._inverse, self._cases = inverse, cases
        self._own = slice(*even_bounds(self.size, self.comm.size)[self.comm.rank :][:2])
        self.own_size = int(self._own.stop - self._own.start)

    def share(self, vectors: Floats) -> Floats:
        return np.ascontiguousarray(vectors.ravel()[self._own])

    def whole(self, own: Floats) -> Floats:
        """Collective. A row for each load case."""
        return concatenate_over_ranks(self.comm, own).reshape(self._cases, -1)

    def multiply(self, own: Floats) -> Floats:
        return self._through(self._product, own)

    def apply(self, residual: Floats) -> Floats:
        """The preconditioner."""
        return self._through(self._inverse.solve, residual)

    def _through(self, action: Callable[[Floats], Floats], own: Floats) -> Floats:
        return self.share(action(self.whole(own)))
