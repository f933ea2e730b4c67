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
        """Collective. Only rank 0 gets the iterate."""
        mesh, degree = run.solution.mesh, np.array([run.solution.degree])
        iterate = np.concatenate(run.level.comm.gather(run.iterate) or [np.empty(0)])
        return cls(mesh.offsets, mesh.breaks, mesh.continuity, degree, iterate)

    def mesh(self, dimension: int) -> Mesh:
        return Mesh(dimension, self.offsets, self.breaks, self.continuity)
