"""The closest point of the boundary, and whether a point lies in the material."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Bools, Floats, Ints, padded
from parbem.errors import InputError
from parbem.geometry.boundary import Boundary
from parbem.geometry.elements import Elements, units
from parbem.geometry.ground_surface import mirrored
from parbem.geometry.locator import Feet, Locator

_LARGEST_COORDINATE = 1e100  # its square has to stay finite
_LARGEST_PATCHES = 6  # behind which an inner point is sought
_DEPTHS = 0.5 ** np.arange(1, 20)  # in sizes of the body, down to the usual tolerance
_locators: WeakKeyDictionary[Boundary, Locator] = WeakKeyDictionary()
_with_images: WeakKeyDictionary[Boundary, Locator] = WeakKeyDictionary()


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
    local = padded(given - locator.elements.origin)
    feet = locator.nearest(local)
    inside = _in_material(boundary, local, feet)
    if boundary.ground_level is not None:
        inside &= given[:, -1] <= boundary.ground_level + boundary.tolerance
    params = np.ascontiguousarray(feet.params[:, : boundary.dimension - 1])
    return Closest(feet.patch, params, feet.distance, inside)


def inner_point(boundary: Boundary) -> Floats:
    """Return a point well inside a finite body, with no more digits than that takes."""
    elements = locator_of(boundary).elements
    patches = np.argsort(-elements.extents.min(axis=1), kind="stable")[:_LARGEST_PATCHES]
    jets = elements.evaluate(patches, np.full((len(patches), 2), 0.5))
    depths = boundary.size * _DEPTHS[:, None, None]
    points = (jets[:, 0] - depths * units(elements.normals(jets))).reshape(-1, 3)
    points = points[:, : boundary.dimension] + elements.origin
    closest = closest_points(boundary, points)
    best = np.where(closest.inside, closest.distance, 0).argmax()
    return np.round(points[best], -int(np.floor(np.log10(closest.distance[best] / 2)))) + 0.0


def locator_of(boundary: Boundary) -> Locator:
    """Return the boundary's search tree, built once."""
    if boundary not in _locators:
        _locators[boundary] = Locator(Elements(boundary.patches, boundary.centre))
    return _locators[boundary]


def _in_material(boundary: Boundary, local: Floats, feet: Feet) -> Bools:
    """Return whether points are in the material. Its image closes a boundary at the surface."""
    locator, signs = locator_of(boundary), np.ones(len(boundary.patches))
    if boundary.ground_level is not None and len(boundary.rim):
        if boundary not in _with_images:
            level, patches = boundary.ground_level, boundary.patches
            images = [replace(patch, points=mirrored(patch.points, level)) for patch in patches]
            _with_images[boundary] = Locator(Elements([*patches, *images], boundary.centre))
        locator, signs = _with_images[boundary], np.append(signs, -signs)
    return locator.behind(local, feet, signs, boundary.tolerance, far=boundary.exterior)
