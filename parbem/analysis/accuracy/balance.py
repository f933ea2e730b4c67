"""How far the solved reactions are from balancing the loads. Collocation does not enforce it, so
this sees errors that are smooth, such as a wrong bending moment all along a beam."""

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.discretization.team import Team

_MOST_ELEMENTS = 30_000  # beyond, the integrals would cost more than they could show
_LEAST_TRACTION = 0.05  # of the stress scale, so that idle supports are not judged by their noise


def imbalance(solution: Solution, scale: float, team: Team) -> float:
    """The worst net force or moment on a supported finite body, over the sum of its parts."""
    problem, mesh = solution.problem, solution.mesh
    conditions, medium, bodies = problem.conditions, problem.medium, problem.boundary.body_ids
    supported = np.unique(bodies[conditions.supported & (bodies >= 0)])
    taken = np.isin(bodies, supported) & (conditions.supported | conditions.loaded)
    if not 0 < (count := mesh.count_elements(taken)) <= _MOST_ELEMENTS:
        return 0.0
    patches, params, weights = mesh.gauss_points(taken, solution.degree // 2 + 3, team.own(count))
    frames = problem.surface.frames(patches, params)
    areas = weights * np.linalg.norm(np.cross(*frames.tangents.swapaxes(0, 1)), axis=1)
    traction = sum((s.at(patches, params) for s in solution.tractions), np.zeros((len(areas), 3)))
    forces = (traction * areas[:, None])[:, : medium.components]
    sizes = np.linalg.norm(forces, axis=1)
    sizes += _LEAST_TRACTION * scale / medium.shear_modulus * areas * conditions.supported[patches]
    body = np.searchsorted(supported, bodies[patches])

    def by_body(rows: Floats) -> Floats:
        return team.summed(np.column_stack([np.bincount(body, c, len(supported)) for c in rows.T]))

    centres = by_body(sizes[:, None] * frames.points) / (by_body(sizes[:, None]) + 1e-300)
    motions = medium.rigid_motions(frames.points - centres[body])
    net = by_body(np.einsum("ni,nik->nk", forces, motions))
    parts = by_body(sizes[:, None] * np.sqrt(np.einsum("nik,nik->nk", motions, motions)))
    return float((np.abs(net) / (parts + 1e-300)).max())
