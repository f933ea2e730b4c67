"""The solved fields, in the user's units, without the background field."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from parbem.analysis.layer_field import Layers, layer_field
from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints
from parbem.mpi.comm import Comm, SerialComm
from parbem.mpi.ranks import Ranks
from parbem.physics.source_fields import FIELD, split_field
from parbem.spaces.tensor_mesh import Mesh

# Costs little more than a looser one at a few points, and leaves a convergence study its digits.
TIGHT_TOLERANCE = 1e-8


class Trace(NamedTuple):
    """Fields at points of the boundary; d is the dimension and c the number of components."""

    points: Floats  # (n, d)
    normals: Floats  # (n, d)
    tangents: Floats  # (n, d - 1, d), by the patch's parameters
    displacement: Floats  # (n, c)
    slopes: Floats  # (n, d - 1, c): its derivatives by the same parameters
    traction: Floats  # (n, c)


class Solution(ABC):
    """The displacement and the traction on the boundary, and the field that they cause."""

    problem: Problem
    mesh: Mesh  # on each of whose elements the fields are polynomials
    degree: int
    far_offset: Floats  # scaled; the constant that a plane exterior adds to the layers' field

    @classmethod
    @abstractmethod
    def combined(cls, problem: Problem, terms: list[tuple[float, Any]]) -> "Solution":
        """Return the solution of `problem` that is a sum of others of this class, each times a
        factor."""

    @abstractmethod
    def on_boundary(self, patches: Ints, params: Floats) -> Trace:
        """Return the fields at parameters (n, d - 1). At a pole, derivatives are taken beside
        it."""

    @abstractmethod
    def layers(self, ranks: Ranks) -> Layers:
        """Return this rank's share of the fields in Somigliana's identity, in scaled units."""

    def in_domain(
        self, points: Floats, comm: Comm = None, tolerance: float = TIGHT_TOLERANCE
    ) -> tuple[Floats, Floats]:
        """Return displacement (n, c) and strain (n, c, d), by Somigliana's identity.

        Collective: all ranks bring the same points and get all values. Within 1e-5 of the model's
        size from the boundary, rounding spoils the strain. Outside the material, the values are the
        identity's residual. The strain's error is about the tolerance times the largest
        displacement over the model's size.
        """
        ranks, surface = Ranks(comm or SerialComm()), self.problem.surface
        kernel, field = self.problem.medium.kernel, np.zeros((len(points), FIELD))
        if len(points):
            scaled = surface.scaled(points)
            field = ranks.summed(layer_field(kernel, self.layers(ranks), scaled, tolerance))
            field += self._image_term(ranks, scaled, tolerance)
        value, strain = split_field(kernel, field)
        return surface.size * (value + self.far_offset[: kernel.components]), strain

    def _image_term(self, ranks: Ranks, points: Floats, tolerance: float) -> Floats | float:
        """Return what the free surface of a half-space adds to the field at scaled points.
        Collective."""
        return 0.0
