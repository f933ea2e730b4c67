"""Tensor-product spline spaces on some of the patches.

A space holds nothing for each of its functions or elements. It works out those that are asked
for, so a rank pays only for its own.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of
from parbem.records import Subset, distinct
from parbem.spaces.element_cells import ElementTables
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.shared_functions import SharedFunctions
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.tensor_mesh import Grid


class Space:
    """The B-splines on some patches. `shared` joins their local functions into continuous ones."""

    def __init__(
        self,
        surface: Surface,
        splines: AxisSplines,
        patches: Bools,
        shared: SharedFunctions | None = None,
    ) -> None:
        self.surface, self.splines, self.patches = surface, splines, patches
        self.shapes = splines.count.reshape(-1, 2) * patches[:, None]
        self.offsets = offsets_of(self.shapes.prod(axis=1))  # of each patch's local functions
        self.shared = shared or SharedFunctions()
        self.degree, self.local_size = splines.degree, int(self.offsets[-1])
        self.size = self.local_size - len(self.shared.followers)

    def unjoined(self) -> "Space":
        return Space(self.surface, self.splines, self.patches)

    def factors(self, local: Ints) -> tuple[Ints, Ints]:
        """Return the patch and the two axis functions of each local function."""
        grid = Grid.of(self.shapes, local)
        return grid.patch, self.splines.start[grid.axes] + grid.index

    def greville(self, local: Ints) -> tuple[Ints, Floats]:
        """Return the patch and the Greville point of each local function."""
        patches, factors = self.factors(local)
        return patches, self.splines.greville[factors]

    def locals_on(self, patches: Ints, first: Ints) -> Ints:
        """Return the local functions of elements, from the first axis functions there (n, 2)."""
        index = first - self.splines.start[2 * patches[:, None] + np.arange(2)]
        stride = self.shapes[patches, 1]
        corner = self.offsets[patches] + index[:, 0] * stride + index[:, 1]
        steps_u, steps_v = (degree + 1 for degree in self.splines.degrees)
        i, j = np.divmod(np.arange(steps_u * steps_v), steps_v)
        return corner[:, None] + i * stride[:, None] + j

    def elements(self, functions: Subset) -> ElementTables:
        local = self.shared.members(functions.members)
        patch, spans = self.splines.mesh.elements(self.patches, self._elements_under(local))
        places = np.append(functions.place(self.shared.number(local)), np.int32(len(functions)))
        on_elements = self.locals_on(patch, self.splines.first[spans])
        holder, table = self._spans
        piece = self.surface.piece(patch, holder[spans[:, 0]], holder[spans[:, 1]])
        return ElementTables(
            self.surface.pieces,
            *self.splines.degrees,
            np.column_stack([patch, spans, piece]),
            table,
            self.splines.polynomials,
            places[Subset(local, self.local_size).place(on_elements)],
        )

    def matrix_at(self, patches: Ints, params: Floats) -> csr_array:
        """Return the matrix from coefficients to values. Rows on patches outside the space are
        empty."""
        inside = self.patches[patches]
        own, params = patches[inside], params[inside]
        factors = [self.splines.evaluate(2 * own + k, params[:, k]) for k in range(2)]
        return self.product_matrix(inside, own, factors)

    def product_matrix(
        self, rows: Bools, patches: Ints, factors: list[tuple[Ints, Floats]]
    ) -> csr_array:
        """Return a matrix whose marked rows are products of weights on each direction's
        functions."""
        (first_u, along_u), (first_v, along_v) = factors
        values = along_u[:, :, None] * along_v[:, None, : self.splines.degrees[1] + 1]
        local = self.locals_on(patches, np.stack([first_u, first_v], axis=1))
        entries = values.ravel(), self.shared.number(local.ravel())
        starts = offsets_of(rows * local.shape[1])
        return csr_array((*entries, starts), shape=(len(rows), self.size))

    def _elements_under(self, local: Ints) -> Ints:
        shapes = self.splines.mesh.element_shapes(self.patches)
        offsets = offsets_of(shapes.prod(axis=1))
        if len(local) == self.local_size:
            return np.arange(offsets[-1])
        patch, factors = self.factors(local)
        first, counts = (bound[factors] for bound in self.splines.spans_under)
        row = np.repeat(np.arange(len(local)), counts[:, 0])
        starts = expand_ranges(first[:, 0], counts[:, 0]) * shapes[patch[row], 1]
        starts += (offsets[patch] + first[:, 1])[row]
        return distinct(expand_ranges(starts, counts[row, 1]), offsets[-1])

    @cached_property
    def _spans(self) -> tuple[Ints, Floats]:
        """The geometry's span that holds each span, and the `spans` of `Elements`."""
        mesh, geometry = self.splines.mesh, self.surface.mesh
        middle = mesh.breaks + mesh.widths / 2
        holder = geometry.locate(mesh.axis, middle)
        half = geometry.widths[holder] / 2
        in_piece = [(middle - geometry.breaks[holder]) / half - 1, mesh.widths / 2 / half]
        return holder, np.column_stack([middle, mesh.widths / 2, *in_piece])
