"""A case's probes, as far as the estimate needs them."""

import numpy as np
from scipy.spatial import KDTree

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats
from parbem.geometry.closest import closest_points
from parbem.mpi.comm import Comm
from parbem.spaces.discretization import Discretization
from parbem.spaces.scaled_surface import Surface

_MOST_WATCHED, _MOST_EVALUATED = 2000, 64  # probes; these bound the estimate's cost
_ON_WALL = 1e-4  # of the model's size


class Probes:
    """The probes that lie in the material; of very many, an even selection."""

    def __init__(self, surface: Surface, points: Floats) -> None:
        points = points[:: len(points) // _MOST_WATCHED + 1]
        feet = closest_points(surface.boundary, points)
        kept = feet.inside | (feet.distance < _ON_WALL * surface.size)
        self.points = points[kept]
        self._patches = feet.patch[kept]
        self._params = feet.params[kept]
        self._distances = feet.distance[kept] / surface.size
        self.scaled = surface.scaled(self.points)

    def stress(self, solution: Solution, comm: Comm) -> Floats:
        """Return the largest stress component at each of some probes. Collective."""
        problem = solution.problem
        rows = np.arange(0, len(self.points), len(self.points) // _MOST_EVALUATED + 1)
        stress = boundary_state(solution, self._patches[rows], self._params[rows]).stress
        if (inner := self._distances[rows] > _ON_WALL).any():
            points = self.points[rows[inner]]
            stress[inner] = problem.medium.stress(solution.in_domain(points, comm)[1])
            stress[inner] += problem.background.stress(points)
        return np.abs(stress).max(axis=(1, 2), initial=0.0)

    def distances(self, points: Floats) -> Floats:
        """Return the distance from each scaled point to the nearest probe."""
        return KDTree(self.scaled).query(points)[0]

    def feel(self, discretization: Discretization) -> Bools:
        """Return which elements' errors reach a probe."""
        mesh, surface = discretization.mesh, discretization.surface
        if not len(self.points):
            return np.zeros(len(mesh), dtype=bool)
        extents = discretization.extents[:, : mesh.dimension - 1]
        nodes = surface.frames(*mesh.on_each(discretization.basis.nodes)).points
        gaps = self.distances(nodes).reshape(len(mesh), -1).min(axis=1)
        felt = gaps < extents.min(axis=1) / 4
        params = np.pad(self._params, ((0, 0), (0, 3 - mesh.dimension)), constant_values=0.5)
        under = mesh.element_at(self._patches, params)
        felt[under[(under >= 0) & (self._distances < extents[under].max(axis=1) / 2)]] = True
        return felt
