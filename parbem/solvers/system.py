"""The mixed block system, V t - (C + K) u, on this rank's share of the unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints
from parbem.discretization.equations import DISPLACEMENT, Unknowns
from parbem.discretization.supports import Supports
from parbem.parallel.comm import Comm, sum_over_ranks
from parbem.parallel.exchange import Ghosted
from parbem.parallel.operator import DistributedOperator
from parbem.physics.kernels import Kernel


@dataclass(frozen=True, eq=False)
class Part:
    """One field's columns: the operator's layer of the same index."""

    field: int
    kernel: Kernel
    at_rows: csr_array  # from coefficients to the field at the own collocation points
    moments: Supports

    @property
    def mass(self) -> Floats:
        return self.moments.mass

    @property
    def sources(self) -> Floats:
        return self.moments.sources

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
    def __init__(
        self,
        comm: Comm,
        operator: DistributedOperator,
        parts: list[Part],
        unknowns: Unknowns,
        free_term: Floats,
    ) -> None:
        """`unknowns` are all of them, sorted by row; `free_term` is (own rows, 3, 3)."""
        self.comm, self.operator, self.parts, self.unknowns = comm, operator, parts, unknowns
        self.size = len(unknowns.row)
        self.bounds = np.searchsorted(unknowns.row, operator.plan.bounds)
        self.own = own = unknowns.take(slice(*self.bounds[comm.rank : comm.rank + 2]))
        self.own_rows = own.row - operator.first_row
        self.test = own.direction * ~own.pointwise[:, None]
        # What each equation takes of each field's value at its own point.
        self.local = [self._local_terms(part, free_term) for part in parts]
        needed = [self._columns(index) for index in range(len(parts))]
        self.ghosted = Ghosted(comm, self.bounds, np.concatenate([found for found, _ in needed]))
        self._expand = []
        for (found, places), functions in zip(needed, operator.functions, strict=True):
            columns, shape = self.ghosted.place(found), (len(functions), self.ghosted.size)
            self._expand.append(_spreading(places, unknowns.direction[found], columns, shape))
        self._at_rows = [
            csr_array((at.data, places[at.indices], at.indptr), shape=(at.shape[0], len(functions)))
            for at, places, functions in zip(
                (part.at_rows for part in parts), operator.places, operator.functions, strict=True
            )
        ]
        shape = (len(free_term), len(own.row))
        self._project, *self._project_local = (
            _spreading(self.own_rows, vectors, np.arange(shape[1]), shape).T.tocsr()
            for vectors in (self.test, *self.local)
        )
        self.border: Border | None = None
        self.update = np.empty((len(own.row), 0))  # left - A lift

    @property
    def nbytes(self) -> int:
        sparse = [*self._expand, *self._at_rows, self._project, *self._project_local]
        return self.operator.nbytes + sum(m.data.nbytes + m.indices.nbytes for m in sparse)

    @cached_property
    def row_offsets(self) -> Ints:
        """Of each row's unknowns."""
        return np.searchsorted(self.unknowns.row, np.arange(self.operator.plan.bounds[-1] + 1))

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
        """The equations' left sides, for coefficients of the operator's `functions`."""
        signed = [part.sign * x for part, x in zip(self.parts, coefficients, strict=True)]
        y = self.project(self.operator.apply(signed))
        for project, at_rows, x in zip(
            self._project_local, self._at_rows, coefficients, strict=True
        ):
            if project.nnz:
                y += project @ (at_rows @ x).ravel()
        return y

    def project(self, values: Floats) -> Floats:
        """Values at the own rows, along the directions of the integral equations."""
        return self._project @ values.ravel()

    def _local_terms(self, part: Part, free_term: Floats) -> Floats:
        own = self.own
        terms = own.direction * (own.pointwise & (own.field == part.field))[:, None]
        if part.field == DISPLACEMENT:
            return terms - np.einsum("ni,nij->nj", self.test, free_term[self.own_rows])
        # An equation for a traction is scaled by the span's size, as V would scale it.
        mass = part.mass[np.where(own.field == part.field, own.function, 0)]
        return terms * mass[:, None] ** (1 / (part.kernel.dimension - 1))

    def _columns(self, index: int) -> tuple[Ints, Ints]:
        """The unknowns of the functions that a layer needs here, and those functions' places."""
        found = np.flatnonzero(self.unknowns.field == self.parts[index].field)
        needed = np.zeros(len(self.parts[index].mass), dtype=bool)
        needed[self.operator.functions[index]] = True
        found = found[needed[self.unknowns.function[found]]]
        return found, self.operator.places[index][self.unknowns.function[found]]


def _spreading(places: Ints, vectors: Floats, columns: Ints, shape: tuple[int, int]) -> csr_array:
    """The matrix that adds x[column] times its vector to a place of a flat (places, 3) array."""
    item, axis = np.nonzero(vectors)
    entries = (vectors[item, axis], (3 * places[item] + axis, columns[item]))
    return csr_array(entries, shape=(3 * shape[0], shape[1]))
