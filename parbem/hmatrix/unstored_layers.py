"""Layers that are applied once, as they are integrated, so that no block of them is kept."""

import numpy as np

from parbem.arrays import Floats
from parbem.hmatrix.block_structure import BlockStructure
from parbem.hmatrix.h2_far_field import NestedFarField
from parbem.mpi.comm import Comm
from parbem.progress import Progress


def apply_unstored(
    comm: Comm, structure: BlockStructure, densities: list[Floats], progress: Progress
) -> tuple[Floats, Floats]:
    """Return, at the own rows, the layers' sum (n, 3) and the double layers' row sums (n, 3, 3)."""
    values, sums = np.zeros((len(structure.points), 3)), np.zeros((3, len(structure.points), 3))
    with progress.task("right-hand side", len(values) * len(densities)) as advance:
        for index, (layer, density) in enumerate(zip(structure.layers, densities, strict=True)):
            for pattern in structure.pattern(index).in_batches():
                found = layer.products(pattern.ranges, pattern.functions, density)
                rows = pattern.rows
                values[rows] += found[:, :3]
                if layer.oriented:
                    sums[:, rows] += found[:, 3:].reshape(-1, 3, 3).transpose(2, 0, 1)
                advance(len(rows))
        far = NestedFarField(comm, structure)
        far.start([x[own] for x, own in zip(densities, far.functions, strict=True)])(values)
        double = [layer.oriented for layer in structure.layers]
        components = structure.components
        for j in range(components * any(double)):
            units = [np.eye(3)[j] * taken for taken in double]
            pairs = zip(units, far.functions, strict=True)
            far.start([np.tile(unit, (len(own), 1)) for unit, own in pairs])(sums[j])
    values[:, components:] = sums[components:] = sums[:, :, components:] = 0
    return values, sums.transpose(1, 2, 0)
