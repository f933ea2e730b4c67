"""The stress on the boundary, from the traction and the tangential strain."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints


class WallState(NamedTuple):
    """Total fields, the background included. For Laplace the stress (n, 1, d) is the gradient."""

    points: Floats
    normals: Floats
    displacement: Floats  # (n, c)
    stress: Floats  # (n, c, d)
    traction: Floats  # (n, c)


def wall_state(solution: Solution, patches: Ints, params: Floats) -> WallState:
    problem, trace = solution.problem, solution.on_boundary(patches, params)
    medium, normals = problem.medium, trace.normals
    metric = trace.tangents @ trace.tangents.swapaxes(1, 2)
    gradient = trace.slopes.swapaxes(1, 2) @ np.linalg.solve(metric, trace.tangents)
    # The normal derivative w supplies the rest of the traction: mu w + (lambda + mu) (w.n) n.
    rest = trace.traction - np.einsum("nij,nj->ni", medium.stress(gradient), normals)
    if medium.elastic:
        share = (medium.lame + medium.shear_modulus) / (medium.lame + 2 * medium.shear_modulus)
        rest -= share * np.einsum("ni,ni->n", rest, normals)[:, None] * normals
    gradient += rest[:, :, None] * normals[:, None, :] / medium.shear_modulus
    stress = medium.stress(gradient) + problem.background.stress(trace.points)
    displacement = trace.displacement + problem.background.displacement(trace.points)
    traction = np.einsum("nij,nj->ni", stress, normals)
    return WallState(trace.points, normals, displacement, stress, traction)
