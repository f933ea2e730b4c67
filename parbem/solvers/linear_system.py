"""What a Krylov method asks of a matrix, and of a preconditioner."""

from typing import Protocol

from parbem.arrays import Floats
from parbem.mpi.comm import Comm


class LinearSystem(Protocol):
    """A square matrix whose vectors are spread over the ranks."""

    comm: Comm
    size: int

    @property
    def own_size(self) -> int:
        """The length of this rank's part of a vector."""

    def multiply(self, x: Floats, /) -> Floats:
        """Return this rank's part of the product, from its part of a vector. Collective."""


class Preconditioner(Protocol):
    """An approximate inverse, on this rank's part of a vector. Applying it is collective."""

    @property
    def nbytes(self) -> int: ...

    def apply(self, residual: Floats) -> Floats: ...
