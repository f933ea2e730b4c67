"""What an interrupted run needs to go on."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.solve import Run
from parbem.arrays import Floats, Ints
from parbem.discretization.mesh import Mesh


class Checkpoint(NamedTuple):
    """Plain arrays, the same on any number of ranks: the mesh that was reached, and the iterate."""

    offsets: Ints
    breaks: Floats
    continuity: Ints
    degree: Ints  # one entry
    iterate: Floats

    @classmethod
    def of(cls, run: Run) -> "Checkpoint":
        mesh, degree = run.solution.mesh, np.array([run.solution.degree])
        return cls(mesh.offsets, mesh.breaks, mesh.continuity, degree, run.iterate)

    def mesh(self, dimension: int) -> Mesh:
        return Mesh(dimension, self.offsets, self.breaks, self.continuity)
