"""The stress at a case's probes, as far as the estimate needs it."""

import numpy as np

from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.wall import wall_state
from parbem.arrays import Floats
from parbem.case.probes import probe_points
from parbem.geometry.closest import closest_points
from parbem.parallel.comm import Comm

_MOST_PROBES = 64
_ON_WALL = 1e-4  # of the model's size


class Probes:
    """Those in the material; of very many, an even selection."""

    def __init__(self, problem: Problem) -> None:
        points = probe_points(problem.case, problem.boundary.dimension)[0]
        self._points = points[:: len(points) // _MOST_PROBES + 1]
        if len(points):
            feet = closest_points(problem.boundary, self._points)
            on_wall = feet.distance < _ON_WALL * problem.surface.size
            self._feet = feet.patch[on_wall], feet.params[on_wall]
            self._inner = self._points[feet.inside & ~on_wall]
            self._points = np.concatenate([self._points[on_wall], self._inner])
        self.scaled = problem.surface.scaled(self._points)

    def stress(self, solution: Solution, comm: Comm) -> Floats:
        """Collective."""
        problem = solution.problem
        found = [np.empty((0, problem.medium.components, problem.medium.dimension))]
        if len(self._points) and len(self._feet[0]):
            found.append(wall_state(solution, *self._feet).stress)
        if len(self._points) and len(self._inner):
            gradient = solution.in_domain(self._inner, comm)[1]
            found.append(problem.medium.stress(gradient) + problem.background.stress(self._inner))
        return np.concatenate(found)
