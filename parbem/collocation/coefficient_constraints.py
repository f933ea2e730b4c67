"""In which directions the supports fix each function's coefficient, and at what value."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.spaces.held_directions import from_projectors
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Frames, Surface

_FLAT = 1e-8  # by which a flat patch's normals may differ: the root of the rounding error


class Constraints(NamedTuple):
    """The held directions of some functions, and their values there.

    On a curved sliding face a condition on coefficients would be only of second order, so there it
    is an equation at the function's point (`pointwise`).
    """

    directions: Floats  # (n, components, 3), orthonormal
    held: Bools  # (n, components)
    pointwise: Bools
    values: Floats  # (n, 3): the known coefficient; if pointwise, the displacement at the point

    @classmethod
    def free(cls, size: int, components: int) -> "Constraints":
        directions = np.tile(np.eye(3)[:components], (size, 1, 1))
        held = np.zeros((size, components), dtype=bool)
        return cls(directions, held, np.zeros(size, dtype=bool), np.zeros((size, 3)))


def curved_sliding(surface: Surface, conditions: Conditions) -> Bools:
    """Return which patches slide and have a normal that varies."""
    curved = np.zeros(len(conditions.sliding), dtype=bool)
    if conditions.sliding.any():
        patches, params = surface.mesh.divided(3).gauss_points(conditions.sliding, 2)[:2]
        normals = surface.frames(patches, params).normals
        first = normals[np.searchsorted(patches, patches)]
        curved[patches[np.abs(normals - first).max(axis=1) > _FLAT]] = True
    return curved


def displacement_constraints(
    conditions: Conditions,
    patches: Ints,
    function: Ints,
    frames: Frames,
    counts: Bools,
    curved: Bools,
    given: Floats,
) -> Constraints:
    """Combine the conditions of all patches that share a function.

    The arrays are by local function of a supported patch: which continuous `function` it belongs
    to, the `frames` where its condition is taken, whether that `counts`, whether its patch slides
    and is `curved`, and its coefficient in the `given` displacement.
    """
    size = int(function.max(initial=-1)) + 1
    projectors = conditions.projectors(patches, frames.normals) * counts[:, None, None]
    summed, flat = np.zeros((2, size, 3, 3))
    np.add.at(summed, function, projectors)
    directions, held, inverse = from_projectors(summed, conditions.components)
    pointwise = np.bincount(function, curved & counts, size) > 0
    if pointwise.any():
        np.add.at(flat, function[~curved], projectors[~curved])
        pointwise &= ~from_projectors(flat, conditions.components)[1].all(axis=1)

    fixed, at_point = np.zeros((size, 3)), pointwise[function] & conditions.displaced[patches]
    if at_point.any():
        given[at_point] = conditions.displacement(
            patches[at_point], frames.points[at_point], frames.normals[at_point]
        )
    np.add.at(fixed, function, np.einsum("nij,nj->ni", projectors, given))
    return Constraints(directions, held, pointwise, np.einsum("nij,nj->ni", inverse, fixed))
