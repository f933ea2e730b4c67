"""How far the solved reactions are from balancing the loads. Collocation does not enforce it, so
this sees errors that are smooth, such as a wrong bending moment all along a beam."""

import numpy as np

from parbem.analysis.solution import Solution

_MOST_ELEMENTS = 30_000  # beyond, the integrals would cost more than they could show
_LEAST_TRACTION = 0.05  # of the stress scale, so that idle supports are not judged by their noise


def imbalance(solution: Solution, scale: float) -> float:
    """The worst net force or moment on a supported finite body, over the sum of its parts."""
    problem, mesh = solution.problem, solution.mesh
    conditions, medium, bodies = problem.conditions, problem.medium, problem.boundary.body_ids
    supported = np.unique(bodies[conditions.supported & (bodies >= 0)])
    taken = np.isin(bodies, supported) & (conditions.supported | conditions.loaded)
    if not 0 < mesh.span_counts.reshape(-1, 2).prod(axis=1)[taken].sum() <= _MOST_ELEMENTS:
        return 0.0
    patches, params, weights = mesh.gauss_points(taken, solution.degree // 2 + 3)
    frames = problem.surface.frames(patches, params)
    areas = weights * np.linalg.norm(np.cross(*frames.tangents.swapaxes(0, 1)), axis=1)
    traction = sum((s.at(patches, params) for s in solution.tractions), np.zeros((len(areas), 3)))
    forces = (traction * areas[:, None])[:, : medium.components]
    sizes = np.linalg.norm(forces, axis=1)
    sizes += _LEAST_TRACTION * scale / medium.shear_modulus * areas * conditions.supported[patches]
    worst = 0.0
    for body in supported:
        on = bodies[patches] == body
        centre = sizes[on] @ frames.points[on] / (sizes[on].sum() + 1e-300)
        motions = medium.rigid_motions(frames.points[on] - centre)
        net = np.abs(np.einsum("ni,nik->k", forces[on], motions))
        parts = sizes[on] @ np.linalg.norm(motions, axis=1)
        worst = max(worst, float((net / (parts + 1e-300)).max()))
    return worst
