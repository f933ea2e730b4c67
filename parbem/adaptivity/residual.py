"""The residual of the boundary integral equation, as a stress.

Outside the material, Somigliana's identity gives no field at all. The stress that the solved
fields cause just outside the boundary is therefore the residual of the equation's derivative, at
points where it was never enforced.
"""

from typing import NamedTuple

import numpy as np

from parbem.adaptivity.nearby_features import Features
from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.spaces.discretization import Discretization
from parbem.spaces.thickness import ball_diameters

# In each element: near the extremes of Legendre's polynomials of both parities.
_LOCAL = {
    2: np.array([[-0.55, 0.0], [0.0, 0.0], [0.55, 0.0]]),
    3: np.array([[-0.5, 0.5], [0.5, -0.1]]),
}
_OFFSET = 0.1  # of the element's width, or of a feature's scale
_LEAST_OFFSET = 0.01  # of its length, which clears the error of its shape
_FEATURE_RATIO = 2.0  # a feature this much smaller than an element gets a point of its own


class ResidualPoints(NamedTuple):
    elements: Ints
    feet: Floats  # scaled
    points: Floats


def residual_points(
    discretization: Discretization, features: Features, judged: Ints, sampled: Ints, comm: Comm
) -> ResidualPoints:
    """Return points over the sampled elements, and over small features' feet on the judged.
    Collective."""
    surface, mesh, ranks = discretization.surface, discretization.mesh, Ranks(comm)
    own, near = (each[ranks.own(len(each))] for each in (sampled, judged))
    feet, usual = features.feet(mesh.take(near), _FEATURE_RATIO), _LOCAL[mesh.dimension]
    row, direction = np.nonzero(np.isfinite(feet.scale))
    elements = np.append(np.repeat(own, len(usual)), near[row])
    local = np.concatenate(
        [np.tile(usual, (len(own), 1)), feet.local[row, direction].clip(-0.9, 0.9)]
    )
    scales = np.append(np.full(len(own) * len(usual), np.inf), feet.scale[row, direction])
    extents = discretization.extents[elements, : mesh.dimension - 1]
    offsets = np.maximum(
        _OFFSET * np.minimum(extents.min(axis=1), scales),
        _LEAST_OFFSET * extents.max(axis=1) * (mesh.dimension - 2),
    )
    frames = surface.frames(mesh.patch[elements], mesh.params(elements, local))
    # In a slit or beside a re-entrant edge, there is less room.
    room = ball_diameters(surface, frames.points, frames.normals, 2 * offsets) / 2
    kept = room > offsets / 3
    points = frames.points + room[:, None] * frames.normals
    return ResidualPoints(*(ranks.joined(x[kept]) for x in (elements, frames.points, points)))


def residual_stress(solution: Solution, points: Floats, tolerance: float, comm: Comm) -> Floats:
    """Return the residual's largest component at each scaled point. Collective."""
    strain = solution.in_domain(solution.problem.surface.unscaled(points), comm, tolerance)[1]
    return np.abs(solution.problem.medium.stress(strain)).max(axis=(1, 2), initial=0.0)
