"""Points and tangents of a NURBS, from its homogeneous control net."""

from collections.abc import Sequence

import numpy as np

from parbem.arrays import Floats
from parbem.splines.bspline_basis import basis_matrix


def project(values: Floats, slopes: Sequence[Floats] = ()) -> tuple[Floats, list[Floats]]:
    """Return points and tangents from homogeneous values and slopes, by the quotient rule."""
    weights = values[..., -1:]
    points = values[..., :-1] / weights
    return points, [(slope[..., :-1] - slope[..., -1:] * points) / weights for slope in slopes]


def evaluate_on_grid(
    nets: Floats, knots: Sequence[Floats], degrees: Sequence[int], params: Sequence[Floats]
) -> tuple[Floats, list[Floats]]:
    """Return the points on a grid, and their tangents along each of its directions.

    The directions are the last axes of `nets` before its coordinates. Each has its `params`.
    """
    found = [nets]  # the values, then the slopes along the directions so far
    for axis, basis in enumerate(zip(knots, degrees, params, strict=True), -1 - len(knots)):
        values, slopes = basis_matrix(*basis), basis_matrix(*basis, derivative=1)
        factors = [*((values, net) for net in found), (slopes, found[0])]
        found = [np.moveaxis(np.tensordot(a, net, (1, axis)), 0, axis) for a, net in factors]
    return project(found[0], found[1:])
