"""Solved fields that are polynomials on the elements of a locally refined mesh."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from parbem.analysis.layer_field import Layers
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution, Trace
from parbem.analysis.tolerances import LEAST_TOLERANCE
from parbem.arrays import Floats, Ints, padded
from parbem.galerkin.image_potential import image_field
from parbem.mpi.ranks import Ranks
from parbem.physics.image_kernels import field_kernels
from parbem.physics.source_fields import FIELD, point_sources
from parbem.quadrature.field_integrals import ElementFields
from parbem.quadrature.layer_sources import PointSources, layer_sources
from parbem.records import joined
from parbem.spaces.adjacency import find_adjacency
from parbem.spaces.discretization import element_extents
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.mortar_gaps import MortarGaps, find_gaps
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.tensor_mesh import Mesh


@dataclass(frozen=True, eq=False)
class ElementSolution(Solution):
    """The coefficients are (elements, functions, components), in scaled units."""

    problem: Problem
    shapes: ElementShapes
    displacement: Floats
    traction: Floats
    far_offset: Floats
    mesh: Mesh = field(init=False)
    degree: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "mesh", self.shapes.mesh.grid)
        object.__setattr__(self, "degree", self.shapes.basis.degree)

    @classmethod
    def combined(cls, problem: Problem, terms: list[tuple[float, "ElementSolution"]]) -> Solution:
        names = ("displacement", "traction", "far_offset")
        sums = (
            np.sum([factor * getattr(each, name) for factor, each in terms], axis=0)
            for name in names
        )
        return cls(problem, terms[0][1].shapes, *sums)

    def on_boundary(self, patches: Ints, params: Floats) -> Trace:
        params = np.column_stack([params, np.full((len(params), 2 - params.shape[1]), 0.5)])
        elements = self.shapes.mesh.element_at(patches, params)
        return self.on_elements(elements, self.shapes.mesh.local(elements, params))

    def on_elements(self, elements: Ints, local: Floats) -> Trace:
        """Return the fields at local coordinates. The points are the surface's, while tangents and
        normals are the element's own, with which a rigid motion has no strain."""
        surface, mesh, basis = self.problem.surface, self.shapes.mesh, self.shapes.basis
        frames, dimension = self.shapes.frames(elements, local), mesh.dimension
        rates = (surface.size / mesh.halves[elements])[:, : dimension - 1, None]
        points = surface.frames(mesh.patch[elements], mesh.params(elements, local)).points
        values, displacement = basis.values(local)[:, None], self.displacement[elements]
        return Trace(
            surface.unscaled(points),
            frames.normals[:, :dimension],
            rates * frames.tangents[:, : dimension - 1, :dimension],
            surface.size * (values @ displacement)[:, 0],
            rates * (basis.jets(frames.params)[:, 1:dimension] @ displacement),
            self.problem.medium.shear_modulus * (values @ self.traction[elements])[:, 0],
        )

    def layers(self, ranks: Ranks) -> Layers:
        if not len(own := ranks.own(len(self.shapes.mesh))):
            return Layers([])
        fields, medium = (self.traction[own], self.displacement[own]), self.problem.medium
        coefficients = np.hstack([padded(each.reshape(-1, medium.components)) for each in fields])
        elements = self.shapes.compiled(own, np.arange(len(coefficients)).reshape(len(own), -1))
        gaps = _gaps_of(self.problem.surface, self.shapes)
        places, areas = np.hsplit(gaps.sources, 2)
        in_gaps = point_sources(medium.kernel, places, 0 * places, areas, self._in_gaps(gaps))
        held = np.isin(gaps.elements[0], own)
        holders = gaps.elements[0, held] - own[0]
        return Layers([ElementFields(elements, coefficients)], in_gaps[held], holders)

    def _image_term(self, ranks: Ranks, points: Floats, tolerance: float) -> Floats | float:
        if not (ground := self.problem.surface.ground):
            return 0.0
        if not len(points := points[ranks.own(len(points))]):
            return ranks.joined(np.zeros((0, FIELD)))
        kernels = field_kernels(self.problem.medium.kernel, *ground)
        fields = np.stack([self.displacement, self.traction])
        # Its rule does not tighten by itself near the sources, so the smallest element sets it.
        smallest = np.ptp(self.shapes.nodes, axis=1).max(axis=1).min()
        tolerance = max(tolerance * smallest, LEAST_TOLERANCE)
        sources = layer_sources(kernels, self.shapes, fields, points, tolerance)
        gaps = _gaps_of(self.problem.surface, self.shapes)
        places, areas = np.hsplit(gaps.sources, 2)
        in_gaps = PointSources.of(places, 0 * places, areas, self._in_gaps(gaps))
        return ranks.joined(image_field(kernels, joined([sources, in_gaps]), points))

    def _in_gaps(self, gaps: MortarGaps) -> Floats:
        """Return the mean of the displacements on both sides."""
        sides = [
            self.shapes.basis.values(local)[:, None] @ self.displacement[own]
            for own, local in zip(gaps.elements, gaps.local, strict=True)
        ]
        return (sides[0] + sides[1])[:, 0] / 2


@lru_cache(maxsize=1)
def _gaps_of(surface: Surface, shapes: ElementShapes) -> MortarGaps:
    return find_gaps(
        shapes, find_adjacency(surface, shapes.mesh), element_extents(surface, shapes.mesh)
    )
