"""The blocks between the elements of a half-space and their images, and the far ones among them."""

from dataclasses import replace

import numpy as np

from parbem.arrays import Bools, Floats
from parbem.galerkin.element_blocks import ElementBlocks, least_gaps
from parbem.galerkin.far_field import GalerkinFarField
from parbem.hmatrix.block_tree import build_blocks
from parbem.mpi.comm import Comm
from parbem.physics.image_kernels import ImageKernels
from parbem.physics.image_sums import image_sums
from parbem.physics.regularized import Forms
from parbem.quadrature.element_pairs import PairGeometry
from parbem.spaces.isoparametric import ElementShapes


def image_blocks(
    layout: ElementBlocks, kernels: ImageKernels, geometry: PairGeometry, eta: float
) -> ElementBlocks:
    """Return the blocks of a tree with its own mirror image. Only those of elements close to the
    surface are near, and deep openings make one far block."""
    tree = layout.tree
    corners = kernels.images(tree.lower), kernels.images(tree.upper)
    images = replace(tree, lower=np.minimum(*corners), upper=np.maximum(*corners))
    gaps = least_gaps(tree, geometry)
    return ElementBlocks(build_blocks(tree, images, eta, least_gaps=gaps), layout.bounds)


class ImageFarField(GalerkinFarField):
    """Skeletons interpolate any function that is smooth on a cluster, so only their coupling
    differs from that of Kelvin's term."""

    def __init__(
        self,
        kernels: ImageKernels,
        comm: Comm,
        shapes: ElementShapes,
        layout: ElementBlocks,
        forms: Forms,
        loaded: Bools,
        order: int,
        tolerance: float,
    ) -> None:
        super().__init__(comm, shapes, layout, forms, loaded, order, tolerance)
        self._kernels = kernels

    def _coupled(self, densities: Floats) -> Floats:
        points = self._basis.local.points
        return image_sums(self._kernels, points, points, densities, self._couplings)
