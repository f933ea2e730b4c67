"""The fields at points of the boundary, where several faces may meet."""

import numpy as np

from parbem.analysis.boundary_stress import BoundaryState, boundary_state
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints, padded
from parbem.geometry.boundary import Boundary
from parbem.geometry.closest import locator_of

_SIX_DIGITS = 5e-6  # the most that rounding to six digits changes a number, as a share of it
_ASKEW = 1e-2  # the squared sine of the least angle at which two supports differ


def two_parameters(params: Floats) -> Floats:
    """Return a curve's parameters with the second one that surfaces have."""
    return np.column_stack([params, np.full((len(params), 2 - params.shape[1]), 0.5)])


def on_face_tolerance(boundary: Boundary, patches: Ints, points: Floats) -> Floats:
    """Return how far from a patch a point still counts as on it: the geometry's tolerance, or what
    typing six digits loses, unless the patch is too small for that."""
    typed = _SIX_DIGITS * np.minimum(np.linalg.norm(points, axis=1), boundary.size)
    extent = locator_of(boundary).elements.extents.max(axis=1)[patches]
    return np.maximum(np.minimum(typed, 1e-2 * extent), boundary.tolerance)


def on_the_ground(boundary: Boundary, points: Floats) -> Bools:
    """Return whether points lie at the height of a half-space's surface."""
    level = np.inf if boundary.ground_level is None else boundary.ground_level
    return np.abs(points[:, -1] - level) <= boundary.tolerance


def values_with_edges(solution: Solution, patches: Ints, params: Floats) -> BoundaryState:
    """Return the fields on the boundary, with regard to all the faces at an edge or a corner.

    The stress is the mean over the faces that are held in the fewest directions: the tangential
    strain of a free face is far more accurate than the reactions at the rim of a support. The
    displacement is the own face's, except in the directions that only another face holds.
    """
    problem, state = solution.problem, boundary_state(solution, patches, params)
    index, others, other_params = _faces_at(problem.boundary, patches, params, state.points)
    if not len(index):
        return state
    shared, slot = np.unique(index, return_inverse=True)
    each, components = boundary_state(solution, others, other_params), problem.medium.components

    def summed(values: Floats) -> Floats:
        total = np.zeros((len(shared), *values.shape[1:]))
        np.add.at(total, slot, values)
        return total

    conditions = problem.conditions
    sprung = (conditions.springs > 0) @ np.array([1, components - 1])
    restraints = conditions.held.sum(axis=1) + conditions.sliding + sprung
    restraints = np.where(conditions.rigid >= 0, components, restraints)[others]
    fewest = np.full(len(shared), 3)
    np.minimum.at(fewest, slot, restraints)
    best = (restraints == fewest[slot]).astype(float)[:, None, None]
    state.stress[shared] = summed(best * each.stress) / summed(best)

    def projectors(on: Ints, normals: Floats) -> Floats:
        return conditions.projectors(on, padded(normals))[:, :components, :components]

    # Least squares, among the directions that the point's own face leaves free.
    free = np.eye(components) - projectors(patches[index], state.normals[index])
    held = free @ projectors(others, each.normals)
    change = (each.displacement - state.displacement[index])[:, :, None]
    strength, axes = np.linalg.eigh(summed(held @ free))
    inverse = (strength > _ASKEW) / np.maximum(strength, _ASKEW)
    moves = (axes * inverse[:, None]) @ axes.swapaxes(1, 2) @ summed(held @ change)
    state.displacement[shared] += moves[:, :, 0]
    return state


def exact_on_supports(
    problem: Problem, patches: Ints, normals: Floats, displacement: Floats
) -> Floats:
    """Return displacements on these patches, exact in the directions that are held at a
    constant."""
    constants = np.full((len(problem.case.boundary) + 1, problem.medium.components), np.nan)
    for row, entry in zip(constants, problem.case.boundary, strict=False):
        given = entry.displacement if isinstance(entry.displacement, tuple) else (entry.potential,)
        row[:] = np.array([getattr(value, "constant", None) for value in given], dtype=float)
    if problem.medium.elastic:
        along = np.einsum("ni,ni->n", displacement, normals) * problem.conditions.sliding[patches]
        displacement = displacement - along[:, None] * normals
    fixed = constants[problem.support_of_patch[patches]]
    return np.where(np.isnan(fixed), displacement, fixed)


def at_an_edge(boundary: Boundary, patches: Ints, params: Floats, gaps: Floats) -> Bools:
    elements, params = locator_of(boundary).elements, two_parameters(params)
    return elements.margins(params, elements.evaluate(patches, params)) <= gaps


def _faces_at(
    boundary: Boundary, patches: Ints, params: Floats, points: Floats
) -> tuple[Ints, Ints, Floats]:
    """Return, for the points at a side of their patch, a row for each patch that they lie on."""
    gaps, locator = on_face_tolerance(boundary, patches, points), locator_of(boundary)
    rim = np.flatnonzero(at_an_edge(boundary, patches, params, gaps))
    if not len(rim):
        return rim, rim, params[rim]
    local = locator.elements.evaluate(patches[rim], two_parameters(params[rim]))[:, 0]
    index, feet = locator.within(local, float(gaps[rim].max()))
    near = feet.distance <= gaps[rim[index]]
    return rim[index[near]], feet.patch[near], feet.params[near, : boundary.dimension - 1]
