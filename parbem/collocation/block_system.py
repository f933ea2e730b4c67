"""The mixed block system, V t - (C + K) u, on this rank's share of the unknowns."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints, offsets_of
from parbem.collocation.collocation_equations import DISPLACEMENT, PointUnknowns
from parbem.collocation.system_columns import Columns
from parbem.hmatrix.distributed_operator import DistributedOperator
from parbem.mpi.comm import Comm, concatenate_over_ranks, sum_over_ranks
from parbem.mpi.distributed_tables import lookup
from parbem.mpi.ghost_exchange import GhostedVector
from parbem.physics.kernels import Kernel
from parbem.records import Subset, take


@dataclass(frozen=True, eq=False)
class FieldColumns:
    """The columns of one field, which are the operator's layer of the same index."""

    field: int
    kernel: Kernel
    functions: Subset  # those that the layer has here
    at_rows: csr_array  # from their coefficients to the field at the own collocation points

    @property
    def sign(self) -> float:
        return -1.0 if self.field == DISPLACEMENT else 1.0


@dataclass(frozen=True, eq=False)
class Border:
    """A few more unknowns c and equations: A x + left c = b and right' x = 0.

    With x = y - lift c and c = right' y, they are a low-rank update of A. Where A is singular
    along `right` already, c vanishes and no lift is needed.
    """

    left: Floats  # (own unknowns, few)
    right: Floats
    lift: Floats


class BlockSystem:
    """Collocation's matrix as a `LinearSystem`. Construction and products are collective."""

    def __init__(
        self,
        comm: Comm,
        operator: DistributedOperator,
        parts: list[FieldColumns],
        own: PointUnknowns,
        columns: Columns,
        free_term: Floats,
    ) -> None:
        """`own` is sorted by row, and `columns` describes it; `free_term` is (own rows, 3, 3)."""
        self.comm, self.operator, self.parts = comm, operator, parts
        self.own, self.columns = own, columns
        self.bounds = offsets_of(comm.allgather(len(own.row)))
        self.size = int(self.bounds[-1])
        self.row_offsets = np.searchsorted(own.row, np.arange(len(free_term) + 1))  # of `own`
        self.test = own.direction * ~own.pointwise[:, None]
        # What each equation takes of each field's value at its own point.
        self.local = [self._local_terms(part, free_term) for part in parts]
        needed = [
            self.of_functions(part, np.sort(part.functions.members[places]))
            for part, places in zip(parts, operator.functions, strict=True)
        ]
        wanted = np.concatenate([one.number for one in needed])
        self.ghosted = GhostedVector(comm, self.bounds, wanted)
        self._expand = [self._expansion(*pair) for pair in zip(parts, needed, strict=True)]
        shape = (len(free_term), len(own.row))
        self._project, *self._project_local = (
            _spreading(own.row, vectors, np.arange(shape[1]), shape).T.tocsr()
            for vectors in (self.test, *self.local)
        )
        self.border: Border | None = None
        self.update = np.empty((len(own.row), 0))  # left - A lift

    @property
    def own_size(self) -> int:
        return len(self.own.row)

    @property
    def nbytes(self) -> int:
        sparse = [*self._expand, self._project, *self._project_local]
        sparse += [part.at_rows for part in self.parts]
        return self.operator.nbytes + sum(m.data.nbytes + m.indices.nbytes for m in sparse)

    def of_functions(self, part: FieldColumns, functions: Ints) -> Columns:
        """Return the unknowns of ascending functions of one field, whoever owns them.
        Collective."""
        own = take(self.columns, self.own.field == part.field)
        return lookup(self.comm, own, "function", part.functions.size, functions)

    def of_rows(self, rows: Ints) -> Columns:
        """Return the unknowns of ascending rows, whoever owns them. Collective."""
        return lookup(self.comm, self.columns, "row", self.operator.structure.bounds[-1], rows)

    def all_columns(self) -> Columns:
        """Return all unknowns, for the direct methods, whose systems are small. Collective."""
        return Columns(*(concatenate_over_ranks(self.comm, one) for one in self.columns))

    def set_border(self, border: Border) -> None:
        self.update = border.left.copy()
        for k in np.flatnonzero(sum_over_ranks(self.comm, np.abs(border.lift).sum(axis=0))):
            self.update[:, k] -= self.multiply(np.ascontiguousarray(border.lift[:, k]))
        self.border = border

    def multiply(self, x: Floats) -> Floats:
        gathered = self.ghosted.gather(x)
        y = self.of_coefficients([(expand @ gathered).reshape(-1, 3) for expand in self._expand])
        if self.border:
            y += self.update @ sum_over_ranks(self.comm, x @ self.border.right)
        return y

    def of_coefficients(self, coefficients: list[Floats]) -> Floats:
        """Return the equations' left sides, for coefficients of each part's `functions`."""
        signed = [part.sign * x for part, x in zip(self.parts, coefficients, strict=True)]
        y = self.project(self.operator.apply(signed))
        for project, part, x in zip(self._project_local, self.parts, coefficients, strict=True):
            if project.nnz:
                y += project @ (part.at_rows @ x).ravel()
        return y

    def project(self, values: Floats) -> Floats:
        """Return values at the own rows along the directions of their integral equations."""
        return self._project @ values.ravel()

    def _local_terms(self, part: FieldColumns, free_term: Floats) -> Floats:
        """Return what each equation takes of a field's value at its own point."""
        own = self.own
        terms = own.direction * (own.pointwise & (own.field == part.field))[:, None]
        if part.field == DISPLACEMENT:
            return terms - np.einsum("ni,nij->nj", self.test, free_term[own.row])
        # An equation for a traction is scaled by the span's size, as V would scale it.
        return terms * self.columns.mass[:, None] ** (1 / (part.kernel.dimension - 1))

    def _expansion(self, part: FieldColumns, needed: Columns) -> csr_array:
        """Return the matrix from the own and ghost unknowns to the coefficients of one field."""
        places, columns = part.functions.place(needed.function), self.ghosted.place(needed.number)
        shape = len(part.functions), self.ghosted.size
        return _spreading(places, needed.direction, columns, shape)


def _spreading(places: Ints, vectors: Floats, columns: Ints, shape: tuple[int, int]) -> csr_array:
    """Return the matrix that adds x[column] times its vector to a place of a flat (places, 3)
    array."""
    item, axis = np.nonzero(vectors)
    entries = (vectors[item, axis], (3 * places[item] + axis, columns[item]))
    return csr_array(entries, shape=(3 * shape[0], shape[1]))
