"""The integral operators of the symmetric formulation, on the amplitudes of a constraint map:

    [ D   K' ] [u]
    [ K  -V  ] [t]

Each rank holds the blocks of its own elements' rows. Vectors are whole on every rank.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from parbem.arrays import Floats, Ints, Lists
from parbem.galerkin.block_assembly import BlockAssembler
from parbem.galerkin.element_blocks import ElementBlocks
from parbem.galerkin.far_field import GalerkinFarField
from parbem.hmatrix.dense_blocks import add_block_products, add_submatrix
from parbem.parallel.comm import Comm, reduce_in_place
from parbem.physics.kernels import Kernel
from parbem.physics.regularized import forms_of
from parbem.progress import Progress
from parbem.quadrature.element_pairs import PairWork
from parbem.quadrature.pair_geometry import pair_geometry
from parbem.quadrature.pair_rules import Precision, pair_rules
from parbem.spaces.discretization import Discretization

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
        options: OperatorOptions,
        progress: Progress,
    ) -> None:
        """Collective. `fields` map the amplitudes to the local displacement and traction."""
        shapes, precision, forms = discretization.shapes, options.precision, forms_of(kernel)
        geometry = pair_geometry(discretization, precision.poles)
        work = PairWork.of(pair_rules(shapes.basis, precision), geometry, forms)
        self.comm, self.assembler = comm, BlockAssembler(work, fields)
        loaded = np.diff(self.assembler.incidence[1].indptr) > 0
        self.layout = ElementBlocks.of(kernel.dimension, geometry, loaded, options.eta, comm.size)
        self._leaves = self.layout.own_leaves(comm.rank)
        outer, inner = self.layout.members.take(self._leaves), self.layout.near.take(self._leaves)
        self._near = self.assembler.allocate(outer, inner)
        with progress.task("near field", len(outer.items)) as advance:
            for leaf in range(len(self._leaves)):
                if progress.cancelling:
                    break
                rows, columns = (lists.part(leaf, leaf + 1).items for lists in (outer, inner))
                every = np.ones((len(rows), len(columns)), dtype=bool)
                self.assembler.add(self._near, leaf, rows, columns, every)
                advance(len(rows))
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
        for blocks, term in zip(self._near, _TERMS, strict=True):
            add_block_products(blocks, *term, np.ascontiguousarray(vectors), out)
        for vector, product in zip(vectors, out, strict=True):
            if self._far:
                local = np.zeros(self._shape)
                self._far.start((self._fields @ vector).reshape(self._shape))(local)
                product += local.ravel() @ self._fields
        return reduce_in_place(self.comm, out, "SUM")

    def own_entries(self, amplitudes: Ints, leaves: Ints | None = None) -> Floats:
        """What this rank's near blocks, or those of some leaves, hold between some amplitudes."""
        which = np.flatnonzero(np.isin(self._leaves, self._leaves if leaves is None else leaves))
        out = np.zeros((len(amplitudes),) * 2)
        for blocks, term in zip(self._near, _TERMS, strict=True):
            add_submatrix(blocks, *term, which, self._places(amplitudes), out)
        return out

    def entries(self, amplitudes: Ints, support: Ints) -> Floats:
        """The whole submatrix of amplitudes that live on some elements. Pairs that are far, or
        another rank's, are integrated now."""
        leaves = self.layout.leaf_of[support]
        out = self.own_entries(amplitudes, leaves)
        stored = self.layout.are_near(support, support) & np.isin(leaves, self._leaves)[:, None]
        if len(rows := np.flatnonzero(~stored.all(axis=1))):
            outer, inner = (Lists(np.array([0, len(x)]), x) for x in (support[rows], support))
            missing = self.assembler.allocate(outer, inner)
            self.assembler.add(missing, 0, outer.items, support, ~stored[rows])
            for blocks, term in zip(missing, _TERMS, strict=True):
                add_submatrix(blocks, *term, np.arange(1), self._places(amplitudes), out)
        return out

    def _places(self, amplitudes: Ints) -> Ints:
        places = np.full(self._fields.shape[1], -1)
        places[amplitudes] = np.arange(len(amplitudes))
        return places
