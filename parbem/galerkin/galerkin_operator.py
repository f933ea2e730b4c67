"""The integral operators of the symmetric formulation, on the amplitudes of a constraint map:

    [ D   K' ] [u]
    [ K  -V  ] [t]

Each rank holds the blocks of its own elements' rows. Vectors are whole on every rank.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, vstack

from parbem.arrays import Floats, Ints, Lists, offsets_of
from parbem.galerkin.block_assembly import BlockAssembler, pattern_of
from parbem.galerkin.element_blocks import ElementBlocks
from parbem.galerkin.far_field import GalerkinFarField
from parbem.hmatrix.dense_blocks import add_block_products, add_submatrix
from parbem.mpi.comm import Comm, reduce_in_place
from parbem.physics.kernels import Kernel
from parbem.physics.regularized import forms_of
from parbem.progress import Progress
from parbem.quadrature.composite_rules import broken_at_corners
from parbem.quadrature.element_pairs import PairWork
from parbem.quadrature.pair_geometry import pair_geometry
from parbem.quadrature.pair_rules import Precision, pair_rules
from parbem.spaces.discretization import Discretization

_SINGLE_PRECISION = 2e-8  # the least tolerance that rounded entries meet: their errors are random
_TERMS = ((1.0, False), (1.0, True), (-1.0, False))  # the factor, and whether it is mirrored


@dataclass(frozen=True)
class OperatorOptions:
    precision: Precision
    eta: float  # 0 for a dense matrix
    skeleton_tolerance: float


class GalerkinOperator:
    def __init__(
        self,
        comm: Comm,
        discretization: Discretization,
        kernel: Kernel,
        fields: tuple[csr_array, csr_array],
        translations: Floats,
        options: OperatorOptions,
        progress: Progress,
    ) -> None:
        """Collective. `fields` map the amplitudes to the local displacement and traction.
        `translations` are the amplitudes that move everything along each axis."""
        shapes, precision, forms = discretization.shapes, options.precision, forms_of(kernel)
        loaded = np.diff(fields[1].indptr).reshape(len(shapes.mesh), -1).any(axis=1)
        rules, geometry = (
            pair_rules(shapes.basis, precision),
            pair_geometry(discretization, precision.poles),
        )
        if kernel.dimension == 3:
            rules, geometry = broken_at_corners(rules, geometry, discretization.adjacency, loaded)
        work = PairWork.of(rules, geometry, forms)
        self.comm, self.assembler = comm, BlockAssembler(work, fields)
        self.layout = ElementBlocks.of(kernel.dimension, geometry, loaded, options.eta, comm.size)
        self._leaves = self.layout.own_leaves(comm.rank)
        outer, inner = self.layout.members.take(self._leaves), self.layout.near.take(self._leaves)
        # A coarse level's factors need all digits, and so does a body that magnifies the error.
        single = options.eta and precision.tolerance >= _SINGLE_PRECISION
        self.precision: DTypeLike = np.float32 if single else np.float64
        self._nulls = (
            translations[: len(translations) * bool(single)],
            translations[:0],
            translations[:0],
        )
        with progress.task("near field", len(outer.items)) as advance:

            def after_leaf(elements: int) -> bool:
                advance(elements)
                return progress.cancelling

            self._near = self.assembler.assemble(outer, inner, self.precision, after_leaf)
        progress.check()
        self._fields, self._far = csr_array(vstack(fields)), None
        self._shape = 2, len(shapes.mesh), shapes.basis.size, kernel.components
        if len(self.layout.blocks.far):
            with progress.task("far field"):
                accuracy = precision.order, options.skeleton_tolerance
                self._far = GalerkinFarField(comm, shapes, self.layout, forms, loaded, *accuracy)

    @property
    def nbytes(self) -> int:
        return sum(blocks.nbytes for blocks in self._near) + (self._far.nbytes if self._far else 0)

    def apply(self, vectors: Floats) -> Floats:
        """Collective. The products with vectors, which are rows."""
        out = np.zeros(vectors.shape)
        for blocks, term, null in zip(self._near, _TERMS, self._nulls, strict=True):
            add_block_products(blocks, *term, null, np.ascontiguousarray(vectors), out)
        for vector, product in zip(vectors, out, strict=True):
            if self._far:
                local = np.zeros(self._shape)
                self._far.start((self._fields @ vector).reshape(self._shape))(local)
                product += local.ravel() @ self._fields
        return reduce_in_place(self.comm, out, "SUM")

    def own_entries(
        self, amplitudes: Ints, precision: DTypeLike, leaves: Ints | None = None
    ) -> Floats:
        """What this rank's near blocks, or those of some leaves, hold between some amplitudes."""
        which = np.flatnonzero(np.isin(self._leaves, self._leaves if leaves is None else leaves))
        out = np.zeros((len(amplitudes),) * 2, precision)
        for blocks, term in zip(self._near, _TERMS, strict=True):
            add_submatrix(blocks, *term, which, self._places(amplitudes), out)
        return out

    def entries(self, amplitudes: Ints, support: Ints) -> Floats:
        """The submatrix of amplitudes that live on some elements. Pairs that are far, or another
        rank's, are integrated now: without them it might not even be definite."""
        support = support[np.argsort(self.layout.leaf_of[support], kind="stable")]
        leaves, firsts = np.unique(self.layout.leaf_of[support], return_index=True)
        out, near = (
            self.own_entries(amplitudes, self.precision, leaves),
            self.layout.near.take(leaves),
        )
        stored = pattern_of(near, len(self.layout.leaf_of))[:, support].toarray()
        missing = ~(stored & np.isin(leaves, self._leaves)[:, None])
        inner = Lists(offsets_of(missing.sum(axis=1)), support[np.nonzero(missing)[1]])
        outer = Lists(np.append(firsts, len(support)), support)
        found = self.assembler.assemble(outer, inner, self.precision, lambda elements: False)
        for blocks, term in zip(found, _TERMS, strict=True):
            add_submatrix(blocks, *term, np.arange(len(leaves)), self._places(amplitudes), out)
        return out

    def _places(self, amplitudes: Ints) -> Ints:
        places = np.full(self._fields.shape[1], -1)
        places[amplitudes] = np.arange(len(amplitudes))
        return places
