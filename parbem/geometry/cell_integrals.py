"""Gauss integrals of the geometry itself over cells."""

from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from parbem.arrays import Floats
from parbem.geometry.elements import Elements, dots, norms
from parbem.geometry.flat_cells import Cells, grid

_POINTS_AT_ONCE = 200_000  # their jets take 14 MB


class Integrals(NamedTuple):
    """One entry for each cell; x is taken about the origin of the elements."""

    measure: Floats  # of 1
    flux: Floats  # of x . n
    moment: Floats  # of x
    normal: Floats  # of n


def cell_integrals(elements: Elements, cells: Cells, order: int) -> Integrals:
    """Integrate with `order` Gauss points in each direction."""
    nodes, factors = roots_legendre(order)
    fractions = grid((nodes + 1) / 2, elements.directions)
    weights = grid(factors / 2, elements.directions)[:, : elements.directions].prod(axis=1)
    count = len(cells.element)
    sums = np.empty((count, 8))
    for chunk in np.array_split(np.arange(count), 1 + count * len(weights) // _POINTS_AT_ONCE):
        jets = elements.evaluate_local(*cells.subset(chunk).at(fractions))
        points, normals = jets[:, 0], elements.normals(jets)
        jacobians = norms(normals)[:, None]
        values = np.column_stack((jacobians, dots(points, normals), points * jacobians, normals))
        sums[chunk] = weights @ values.reshape(len(chunk), len(weights), 8)
    sums *= (cells.ranges[:, 1] - cells.ranges[:, 0]).prod(axis=1)[:, None]
    return Integrals(sums[:, 0], sums[:, 1], sums[:, 2:5], sums[:, 5:])
