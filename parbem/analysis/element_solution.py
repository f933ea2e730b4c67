"""Solved fields that are polynomials on the elements of a locally refined mesh."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from parbem.analysis.problem import Problem
from parbem.analysis.solution import Density, Solution, Trace
from parbem.arrays import Floats, Ints, padded
from parbem.galerkin.image_potential import image_field
from parbem.mpi.ranks import Ranks
from parbem.physics.image_kernels import field_kernels
from parbem.physics.sums import FIELD, add_block_sums
from parbem.quadrature.layer_sources import PointSources, layer_sources
from parbem.records import Subset, joined
from parbem.spaces.adjacency import find_adjacency
from parbem.spaces.discretization import element_extents
from parbem.spaces.element_cells import ElementTables
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.mortar_gaps import MortarGaps, find_gaps
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.tensor_mesh import Mesh


@dataclass(frozen=True, eq=False)
class ElementSpace:
    """The local functions of some elements, as a boundary layer asks for them."""

    shapes: ElementShapes
    members: Ints

    @property
    def degree(self) -> int:
        return self.shapes.basis.degree

    @property
    def size(self) -> int:
        return len(self.members) * self.shapes.basis.size

    def elements(self, functions: Subset) -> ElementTables:
        size = self.shapes.basis.size
        own = np.unique(functions.members // size)
        places = functions.place(own[:, None] * size + np.arange(size))
        return self.shapes.compiled(self.members[own], places)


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

    def densities(self) -> list[Density]:
        kernel, found = self.problem.medium.kernel, []
        for own, values in ((kernel, self.traction), (kernel.traction_kernel, -self.displacement)):
            if len(members := np.flatnonzero(values.any(axis=(1, 2)))):
                coefficients = padded(values[members].reshape(-1, kernel.components))
                found.append(Density(own, ElementSpace(self.shapes, members), coefficients))
        return found

    def _point_sources(self, ranks: Ranks, points: Floats) -> Floats | float:
        gaps = _gaps_of(self.problem.surface, self.shapes)
        if not len(gaps.sources):
            return 0.0
        kernel, density = self.problem.medium.kernel.traction_kernel, -self._in_gaps(gaps)
        points = points[ranks.own(len(points))]
        ranges = np.array([[0, len(points)]]), np.array([0, 1]), np.array([[0, len(density)]])
        sums = np.zeros((len(points), FIELD))
        add_block_sums(kernel, points, gaps.sources, padded(density), *ranges, sums)
        return ranks.joined(sums)

    def _image_term(self, ranks: Ranks, points: Floats, tolerance: float) -> Floats | float:
        if not (ground := self.problem.surface.ground):
            return 0.0
        if not len(points := points[ranks.own(len(points))]):
            return ranks.joined(np.zeros((0, FIELD)))
        kernels = field_kernels(self.problem.medium.kernel, *ground)
        fields = np.stack([self.displacement, self.traction])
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
