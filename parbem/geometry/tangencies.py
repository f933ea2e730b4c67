"""Where a shell touches itself tangentially, as a round boss does that stands against a wall."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.errors import InputError
from parbem.geometry.contacts import side_points
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.faults import name_faces
from parbem.geometry.flat_cells import grid
from parbem.geometry.locator import Locator

_FRACTIONS = np.linspace(0, 1, 5)  # of a cell, which is nearly flat
_SQUARELY = 0.99  # the cosine between a normal and the way to a point that lies over its patch


class Tangencies(NamedTuple):
    """Pairs of cells of one shell that touch."""

    cells: Ints  # (n, 2)
    points: Floats
    abuts: Bools  # whether a side of the first ends on the second; if not, they are tangent


def tangencies_at_sides(locator: Locator, sides: Ints) -> Tangencies:
    """Return the tangencies at the middles of pairs (n, 2) of sides of surfaces."""
    elements, cells = locator.elements, locator.cells
    points = side_points(elements, sides.ravel(), np.full(sides.size, 0.5))
    nearest = np.empty(sides.size, dtype=np.int64)
    for index, (side, point) in enumerate(zip(sides.ravel(), points, strict=True)):
        own = np.flatnonzero(elements.patch[cells.element] == side // 4)
        nearest[index] = own[
            norms(np.clip(point, *cells.boxes[own].swapaxes(0, 1)) - point).argmin()
        ]
    return Tangencies(nearest.reshape(-1, 2), points[::2], np.zeros(len(sides), dtype=bool))


def judge_tangencies(
    locator: Locator, found: Tangencies, signs: Floats, face_ids: Ints, tolerance: float
) -> list[str]:
    """Return a note on the faces that touch across open space, and part again beside that.

    Such a contact has no area, so it bears no load. Raises InputError where it is the material that
    thins to nothing, or where faces lie on each other. Signs turn normals out of the material.
    """
    if len(found.cells) == 0:
        return []
    elements, cells = locator.elements, locator.cells
    patches = elements.patch[cells.element[found.cells]]
    heights = heights_around(locator, found, signs[patches])

    faces, places = np.sort(face_ids[patches], axis=1), []
    for pair in np.unique(faces, axis=0):
        own = (faces == pair).all(axis=1)
        place = elements.place(found.points[own.argmax()])
        if heights[own & found.abuts].min(initial=0.0) < -tolerance:
            raise InputError(f"the boundary crosses itself at {place}, on {name_faces(pair)}")
        if heights[own].min() < -tolerance or heights[own].max() <= tolerance:
            raise InputError(
                f"the boundary is non-manifold: it touches itself at {place}, on "
                f"{name_faces(pair)}. Leave a gap there, or let the two parts overlap and "
                "unite them"
            )
        places.append(place)
    return [
        f"The body touches itself, as at {places[0]}, on {name_faces(faces.ravel())}. A contact "
        "without area bears no load, so both sides are free there."
    ]


def heights_around(locator: Locator, found: Tangencies, signs: Floats) -> Floats:
    """Return (pairs, samples): how far points of each cell lie above the patch of the other.

    Signs (pairs, 2) turn the normals toward the space between the two.
    """
    elements, cells = locator.elements, locator.cells
    patches = elements.patch[cells.element[found.cells]]
    fractions = grid(_FRACTIONS, elements.directions)
    points = elements.evaluate_local(*cells.subset(found.cells.ravel()).at(fractions))[:, 0]
    opposite = np.repeat(patches[:, ::-1].ravel(), len(fractions))
    feet = locator.nearest_on(opposite, points)
    jets = elements.evaluate(opposite, feet.params)
    offsets = points - jets[:, 0]
    heights = dots(offsets, units(elements.normals(jets)))
    heights *= np.abs(heights) > _SQUARELY * norms(offsets)
    heights = heights.reshape(len(patches), 2, -1) * signs[:, ::-1, None]
    heights[found.abuts, 1] = 0.0
    return heights.reshape(len(patches), -1)
