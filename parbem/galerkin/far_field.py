"""The Galerkin operators between far elements: an H2-matrix between their Gauss points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parbem.arrays import Bools, Floats, expand_ranges, offsets_of
from parbem.galerkin.element_blocks import ElementBlocks
from parbem.hmatrix.block_partition import owners
from parbem.hmatrix.block_tree import group_by_row
from parbem.hmatrix.distributed_basis import DistributedBasis
from parbem.mpi.comm import Comm
from parbem.physics.regularized import Forms
from parbem.physics.regularized_sums import (
    DENSITIES,
    DIPOLE,
    TRACTION,
    potentials_matrix,
    regularized_sums,
)
from parbem.spaces.isoparametric import ElementShapes


class GalerkinFarField:
    """Rows and columns share one nested basis. Construction and products are collective."""

    def __init__(
        self,
        comm: Comm,
        shapes: ElementShapes,
        layout: ElementBlocks,
        forms: Forms,
        loaded: Bools,
        order: int,
        tolerance: float,
    ) -> None:
        """`loaded` marks the elements that have a traction."""
        self._dimension, self._potentials = shapes.basis.dimension, potentials_matrix(forms)
        (local, weights), tree, far = shapes.basis.gauss_rule(order), layout.tree, layout.blocks.far
        count, (points, normals) = len(local), shapes.on_each(local)
        of_points = replace(
            tree, start=count * tree.start, stop=count * tree.stop, first=count * tree.first
        )
        own = far[owners(of_points, count * layout.bounds)[far[:, 0]] == comm.rank]
        self._basis = basis = DistributedBasis(
            comm, of_points, count * layout.bounds, np.minimum(*layout.blocks.clearances()),
            tolerance, points[tree.order].reshape(-1, 3), own[:, 1],
        )  # fmt: skip
        rows, offsets = group_by_row(own)
        self._couplings = basis.local.ranges(rows), offsets, basis.local.ranges(own[:, 1])
        before = offsets_of(loaded[tree.order])
        clusters = np.flatnonzero(before[tree.stop] > before[tree.start])
        self._loaded = np.zeros(len(basis.local.points), dtype=bool)
        self._loaded[expand_ranges(basis.local.slot[clusters], basis.local.rank[clusters])] = True

        self._elements = elements = tree.order[basis.local.indices[::count] // count]
        self._values = weights[:, None] * shapes.basis.values(local)
        self._normals = normals[elements, :, :, None]
        self._areas = np.linalg.norm(self._normals, axis=2)
        self._curls = shapes.curls(elements, local, weights)

    @property
    def nbytes(self) -> int:
        return self._basis.nbytes + self._curls.nbytes + self._normals.nbytes

    def start(self, fields: Floats) -> Callable[[Floats], None]:
        """Begin a product with the local coefficients (2 fields, elements, functions, components).
        The function that is returned adds its result to an array of the same shape."""
        count = fields.shape[3]
        u, t = np.pad(fields[:, self._elements], [(0, 0)] * 3 + [(0, 3 - count)])
        shape = (*self._areas.shape[:2], 9)
        dipoles = self._normals * (self._values @ u)[:, :, None]
        parts = (
            (self._curls @ u).reshape(shape),
            self._areas * (self._values @ t),
            dipoles.reshape(shape),
        )
        densities, wait = self._basis.upward(np.concatenate(parts, axis=2).reshape(-1, DENSITIES))

        def finish(out: Floats) -> None:
            wait()
            found = self._basis.downward(self._coupled(densities)).reshape(*shape[:2], DENSITIES)
            by_curl = self._curls.swapaxes(1, 2) @ found[..., :TRACTION].reshape(
                len(u), 3 * shape[1], 3
            )
            adjoint = (self._normals * found[..., DIPOLE:].reshape(dipoles.shape)).sum(axis=2)
            out[0, self._elements] += (by_curl + self._values.T @ adjoint)[..., :count]
            potential = self._areas * found[..., TRACTION:DIPOLE]
            out[1, self._elements] += (self._values.T @ potential)[..., :count]

        return finish

    def _coupled(self, densities: Floats) -> Floats:
        """The potentials at the own skeletons, from the densities at all."""
        sources = self._basis.local.points, densities, self._loaded
        return regularized_sums(self._dimension, *sources, *self._couplings) @ self._potentials
