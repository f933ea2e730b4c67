"""Solved fields that are B-splines on a tensor-product mesh."""

from dataclasses import dataclass

import numpy as np

from parbem.analysis.layer_field import Layers
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution, Trace
from parbem.arrays import Floats, Ints
from parbem.mpi.ranks import Ranks
from parbem.quadrature.field_integrals import ElementFields
from parbem.records import Subset
from parbem.spaces.spline_field import Spline
from parbem.spaces.tensor_mesh import Mesh


@dataclass(frozen=True, eq=False)
class SplineSolution(Solution):
    """Each field is a sum of splines in scaled units: the unknown part, and the known data."""

    problem: Problem
    mesh: Mesh
    degree: int
    tractions: list[Spline]
    displacements: list[Spline]
    far_offset: Floats  # scaled; the constant that a plane exterior adds to the layers' field

    @classmethod
    def combined(cls, problem: Problem, terms: list[tuple[float, "SplineSolution"]]) -> Solution:
        finest = max((each for _, each in terms), key=lambda each: each.mesh.count_elements())
        return cls(
            problem,
            finest.mesh,
            finest.degree,
            [Spline(s.space, f * s.coefficients) for f, each in terms for s in each.tractions],
            [Spline(s.space, f * s.coefficients) for f, each in terms for s in each.displacements],
            np.sum([factor * each.far_offset for factor, each in terms], axis=0),
        )

    def on_boundary(self, patches: Ints, params: Floats) -> Trace:
        surface, medium = self.problem.surface, self.problem.medium
        dimension, size = medium.dimension, surface.size
        params = np.column_stack([params, np.full((len(params), 2 - params.shape[1]), 0.5)])
        frames = surface.frames(patches, params)

        def summed(splines: list[Spline], where: Floats) -> Floats:
            jets = sum((s.jet(patches, where) for s in splines), np.zeros((len(where), 3, 3)))
            return jets[:, :, : medium.components]

        jets = summed(self.displacements, params)
        slopes = jets if frames.params is params else summed(self.displacements, frames.params)
        return Trace(
            surface.unscaled(frames.points),
            frames.normals[:, :dimension],
            size * frames.tangents[:, : dimension - 1, :dimension],
            size * jets[:, 0],
            size * slopes[:, 1:dimension],
            medium.shear_modulus * summed(self.tractions, params)[:, 0],
        )

    def layers(self, ranks: Ranks) -> Layers:
        fields = []
        for first, splines in ((0, self.tractions), (3, self.displacements)):
            for spline in splines:
                if len(own := ranks.own(spline.space.size)):
                    # The last row is that of all other functions.
                    coefficients = np.zeros((len(own) + 1, 6))
                    coefficients[:-1, first : first + 3] = spline.coefficients[own]
                    elements = spline.space.elements(Subset(own, spline.space.size))
                    fields.append(ElementFields(elements, coefficients))
        return Layers(fields)
