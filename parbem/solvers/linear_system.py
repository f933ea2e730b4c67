"""What a Krylov method asks of a matrix whose vectors are spread over the ranks."""

from typing import Protocol

from parbem.arrays import Floats
from parbem.mpi.comm import Comm


class LinearSystem(Protocol):
    comm: Comm
    size: int

    @property
    def own_size(self) -> int:
        """The length of this rank's part of a vector."""

    def multiply(self, x: Floats, /) -> Floats:
        """Collective. From this rank's part of a vector to that of the product."""


class Preconditioner(Protocol):
    """An approximate inverse, on this rank's part of a vector. Applying it is collective."""

    @property
    def nbytes(self) -> int: ...

    def apply(self, residual: Floats) -> Floats: ...
