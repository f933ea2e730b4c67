"""The closest point of the boundary, and whether a point lies in the material."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Bools, Floats, Ints
from parbem.errors import InputError
from parbem.geometry.boundary import Boundary
from parbem.geometry.elements import Elements, in_space
from parbem.geometry.locator import Locator

_LARGEST_COORDINATE = 1e100  # its square has to stay finite
_locators: WeakKeyDictionary[Boundary, Locator] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Closest:
    """One entry for each point asked about."""

    patch: Ints
    params: Floats  # (n, dimension - 1)
    distance: Floats
    inside: Bools  # in the material; a point on the boundary, to rounding, counts as inside


def closest_points(boundary: Boundary, points: ArrayLike) -> Closest:
    """Locate points (n, dimension). The result for a point does not depend on the others."""
    given = np.asarray(points, dtype=float).reshape(-1, boundary.dimension)
    if not (np.abs(given) < _LARGEST_COORDINATE).all():
        raise InputError(f"a point's coordinates must be numbers below {_LARGEST_COORDINATE:g}")
    locator = locator_of(boundary)
    local = in_space(given - locator.elements.origin)
    feet = locator.nearest(local)
    signs = np.ones(len(boundary.patches))
    inside = locator.behind(local, feet, signs, boundary.tolerance, far=boundary.exterior)
    params = np.ascontiguousarray(feet.params[:, : boundary.dimension - 1])
    return Closest(feet.patch, params, feet.distance, inside)


def locator_of(boundary: Boundary) -> Locator:
    """The boundary's search tree, built once."""
    if boundary not in _locators:
        _locators[boundary] = Locator(Elements(boundary.patches, boundary.centre))
    return _locators[boundary]
