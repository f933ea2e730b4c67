"""Tensor-product spline spaces on some of the patches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints, offsets_of
from parbem.discretization.axes import AxisSplines
from parbem.discretization.cells import Elements
from parbem.discretization.mesh import Grid
from parbem.discretization.surface import Surface, find_span
from parbem.jit import compiled


class Space:
    """`number` joins the patches' own (local) functions into continuous ones."""

    def __init__(
        self, surface: Surface, splines: AxisSplines, patches: Bools, number: Ints | None = None
    ) -> None:
        self.surface, self.splines, self.patches = surface, splines, patches
        self.shapes = splines.count.reshape(-1, 2) * patches[:, None]
        self.locals = Grid.of(self.shapes)
        self.number = np.arange(len(self.locals.patch)) if number is None else number
        self.size = int(self.number.max(initial=-1)) + 1

    @cached_property
    def factors(self) -> Ints:
        """The two axis functions of each local function."""
        return self.splines.start[self.locals.axes] + self.locals.index

    @cached_property
    def greville(self) -> Floats:
        return self.splines.greville[self.factors]

    @cached_property
    def elements(self) -> Elements:
        mesh, geometry = self.splines.mesh, self.surface.mesh
        patch, spans = mesh.elements(self.patches)
        middle = mesh.breaks + mesh.widths / 2
        holder = geometry.locate(mesh.axis, middle)
        half = geometry.widths[holder] / 2
        in_piece = [(middle - geometry.breaks[holder]) / half - 1, mesh.widths / 2 / half]
        piece = self.surface.piece(patch, holder[spans[:, 0]], holder[spans[:, 1]])
        return Elements(
            self.surface.pieces,
            *self.splines.degrees,
            np.column_stack([patch, spans, piece]),
            np.column_stack([middle, mesh.widths / 2, *in_piece]),
            self.splines.polynomials,
            self._functions(patch, self.splines.first[spans]),
        )

    def matrix_at(self, patches: Ints, params: Floats, derivative: int | None = None) -> csr_array:
        """From coefficients to values, or to the derivative along one direction. Rows on
        patches outside the space are empty."""
        inside = self.patches[patches]
        own, params = patches[inside], params[inside]
        factors = [
            self.splines.evaluate(2 * own + k, params[:, k], derivative == k) for k in range(2)
        ]
        return self.product_matrix(inside, own, factors)

    def product_matrix(
        self, rows: Bools, patches: Ints, factors: list[tuple[Ints, Floats]]
    ) -> csr_array:
        """The marked rows are products of weights on consecutive functions of each direction."""
        (first_u, along_u), (first_v, along_v) = factors
        values = along_u[:, :, None] * along_v[:, None, : self.splines.degrees[1] + 1]
        functions = self._functions(patches, np.stack([first_u, first_v], axis=1))
        starts = offsets_of(rows * functions.shape[1])
        return csr_array((values.ravel(), functions.ravel(), starts), shape=(len(rows), self.size))

    def interpolate(self, values: Floats) -> Floats:
        """Local coefficients from values at `greville`. All lines of one direction, over all
        patches, form one banded system."""
        splines, degree, grid = self.splines, self.splines.degree, self.locals
        first, weights = splines.evaluate(splines.axis, splines.greville)
        values, rows = values.copy(), np.arange(len(values))
        for k in range(self.surface.dimension - 1):
            line = grid.index[:, 1 - k] * self.shapes[grid.patch, k]
            order = np.empty_like(rows)
            order[grid.offsets[grid.patch] + line + grid.index[:, k]] = rows
            function = self.factors[order, k]
            shift = (first[function] - function)[:, None] + np.arange(degree + 1)
            band = np.zeros((2 * degree + 1, len(values)))
            band[degree - shift, rows[:, None] + shift] = weights[function]
            values[order] = solve_banded((degree, degree), band, values[order], check_finite=False)
        return values

    def _functions(self, patches: Ints, first: Ints) -> Ints:
        index = first - self.splines.start[2 * patches[:, None] + np.arange(2)]
        stride = self.shapes[patches, 1]
        corner = self.locals.offsets[patches] + index[:, 0] * stride + index[:, 1]
        steps_u, steps_v = (degree + 1 for degree in self.splines.degrees)
        i, j = np.divmod(np.arange(steps_u * steps_v), steps_v)
        return self.number[corner[:, None] + i * stride[:, None] + j].astype(np.int32)


@dataclass(frozen=True, eq=False)
class Spline:
    """A field on the boundary, zero outside its space's patches."""

    space: Space
    coefficients: Floats  # (functions, 3)

    def at(self, patches: Ints, params: Floats, derivative: int | None = None) -> Floats:
        return self.jet(patches, params)[:, 0 if derivative is None else 1 + derivative]

    def jet(self, patches: Ints, params: Floats) -> Floats:
        """(n, 3, 3): the value, then its derivatives by the two parameters."""
        space, splines = self.space, self.space.splines
        mesh = splines.mesh
        return _jets(
            mesh.offsets, mesh.breaks, splines.first - splines.start[mesh.axis],
            splines.polynomials, *splines.degrees, space.locals.offsets, space.shapes, space.number,
            np.ascontiguousarray(self.coefficients), np.ascontiguousarray(patches, dtype=np.int64),
            np.ascontiguousarray(params),
        )  # fmt: skip


@compiled
def _jets(
    offsets: Ints,
    breaks: Floats,
    first: Ints,
    polynomials: Floats,
    degree_u: int,
    degree_v: int,
    patch_offsets: Ints,
    shapes: Ints,
    number: Ints,
    coefficients: Floats,
    patches: Ints,
    params: Floats,
) -> Floats:
    out, basis = np.zeros((len(patches), 3, 3)), np.empty((2, 2, degree_u + 1))
    for n, patch in enumerate(patches):
        if shapes[patch, 0] == 0:
            continue
        corner = patch_offsets[patch]
        for k in range(2):
            span = find_span(offsets, breaks, 2 * patch + k, params[n, k])
            half = 0.5 * (breaks[span + 1] - breaks[span])
            x = (params[n, k] - breaks[span]) / half - 1.0
            corner += first[span] * (1 if k else shapes[patch, 1])
            for i in range(degree_u + 1):
                value = slope = 0.0
                for power in range(degree_u, -1, -1):
                    value, slope = value * x + polynomials[span, i, power], slope * x + value
                basis[k, 0, i], basis[k, 1, i] = value, slope / half
        for i in range(degree_u + 1):
            for axis in range(3):
                value = slope = 0.0
                for j in range(degree_v + 1):
                    coefficient = coefficients[number[corner + i * shapes[patch, 1] + j], axis]
                    value += basis[1, 0, j] * coefficient
                    slope += basis[1, 1, j] * coefficient
                out[n, 0, axis] += basis[0, 0, i] * value
                out[n, 1, axis] += basis[0, 1, i] * value
                out[n, 2, axis] += basis[0, 0, i] * slope
    return out
