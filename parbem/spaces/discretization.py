"""A mesh with everything that follows from it and a degree, before any condition is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.spaces.adjacency import Adjacency, find_adjacency, with_rim
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.lagrange import LagrangeBasis
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.mortar import Continuity, continuous_functions
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.tensor_mesh import merged_labels
from parbem.spaces.thickness import ball_diameters, nearest_places


@dataclass(frozen=True, eq=False)
class Discretization:
    surface: Surface
    mesh: LocalMesh
    degree: int

    @cached_property
    def basis(self) -> LagrangeBasis:
        return LagrangeBasis(self.mesh.dimension, self.degree)

    @cached_property
    def adjacency(self) -> Adjacency:
        return find_adjacency(self.surface, self.mesh)

    @cached_property
    def stretches(self) -> Adjacency:
        """Where the stress may jump: between elements, and from a rim to the ground surface."""
        return with_rim(self.adjacency, self.surface, self.mesh)

    @cached_property
    def continuity(self) -> Continuity:
        return continuous_functions(self.adjacency, self.basis, len(self.mesh))

    @cached_property
    def shapes(self) -> ElementShapes:
        return ElementShapes.fitted(self.surface, self.mesh, self.basis, self.continuity)

    @cached_property
    def shells(self) -> Ints:
        """The closed shell of each element."""
        return merged_labels(len(self.mesh), *(self.adjacency.sides // 4).T)

    @cached_property
    def cavities(self) -> Ints:
        """The shell of each element, or -1 if that shell is the outside of a finite body."""
        local, weights = self.basis.gauss_rule(2 * self.degree)
        points, normals = self.shapes.on_each(local)
        # Seen from the ground surface, the face that an open shell lacks there adds no volume.
        points[..., self.mesh.dimension - 1] -= self.surface.ground_level or 0.0
        volumes = np.bincount(self.shells, np.einsum("eqd,eqd,q->e", points, normals, weights))
        return np.where(volumes[self.shells] < 0, self.shells, -1)

    @cached_property
    def extents(self) -> Floats:
        """(elements, 2): each element's length along its two directions."""
        return element_extents(self.surface, self.mesh)

    @cached_property
    def thickness(self) -> Floats:
        """Of the wall behind each element's middle, if that is less than the element's length."""
        return self._behind[0]

    @cached_property
    def opposite(self) -> Ints:
        """The element on the other side of that wall."""
        return self.mesh.element_at(*nearest_places(self.surface, self._behind[1]))

    @cached_property
    def _behind(self) -> tuple[Floats, Floats]:
        middles = self.surface.frames(*self.mesh.on_each(np.zeros((1, 2))))
        longest = self.extents[:, : self.mesh.dimension - 1].max(axis=1)
        thickness = ball_diameters(self.surface, middles.points, -middles.normals, longest)
        return thickness, middles.points - thickness[:, None] * middles.normals


def element_extents(surface: Surface, mesh: LocalMesh) -> Floats:
    """Return the mean length of each element's parameter lines; a curve's second is 1."""
    local, weights = LagrangeBasis(mesh.dimension, 1).gauss_rule(2)
    speeds = np.linalg.norm(surface.frames(*mesh.on_each(local)).tangents, axis=2)
    return weights @ speeds.reshape(len(mesh), len(local), 2) * mesh.halves / 2
