"""The integral operators of the symmetric formulation, on the amplitudes of a constraint map:

    [ D   K' ] [u]
    [ K  -V  ] [t]

They are a sum of terms: Kelvin's, and in a half-space the image term.
Each rank holds the blocks of its own elements' rows. Vectors are whole on every rank.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, vstack

from parbem.arrays import Floats, Ints
from parbem.galerkin.block_assembly import BlockAssembler
from parbem.galerkin.element_blocks import ElementBlocks
from parbem.galerkin.far_field import GalerkinFarField
from parbem.galerkin.image_assembly import ImageAssembler
from parbem.galerkin.image_far_field import ImageFarField, image_blocks
from parbem.galerkin.operator_term import Assembler, OperatorTerm
from parbem.mpi.comm import Comm, reduce_in_place
from parbem.physics.image_kernels import operator_kernels
from parbem.physics.kernels import Kernel
from parbem.physics.regularized import forms_of
from parbem.progress import Progress
from parbem.quadrature.composite_rules import broken_at_corners
from parbem.quadrature.element_pairs import PairWork
from parbem.quadrature.image_pairs import ImagePairWork
from parbem.quadrature.pair_geometry import pair_geometry
from parbem.quadrature.pair_rules import Precision, pair_rules
from parbem.spaces.discretization import Discretization

_SINGLE_PRECISION = 2e-8  # the least tolerance that rounded entries meet: their errors are random

_FarFieldOf = Callable[..., GalerkinFarField]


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
        simple = pair_rules(shapes.basis, precision), pair_geometry(discretization, precision.poles)
        rules, geometry = simple
        if kernel.dimension == 3:
            rules, geometry = broken_at_corners(*simple, discretization.adjacency, loaded)
        self.comm = comm
        self.assembler = BlockAssembler(PairWork.of(rules, geometry, forms), fields)
        self.layout = ElementBlocks.of(kernel.dimension, geometry, loaded, options.eta, comm.size)
        self.eta = options.eta
        # A coarse level's factors need all digits, and so does a body that magnifies the error.
        single = options.eta and precision.tolerance >= _SINGLE_PRECISION
        self.precision: DTypeLike = np.float32 if single else np.float64
        self._fields = csr_array(vstack(fields))
        self._shape = 2, len(shapes.mesh), shapes.basis.size, kernel.components
        self._terms: list[OperatorTerm] = []

        def add_term(
            assembler: Assembler, layout: ElementBlocks, nulls: Floats, far: _FarFieldOf
        ) -> None:
            term = OperatorTerm(comm.rank, assembler, layout, self.precision, nulls, progress)
            if len(layout.blocks.far):
                with progress.task("far field"):
                    accuracy = precision.order, options.skeleton_tolerance
                    term.far = far(comm, shapes, layout, forms, loaded, *accuracy)
            self._terms.append(term)

        nulls = translations if single else translations[:0]
        add_term(self.assembler, self.layout, nulls, GalerkinFarField)
        if ground := discretization.surface.ground:
            kernels = operator_kernels(kernel, *ground)
            work = ImagePairWork.of(kernels, *simple, shapes.basis, kernel.components)
            assembler = ImageAssembler(work, fields, self.assembler.incidence)
            layout = image_blocks(self.layout, kernels, geometry, options.eta)
            add_term(assembler, layout, nulls[:0], partial(ImageFarField, kernels))

    @property
    def nbytes(self) -> int:
        return sum(term.nbytes for term in self._terms)

    def apply(self, vectors: Floats) -> Floats:
        """Collective. The products with vectors, which are rows."""
        out = np.zeros(vectors.shape)
        for term in self._terms:
            term.add_near_products(np.ascontiguousarray(vectors), out)
        if far_fields := [term.far for term in self._terms if term.far]:
            for vector, product in zip(vectors, out, strict=True):
                fields, local = (self._fields @ vector).reshape(self._shape), np.zeros(self._shape)
                for far in far_fields:
                    far.start(fields)(local)
                product += local.ravel() @ self._fields
        return reduce_in_place(self.comm, out, "SUM")

    def own_entries(
        self, amplitudes: Ints, precision: DTypeLike, leaves: Ints | None = None
    ) -> Floats:
        """What this rank's near blocks, or those of some leaves, hold between some amplitudes."""
        out = np.zeros((len(amplitudes),) * 2, precision)
        for term in self._terms:
            term.add_own_entries(self._places(amplitudes), leaves, out)
        return out

    def entries(self, amplitudes: Ints, support: Ints) -> Floats:
        """The submatrix of amplitudes that live on some elements, for a preconditioner."""
        out = np.zeros((len(amplitudes),) * 2, self.precision)
        for term in self._terms:
            term.add_entries(self._places(amplitudes), support, out)
        return out

    def _places(self, amplitudes: Ints) -> Ints:
        places = np.full(self._fields.shape[1], -1)
        places[amplitudes] = np.arange(len(amplitudes))
        return places
