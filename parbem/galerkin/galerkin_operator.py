"""The integral operators of the symmetric formulation, on the amplitudes of a constraint map:

    [ D   K' ] [u]
    [ K  -V  ] [t]

They are a sum of terms: Kelvin's, and in a half-space the image term. Each rank holds the blocks of
its own elements' rows. Vectors are whole on every rank.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, vstack

from parbem.arrays import Floats, Ints
from parbem.galerkin.far_field import GalerkinFarField, GaussPoints
from parbem.galerkin.operator_term import OperatorTerm
from parbem.galerkin.submatrix import TRACTION, Submatrix
from parbem.galerkin.term_kernels import term_kernels
from parbem.mpi.comm import Comm, reduce_in_place
from parbem.physics.kernels import Kernel
from parbem.progress import Progress
from parbem.quadrature.pair_rules import Precision
from parbem.spaces.discretization import Discretization

_SINGLE_PRECISION = 1e-7  # the least tolerance that rounded entries meet: their errors are random
_SAME = 1e-15  # rounding, in a scaled node
_STILL_GOOD = 2.0  # times the tolerance, which is no sharper than that: an earlier block may stay


@dataclass(frozen=True)
class OperatorOptions:
    precision: Precision
    eta: float  # 0 for no compression
    skeleton_tolerance: float
    stores_near: bool = False  # all near pairs of elements, and not only the close ones


class GalerkinOperator:
    def __init__(
        self,
        comm: Comm,
        discretization: Discretization,
        kernel: Kernel,
        fields: tuple[csr_array, csr_array],
        options: OperatorOptions,
        progress: Progress,
        earlier: "GalerkinOperator | None" = None,
    ) -> None:
        """Collective. `fields` map the amplitudes to the local displacement and traction. An
        `earlier` operator of the same body gives up its blocks, and cannot be used again."""
        self.comm = comm
        self.eta = options.eta
        self._shapes = discretization.shapes
        self._shape = len(discretization.mesh), discretization.basis.size, kernel.components
        self._maps = fields
        self._fields = csr_array(vstack(fields))
        self.incidence = [_incidence(field, self._shape[0]) for field in fields]
        self._loaded = loaded = np.diff(self.incidence[TRACTION].indptr) > 0
        self._accuracy = accuracy = options.precision
        # A coarse level's factors need all digits, and so does a body that magnifies the error.
        single = options.eta and accuracy.tolerance >= _SINGLE_PRECISION
        self.precision: DTypeLike = np.float32 if single else np.float64

        kernels, self._rules = term_kernels(
            comm, discretization, kernel, loaded, accuracy, self.eta, options.stores_near
        )
        self.layout = kernels[0].layout
        gauss, local = GaussPoints(self._shapes, accuracy.order), self._shape[1] * self._shape[2]
        self._terms: list[OperatorTerm] = []
        with progress.task("far field"):
            for each in kernels:
                tolerance = options.skeleton_tolerance
                far = GalerkinFarField(comm, gauss, each.layout, each.sums, loaded, tolerance)
                self._terms.append(OperatorTerm(each, far, loaded, local, self.precision))
        if earlier:
            self._inherit(earlier)
        for term in self._terms:
            term.assemble(progress)

    @property
    def nbytes(self) -> int:
        return sum(term.nbytes for term in self._terms)

    def apply(self, vectors: Floats, layers_only: bool = False, roughly: bool = False) -> Floats:
        """Collective. Return the products with vectors, which are rows. With `layers_only`, just
        the tractions' rows are right. A rough product sums in the stored blocks' precision."""
        fields = (self._fields @ vectors.T).T.reshape(len(vectors), 2, *self._shape)
        local = np.zeros(fields.shape)
        for term in self._terms:
            term.add_products(fields, local, layers_only, self.precision if roughly else float)
        products = local.reshape(len(vectors), -1) @ self._fields
        return reduce_in_place(self.comm, np.ascontiguousarray(products), "SUM")

    def own_entries(self, amplitudes: Ints, elements: Ints, precision: DTypeLike) -> Floats:
        """Return this rank's part of the submatrix between some amplitudes, on some elements."""
        sides = self.layout.own_elements(self.comm.rank), self.layout.tree.order
        pairs = _all_pairs(*(each[np.isin(each, elements)] for each in sides))
        return self._entries(amplitudes, pairs, self._terms, precision, roughly=False)

    def entries(self, amplitudes: Ints, support: Ints) -> Floats:
        """Return the submatrix of amplitudes that live on some elements, for a preconditioner.

        Without their distant pairs it might not even be definite. But a term that is close to none
        of them is too smooth to matter.
        """
        pairs = _all_pairs(support, support)
        terms = [term for term in self._terms if term.layout.are_close(pairs).any()]
        return self._entries(amplitudes, pairs, terms, self.precision, roughly=True)

    def _entries(
        self,
        amplitudes: Ints,
        pairs: Ints,
        terms: list[OperatorTerm],
        precision: DTypeLike,
        roughly: bool,
    ) -> Floats:
        maps = self._maps[0][:, amplitudes], self._maps[1][:, amplitudes]
        submatrix = Submatrix(maps, self._shape[1:], precision)
        left = [term.add_half_of_distant(submatrix, pairs, roughly) for term in terms]
        submatrix.symmetrize()
        for term, own in zip(terms, left, strict=True):
            term.add_entries(submatrix, own)
        return submatrix.finish()

    def _inherit(self, earlier: "GalerkinOperator") -> None:
        """Keep the blocks between elements of the same shape, load and outer rule as before."""
        terms, earlier._terms = earlier._terms, []
        before, now = earlier._accuracy, self._accuracy
        alike = (earlier._shape[1:], earlier.precision) == (self._shape[1:], self.precision)
        if not alike or before.order != now.order or before.tolerance > _STILL_GOOD * now.tolerance:
            return
        self._accuracy = max(before, now)
        found = earlier._shapes.mesh.element_at(*self._shapes.mesh.on_each(np.zeros((1, 2))))
        same = np.abs(earlier._shapes.nodes[found] - self._shapes.nodes).max(axis=(1, 2)) < _SAME
        same &= np.isclose(earlier._rules[found], self._rules, rtol=100 * _SAME, atol=0).all(axis=1)
        same &= earlier._loaded[found] == self._loaded
        for term, theirs in zip(self._terms, terms, strict=False):
            term.take_blocks(theirs, np.where(same, found, -1))


def _all_pairs(outer: Ints, inner: Ints) -> Ints:
    return np.column_stack([np.repeat(outer, len(inner)), np.tile(inner, len(outer))])


def _incidence(field: csr_array, elements: int) -> csr_array:
    """Return which amplitudes act on each element."""
    offsets = field.indptr[:: field.shape[0] // elements].copy()
    entries = np.ones(field.nnz, dtype=bool), field.indices.copy(), offsets
    pattern = csr_array(entries, shape=(elements, field.shape[1]))
    pattern.sum_duplicates()
    return pattern
