"""Elements whose shape is a continuous field of their own space.

Every linear field then lies in the space. So a rigid motion strains nothing on any mesh, which
bending needs: it is nearly rigid everywhere.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints
from parbem.spaces.element_cells import ElementTables
from parbem.spaces.lagrange import LagrangeBasis, lobatto_nodes, monomials
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.mortar import Continuity
from parbem.spaces.scaled_surface import Frames, Surface
from parbem.splines.power_form import RationalPieces

_BLENDINGS = 3  # each passes a hanging corner's offset on to the next finer elements
_ALONG_Z = np.array([0, 0, 0.5])  # a curve has unit thickness over its second coordinate
_NUDGE = 1e-4  # toward the middle, from a point that has no normal


@dataclass(frozen=True, eq=False)
class ElementShapes:
    mesh: LocalMesh
    basis: LagrangeBasis
    nodes: Floats  # (elements, basis.size, 3), scaled

    @classmethod
    def fitted(
        cls, surface: Surface, mesh: LocalMesh, basis: LagrangeBasis, continuity: Continuity
    ) -> "ElementShapes":
        """Interpolate the surface. A following side lies on the one that it follows, a little off
        the surface, and Coons's blending spreads that offset over its element."""
        exact = surface.frames(*mesh.on_each(basis.nodes)).points
        nodes = continuity.matrix @ exact[continuity.home]
        for _ in range(_BLENDINGS * (mesh.dimension == 3)):
            offsets = (nodes - exact).reshape(len(mesh), basis.size, 3)
            blended = exact + (_blending(basis) @ offsets).reshape(-1, 3)
            nodes = continuity.matrix @ blended[continuity.home]
        return cls(mesh, basis, nodes.reshape(len(mesh), basis.size, 3))

    def on_each(self, local: Floats) -> tuple[Floats, Floats]:
        """Return the points (elements, n, 3) at the same local coordinates of all elements, and
        their normals, whose length is the Jacobian."""
        jets = self.basis.jets(local).swapaxes(0, 1)[:, None] @ self.nodes
        return jets[0], self._normals(jets[1], jets[2])

    def frames(self, elements: Ints, local: Floats) -> Frames:
        """Return the frames at local coordinates, which take the place of the patch's
        parameters."""
        jets = self.basis.jets(local) @ self.nodes[elements]
        jacobians = np.linalg.norm(self._normals(jets[:, 1], jets[:, 2]), axis=1)
        if (flat := jacobians < _NUDGE**1.5 * self.areas[elements]).any():
            local = np.where(flat[:, None], local * (1 - _NUDGE), local)
            jets[flat, 1:] = self.basis.jets(local[flat])[:, 1:] @ self.nodes[elements[flat]]
        normals = self._normals(jets[:, 1], jets[:, 2])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        return Frames(jets[:, 0], jets[:, 1:], normals, local)

    def curls(self, elements: Ints, local: Floats, weights: Floats) -> Floats:
        """Return n x grad of each function, times Jacobian and weight: (elements, 3 n,
        functions)."""
        _, by_u, by_v = self.basis.jets(local).swapaxes(0, 1)
        along_u, along_v = by_u @ self.nodes[elements], by_v @ self.nodes[elements]
        if self.basis.dimension == 2:
            along_v = along_v + _ALONG_Z
        curls = along_v[..., None] * by_u[:, None] - along_u[..., None] * by_v[:, None]
        return (weights[:, None, None] * curls).reshape(
            len(elements), 3 * len(local), by_u.shape[1]
        )

    def interpolation(self, coarse: "ElementShapes") -> tuple[csr_array, Ints]:
        """Return the matrix from the local coefficients on a mesh that this one refines to those
        here, and the element there of each."""
        parents = coarse.mesh.element_at(*self.mesh.on_each(np.zeros((1, 2))))
        parents, size = np.repeat(parents, self.basis.size), coarse.basis.size
        local = coarse.mesh.local(parents, self.mesh.on_each(self.basis.nodes)[1])
        values = coarse.basis.values(local)
        row, function = np.nonzero(np.abs(values) > 1e-12)
        entries = values[row, function], (row, parents[row] * size + function)
        return csr_array(entries, shape=(len(parents), len(coarse.mesh) * size)), parents

    @cached_property
    def areas(self) -> Floats:
        local, weights = self.basis.gauss_rule(self.basis.degree)
        return np.linalg.norm(self.on_each(local)[1], axis=2) @ weights

    @cached_property
    def boxes(self) -> tuple[Floats, Floats, Floats]:
        """The centres and corners, as a cluster tree takes them."""
        return self.nodes.mean(axis=1), self.nodes.min(axis=1), self.nodes.max(axis=1)

    @cached_property
    def monomials(self) -> Floats:
        """The shapes in the power basis: (elements, power of u, power of v, 3)."""
        along_u, along_v = map(monomials, self.basis.degrees)
        nodes = self.nodes.reshape(len(self.nodes), len(along_u), len(along_v), 3)
        # About the first node, so that a small element far from the centre keeps its digits.
        powers = np.einsum("ia,jb,eijk->eabk", along_u, along_v, nodes - nodes[:, :1, :1])
        powers[:, 0, 0] += nodes[:, 0, 0]
        return np.ascontiguousarray(powers)

    def compiled(self, elements: Ints, functions: Ints) -> ElementTables:
        """Return some elements with the numbers of their functions, as the quadrature takes
        them."""
        count, size = len(self.nodes), self.basis.size
        homogeneous = np.zeros((count, size, 4))
        homogeneous[..., :3], homogeneous[:, 0, 3] = self.monomials.reshape(count, size, 3), 1
        table = np.column_stack(
            [4 * size * np.arange(count), np.tile(self.basis.degrees, (count, 1))]
        )
        polynomials = np.zeros((2, self.basis.degree + 1, self.basis.degree + 1))
        for own, degree in zip(polynomials, self.basis.degrees, strict=True):
            own[: degree + 1, : degree + 1] = monomials(degree)
        return ElementTables(
            RationalPieces(self.basis.dimension, table, homogeneous.ravel()),
            *self.basis.degrees,
            np.column_stack([elements, 0 * elements, 0 * elements + 1, elements]),
            np.array([[0.0, 1.0, 0.0, 1.0]] * 2),
            polynomials,
            functions.astype(np.int32),
        )

    def _normals(self, along_u: Floats, along_v: Floats) -> Floats:
        return np.cross(along_u, along_v if self.basis.dimension == 3 else _ALONG_Z)


def _blending(basis: LagrangeBasis) -> Floats:
    """Return the matrix that spreads an element's offsets from its corners to its sides, and from
    its sides to its inside. The corners themselves get none."""
    x, size = lobatto_nodes(basis.degree), basis.degree + 1
    linear = np.zeros((size, size))
    linear[:, 0], linear[:, -1] = (1 - x) / 2, (1 + x) / 2
    bilinear = np.kron(linear, linear)
    matrix = np.kron(linear, np.eye(size)) + np.kron(np.eye(size), linear) - bilinear
    matrix[basis.sides] = bilinear[basis.sides]
    matrix[basis.sides[:, [0, -1]]] = 0
    return matrix
