"""The Galerkin operators between elements that are not close, as sums over their Gauss points:
direct ones in the near blocks, and an H2-matrix in the far ones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from parbem.arrays import Bools, Floats, Ints, Lists, expand_ranges, offsets_of
from parbem.galerkin.element_blocks import ElementBlocks
from parbem.hmatrix.block_partition import owners
from parbem.hmatrix.block_tree import group_by_row
from parbem.hmatrix.distributed_basis import DistributedBasis
from parbem.mpi.comm import Comm
from parbem.physics.regularized_sums import DENSITIES, DIPOLE, TRACTION
from parbem.spaces.isoparametric import ElementShapes

# Ranges of targets, the offsets of their lists, and the listed ranges of sources.
Couplings = tuple[Ints, Ints, Ints]
# From points, their densities, which of them are loaded, and couplings: the potentials.
PointSums = Callable[[Floats, Floats, Bools, Couplings], Floats]


class GaussPoints:
    """The Gauss points of all elements, as sources and as targets."""

    def __init__(self, shapes: ElementShapes, order: int) -> None:
        local, weights = shapes.basis.gauss_rule(order)
        self.count = len(local)  # on each element
        self.points, normals = shapes.on_each(local)
        self._values = weights[:, None] * shapes.basis.values(local)
        self._normals = normals[..., None]
        self._areas = np.linalg.norm(self._normals, axis=2)
        self._curls = shapes.curls(np.arange(len(normals)), local, weights)

    @property
    def nbytes(self) -> int:
        return self._curls.nbytes + 2 * self._normals.nbytes

    def densities(self, fields: Floats) -> Floats:
        """Return (elements, points, DENSITIES), from the local coefficients (2 fields, elements,
        functions, components)."""
        u, t = np.zeros((*fields.shape[:3], 3))
        u[..., : fields.shape[3]], t[..., : fields.shape[3]] = fields
        shape = len(u), self.count, 9
        curls = (self._curls @ u).reshape(shape)
        dipoles = (self._normals * (self._values @ u)[:, :, None]).reshape(shape)
        return np.concatenate([curls, self._areas * (self._values @ t), dipoles], axis=2)

    def add_tested(self, potentials: Floats, out: Floats) -> None:
        """Add the transpose of `densities`, applied to potentials, to local coefficients."""
        elements, components = len(potentials), out.shape[3]
        by_curl = self._curls.swapaxes(1, 2) @ potentials[..., :TRACTION].reshape(elements, -1, 3)
        by_dipole = potentials[..., DIPOLE:].reshape(elements, self.count, 3, 3)
        adjoint = (self._normals.swapaxes(2, 3) @ by_dipole)[:, :, 0]
        out[0] += (by_curl + self._values.T @ adjoint)[..., :components]
        by_traction = self._areas * potentials[..., TRACTION:DIPOLE]
        out[1] += (self._values.T @ by_traction)[..., :components]


class GalerkinFarField:
    """Rows and columns share one nested basis. Construction and products are collective."""

    def __init__(
        self,
        comm: Comm,
        gauss: GaussPoints,
        layout: ElementBlocks,
        sums: PointSums,
        loaded: Bools,
        tolerance: float,
    ) -> None:
        """`loaded` marks the elements that have a traction."""
        self._gauss = gauss
        self._point_sums = sums
        count, points, tree = self._gauss.count, self._gauss.points, layout.tree
        outer, offsets = group_by_row(layout.own_summed_pairs)
        inner = layout.own_summed_pairs[:, 1]
        self._summed = count * (outer[:, None] + [0, 1]), offsets, count * (inner[:, None] + [0, 1])
        self._loaded_points = np.repeat(loaded, count)
        self._basis, far = None, layout.blocks.far
        if not len(far):
            return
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
        self._elements = tree.order[basis.local.indices[::count] // count]

    @property
    def nbytes(self) -> int:
        return self._gauss.nbytes + (self._basis.nbytes if self._basis else 0)

    def add_product(
        self, fields: Floats, out: Floats, only_at_loaded: bool, precision: DTypeLike
    ) -> None:
        """Both arrays are local coefficients (2 fields, elements, functions, components).
        `precision` is that of the sums."""

        def sums(points: Floats, densities: Floats, loaded: Bools, blocks: Couplings) -> Floats:
            if only_at_loaded:
                rows = np.flatnonzero(loaded[blocks[0][:, 0]])
                blocks = blocks[0][rows], *Lists(*blocks[1:]).take(rows)
            blocks = _from_sources(densities.any(axis=1), blocks)
            return self._point_sums(points, densities.astype(precision, copy=False), loaded, blocks)

        if not self._basis and not len(self._summed[0]):
            return
        densities = self._gauss.densities(fields)
        if self._basis:
            own = densities[self._elements].reshape(-1, DENSITIES)
            at_skeletons, wait = self._basis.upward(own)
        points, flat = self._gauss.points.reshape(-1, 3), densities.reshape(-1, DENSITIES)
        found = sums(points, flat, self._loaded_points, self._summed).reshape(densities.shape)
        if self._basis:
            wait()
            coupled = sums(self._basis.local.points, at_skeletons, self._loaded, self._couplings)
            found[self._elements] += self._basis.downward(coupled).reshape(-1, *found.shape[1:])
        self._gauss.add_tested(found, out)


def _from_sources(acting: Bools, blocks: Couplings) -> Couplings:
    """Leave out the ranges in which no point acts. A load covers few elements."""
    (targets, offsets, sources), before = blocks, offsets_of(acting)
    kept = before[sources[:, 1]] > before[sources[:, 0]]
    return targets, offsets_of(kept)[offsets], sources[kept]
