"""The boundary as a grid of nodes on each patch, for files and pictures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.geometry.boundary import Boundary
from parbem.mpi.shared_work import pieces_of
from parbem.spaces.tensor_mesh import Grid, Mesh, merged_labels

_ELEMENTS_AT_ONCE = 200_000  # bounds the memory of the temporary arrays
# A cell's nodes, as steps on the grid: corners, then the middles of its sides, then its centre.
_CELL_NODES = {
    2: np.array([[0, 0], [2, 0], [1, 0]]),
    3: np.array([[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 1], [1, 2], [0, 1], [1, 1]]),
}


@dataclass(frozen=True, eq=False)
class Tessellation:
    """Each element of `mesh` is a quadratic cell. Patches share no nodes, so fields may jump."""

    mesh: Mesh

    @classmethod
    def of(cls, mesh: Mesh, fewest: int, most: int) -> "Tessellation":
        """The elements, cut or merged to about that many cells. The geometry's spans all stay."""
        count, root = mesh.count_elements(), mesh.dimension - 1
        if count > most:
            return cls(mesh.coarsened(int(np.ceil((count / most) ** (1 / root)))))
        return cls(mesh.divided(max(1, round((fewest / count) ** (1 / root)))))

    @cached_property
    def shapes(self) -> Ints:
        """How many nodes each patch has in its two directions."""
        return np.where(self.mesh.live, 2 * self.mesh.span_counts + 1, 1).reshape(-1, 2)

    @cached_property
    def nodes(self) -> Grid:
        return Grid.of(self.shapes)

    @cached_property
    def params(self) -> Floats:
        """Of the nodes: (n, 2), as `Surface.frames` takes them."""
        mesh, axes = self.mesh, self.nodes.axes
        step, middle = np.divmod(self.nodes.index, 2)
        span = mesh.offsets[axes] + step
        return np.where(mesh.live[axes], mesh.breaks[span] + middle * mesh.widths[span] / 2, 0.5)

    @cached_property
    def cells(self) -> Ints:
        """The nodes of each cell, in VTK's order; the normal points out of the material."""
        cells = Grid.of(self.mesh.element_shapes())
        return self._node_at(cells.patch, 2 * cells.index, _CELL_NODES[self.mesh.dimension])

    @cached_property
    def cell_patches(self) -> Ints:
        return self.nodes.patch[self.cells[:, 0]]

    @cached_property
    def facets(self) -> Ints:
        """The segments or quadrilaterals between neighbouring nodes."""
        facets = Grid.of(np.maximum(self.shapes - 1, 1))
        corners = _CELL_NODES[self.mesh.dimension][: 2 ** (self.mesh.dimension - 1)] // 2
        return self._node_at(facets.patch, facets.index, corners)

    def of_elements(self, mesh: Mesh, values: Floats) -> Floats:
        """Return, for each cell, the largest value among the elements of another mesh that it
        covers."""
        found = values[mesh.element_at(self.cell_patches, self.params[self.cells[:, -1]])]
        if len(values) > len(found):
            every = np.ones(len(self.shapes), dtype=bool)
            for piece in pieces_of(len(values), _ELEMENTS_AT_ONCE):
                elements = np.arange(piece.start, piece.stop)
                patches, centres, _ = mesh.gauss_points(every, 1, elements)
                np.maximum.at(found, self.mesh.element_at(patches, centres), values[piece])
        return found

    def at_nodes(self, of_cells: Floats) -> Floats:
        """Return, for each node, the largest of the values, none negative, of the cells around
        it."""
        found = np.zeros(len(self.params))
        np.maximum.at(found, self.cells.ravel(), np.repeat(of_cells, self.cells.shape[1]))
        return found

    def has_cavities(self, boundary: Boundary, points: Floats) -> bool:
        """Return whether some joined patches of a finite solid close on a void, given the nodes."""
        corners, joins = (points - boundary.centre)[self.facets], boundary.joins
        shell = merged_labels(len(self.shapes), joins[:, 0], joins[:, 2])
        shell = shell[self.nodes.patch[self.facets[:, 0]]]
        areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
        places = np.column_stack([corners.mean(axis=1) / boundary.size, np.ones(len(corners))])
        moments = np.zeros((shell.max() + 1, 4, 3))
        np.add.at(moments, shell, places[:, :, None] * areas[:, None])
        # Gauss's theorem holds for x, y, z and 1 on a closed shell, and not on a bore or a face.
        volume = np.einsum("sii->s", moments[:, :3]) / 3
        defect = np.abs(moments - volume[:, None, None] * np.eye(4, 3)).max(axis=(1, 2))
        return not boundary.exterior and bool((defect < -0.1 * volume).any())

    def _node_at(self, patches: Ints, index: Ints, steps: Ints) -> Ints:
        stride = self.shapes[patches, 1:]
        first = self.nodes.offsets[patches, None] + index[:, :1] * stride + index[:, 1:]
        return first + steps[:, 0] * stride + steps[:, 1]
