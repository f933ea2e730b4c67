"""In which directions each function's coefficient is known, and what it is there."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Frames, Surface

_FLAT = 1e-8  # how far a flat patch's normals may differ
_PARALLEL = 1e-4  # half the squared angle below which two held directions are one


class Constraints(NamedTuple):
    """On a curved sliding face a condition on coefficients would be only of second order, so
    there it is an equation at the function's point (`pointwise`)."""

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
    """The sliding patches whose normal varies."""
    curved = np.zeros(len(conditions.sliding), dtype=bool)
    if conditions.sliding.any():
        patches, params = surface.mesh.divided(3).gauss_points(conditions.sliding, 2)[:2]
        normals = surface.frames(patches, params).normals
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

    known, at_point = np.zeros((size, 3)), pointwise[function] & conditions.displaced[patches]
    if at_point.any():
        given[at_point] = conditions.displacement(
            patches[at_point], frames.points[at_point], frames.normals[at_point]
        )
    np.add.at(known, function, np.einsum("nij,nj->ni", projectors, given))
    return Constraints(directions, held, pointwise, np.einsum("nij,nj->ni", inverse, known))
