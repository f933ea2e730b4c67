"""In which directions each function's coefficient is known, and what it is there."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.conditions import Conditions
from parbem.discretization.space import Space
from parbem.discretization.surface import Frames

_FLAT = 1e-8  # how far a flat patch's normals may differ
_PARALLEL = 1e-4  # half the squared angle below which two held directions are one


class Constraints(NamedTuple):
    """On a curved sliding face a condition on coefficients would be only of second order, so
    there it is an equation at the function's point (`pointwise`)."""

    directions: Floats  # (n, components, 3), orthonormal
    held: Bools  # (n, components)
    pointwise: Bools
    values: Floats  # (n, 3): the known coefficient; if pointwise, the displacement at the point


def curved_sliding(space: Space, conditions: Conditions) -> Bools:
    """The sliding patches whose normal varies."""
    geometry = space.surface.mesh.divided(3)
    curved = np.zeros(len(conditions.sliding), dtype=bool)
    if conditions.sliding.any():
        patches, params = geometry.gauss_points(conditions.sliding, 2)[:2]
        normals = space.surface.frames(patches, params).normals
        first = normals[np.searchsorted(patches, patches)]
        curved[patches[np.abs(normals - first).max(axis=1) > _FLAT]] = True
    return curved


def from_projectors(projectors: Floats, components: int) -> tuple[Floats, Bools, Floats]:
    """Directions, which of them are held, and the pseudo-inverse, for sums of projectors."""
    directions = np.tile(np.eye(3)[:components], (len(projectors), 1, 1))
    strength = np.einsum("nii->ni", projectors)[:, :components].copy()
    oblique = np.flatnonzero(np.abs(projectors[:, (0, 0, 1), (1, 2, 2)]).max(axis=1) > 1e-14)
    strength[oblique], vectors = np.linalg.eigh(projectors[oblique, :components, :components])
    directions[oblique, :, :components] = vectors.swapaxes(1, 2)
    held = strength > _PARALLEL
    scaled = directions * (held / np.maximum(strength, _PARALLEL))[:, :, None]
    return directions, held, directions.swapaxes(1, 2) @ scaled


def displacement_constraints(
    space: Space,
    conditions: Conditions,
    function: Ints,
    frames: Frames,
    counts: Bools,
    curved: Bools,
) -> Constraints:
    """Combine the conditions of all patches that share a function.

    `space` has the local functions of the supported patches, `function` says which continuous
    one each belongs to, `frames` where its condition is taken, and `counts` whether it is.
    """
    patches, size = space.locals.patch, int(function.max(initial=-1)) + 1
    projectors = conditions.projectors(patches, frames.normals) * counts[:, None, None]
    summed, flat = np.zeros((2, size, 3, 3))
    np.add.at(summed, function, projectors)
    directions, held, inverse = from_projectors(summed, conditions.components)
    pointwise = np.bincount(function, curved[patches] & counts, size) > 0
    if pointwise.any():
        np.add.at(flat, function[~curved[patches]], projectors[~curved[patches]])
        pointwise &= ~from_projectors(flat, conditions.components)[1].all(axis=1)

    known = np.zeros((size, 3))
    if (conditions.displaced & space.patches).any():
        at_greville = space.surface.frames(patches, space.greville)
        data = conditions.displacement(patches, at_greville.points, at_greville.normals)
        values = space.interpolate(data)
        at_point = np.flatnonzero(pointwise[function])
        values[at_point] = conditions.displacement(
            patches[at_point], frames.points[at_point], frames.normals[at_point]
        )
        np.add.at(known, function, np.einsum("nij,nj->ni", projectors, values))
    return Constraints(directions, held, pointwise, np.einsum("nij,nj->ni", inverse, known))
