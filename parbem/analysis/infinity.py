"""What the field of a plane exterior does far away."""

import numpy as np

from parbem.analysis.load_balance import resultants
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.collocation.block_system import BlockSystem
from parbem.mpi.comm import sum_over_ranks
from parbem.mpi.ranks import Ranks
from parbem.spaces.free_motions import UNBOUNDED, FreeMotions
from parbem.spaces.tensor_mesh import Mesh


class FarCondition:
    """In a direction that a support holds, the displacement stays bounded: the support takes the
    net load. In another, it grows like ln(r / the model's size) under a net load, and tends to zero
    without one. A verification has its sources' own field."""

    def __init__(
        self, problem: Problem, mesh: Mesh, found: list[FreeMotions], system: BlockSystem
    ) -> None:
        self._system = system
        self._held, self._offset, self._net = np.zeros((3, 0)), np.zeros(3), np.zeros(0)
        medium, size = problem.medium, problem.surface.size
        if medium.dimension == 3 or not problem.boundary.exterior:
            return
        components = medium.components
        if found and found[0].body == UNBOUNDED:
            self._held = found[0].at(np.zeros((1, 3)))[0]
        work = resultants(problem, mesh, problem.body_ids == UNBOUNDED, Ranks(system.comm))[0]
        load, sources = np.zeros((2, 3))
        load[:components] = work[:components]
        sources[:components] = problem.exact.loads.sum(axis=0) / (medium.shear_modulus * size)
        self._offset[:components] = problem.exact.far_offset / size
        self._net = (sources - load) @ self._held

    def right_hand_side(self) -> Floats:
        system, count = self._system, len(self._net)
        terms = -system.test @ self._offset
        if system.border and count:
            terms += (system.update - system.border.left)[:, :count] @ self._net
        return terms

    def resolve(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the own unknowns and the constant, from the bordered system's solution."""
        border, count = self._system.border, len(self._net)
        if not (border and count):
            return y, self._offset
        constants = sum_over_ranks(self._system.comm, y @ border.right[:, :count])
        x = y + border.lift[:, :count] @ (self._net - constants)
        return x, self._offset + self._held @ constants
