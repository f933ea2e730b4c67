"""The stress on the boundary, from the traction and the tangential strain."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.cusps import find_cusps
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution, Trace
from parbem.arrays import Floats, Ints, padded


class BoundaryState(NamedTuple):
    """Total fields, the background included. For Laplace the stress (n, 1, d) is the gradient."""

    points: Floats
    normals: Floats
    displacement: Floats  # (n, c)
    stress: Floats  # (n, c, d)
    traction: Floats  # (n, c)
    gradient: Floats  # (n, c, d), of the displacement without the background


def boundary_state(solution: Solution, patches: Ints, params: Floats) -> BoundaryState:
    state = _state(solution, patches, params)
    clear = find_cusps(solution.problem.surface).beside(patches, params)
    if len(moved := np.flatnonzero((clear != params).any(axis=1))):
        beside = _state(solution, patches[moved], clear[moved])
        state.stress[moved] = beside.stress
    return state


def _state(solution: Solution, patches: Ints, params: Floats) -> BoundaryState:
    problem, trace = solution.problem, solution.on_boundary(patches, params)
    medium, normals = problem.medium, trace.normals
    metric = trace.tangents @ trace.tangents.swapaxes(1, 2)
    gradient = trace.slopes.swapaxes(1, 2) @ np.linalg.solve(metric, trace.tangents)
    traction = _traction(problem, patches, trace)
    # The normal derivative w supplies the rest of the traction: mu w + (lambda + mu) (w.n) n.
    rest = traction - np.einsum("nij,nj->ni", medium.stress(gradient), normals)
    if medium.elastic:
        share = (medium.lame + medium.shear_modulus) / (medium.lame + 2 * medium.shear_modulus)
        rest -= share * np.einsum("ni,ni->n", rest, normals)[:, None] * normals
    gradient += rest[:, :, None] * normals[:, None, :] / medium.shear_modulus
    stress = medium.stress(gradient) + problem.background.stress(trace.points)
    displacement = trace.displacement + problem.background.displacement(trace.points)
    traction = np.einsum("nij,nj->ni", stress, normals)
    return BoundaryState(trace.points, normals, displacement, stress, traction, gradient)


def _traction(problem: Problem, patches: Ints, trace: Trace) -> Floats:
    """Return the traction. Away from supports and bonds it is the given one, and not only what the
    elements hold of it."""
    conditions, components = problem.conditions, problem.medium.components
    traction = trace.traction.copy()
    free = np.flatnonzero(
        ~(conditions.supported | conditions.bonded | (conditions.rigid >= 0))[patches]
    )
    points, normals = problem.surface.scaled(trace.points[free]), padded(trace.normals[free])
    given = conditions.traction(patches[free], points, normals)
    if conditions.springs.any():
        moved = padded(trace.displacement[free]) / problem.surface.size
        given += conditions.spring_traction(patches[free], normals, moved)
    traction[free] = problem.medium.shear_modulus * given[:, :components]
    return traction
