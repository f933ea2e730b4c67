"""The field that the image term of a half-space gives point sources; far ones act by skeletons."""

import numpy as np

from parbem.arrays import Floats, Ints, padded
from parbem.hmatrix.block_tree import build_blocks, group_by_row
from parbem.hmatrix.cluster_tree import ClusterTree, build_tree
from parbem.hmatrix.distributed_basis import DistributedBasis
from parbem.lanes import WIDTH
from parbem.mpi.comm import SerialComm
from parbem.physics.image_kernels import ImageKernels
from parbem.physics.image_sums import image_sums
from parbem.physics.source_fields import FIELD
from parbem.quadrature.layer_sources import PointSources
from parbem.records import take

_DIRECT_TARGETS = 300  # fewer do not repay the skeletons, as measured
_SOURCES_IN_LEAF, _TARGETS_IN_LEAF = 200, 32  # a leaf has more sources than its skeleton
_ETA, _SKELETON_TOLERANCE = 1.5, 1e-8  # the least that skeletons meet; the stress needs digits


def image_field(kernels: ImageKernels, sources: PointSources, targets: Floats) -> Floats:
    """Return the image term's field (targets, FIELD) of point sources."""
    if len(targets) <= _DIRECT_TARGETS or len(sources.points) <= _SOURCES_IN_LEAF:
        return padded(image_sums(kernels, targets, *sources), FIELD)
    images = kernels.images(targets)
    rows = build_tree(images, images, images, _TARGETS_IN_LEAF, WIDTH)
    columns = build_tree(sources.points, sources.points, sources.points, _SOURCES_IN_LEAF)
    blocks = build_blocks(rows, columns, _ETA, "columns")
    targets, sources = targets[rows.order], take(sources, columns.order)
    spans = np.column_stack([columns.start, columns.stop])[blocks.near[:, 1]]
    field = image_sums(kernels, targets, *sources, _couplings(rows, blocks.near, spans))
    if len(used := blocks.far[:, 1]):
        bounds, clearance = np.array([0, len(sources.points)]), blocks.clearances()[1]
        basis = DistributedBasis(
            SerialComm(), columns, bounds, clearance, _SKELETON_TOLERANCE, sources.points, used
        )
        densities, wait = basis.upward(sources.densities[basis.local.indices])
        wait()
        couplings = _couplings(rows, blocks.far, basis.local.ranges(used))
        field += image_sums(kernels, targets, basis.local.points, densities, couplings)
    return padded(field[np.argsort(rows.order)], FIELD)


def _couplings(rows: ClusterTree, pairs: Ints, spans: Ints) -> tuple[Ints, Ints, Ints]:
    clusters, offsets = group_by_row(pairs)
    return np.column_stack([rows.start, rows.stop])[clusters], offsets, spans
