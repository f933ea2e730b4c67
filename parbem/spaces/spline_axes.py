"""B-splines along every axis of a mesh. A function has the flat index of its first knot."""

from functools import cached_property

import numpy as np

from parbem.arrays import Floats, Ints, expand_ranges, offsets_of
from parbem.spaces.tensor_mesh import Mesh
from parbem.splines.bspline_basis import blossoms, span_polynomials


def knot_repeats(mesh: Mesh, degree: int) -> Ints:
    """Return how often each break is a knot: a field is no smoother than its geometry."""
    return np.where(mesh.continuity < 0, degree + 1, np.clip(degree - mesh.continuity, 1, degree))


class AxisSplines:
    """The B-splines of one degree along all axes, on their knot vectors joined end to end."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree = mesh, degree
        self.degrees = (degree, degree if mesh.dimension == 3 else 0)  # by direction
        repeats = knot_repeats(mesh, degree)
        self.knots, knot_offsets = np.repeat(mesh.breaks, repeats), offsets_of(repeats)
        self.first = knot_offsets[1:] - 1 - degree  # of the functions on each span
        self.start = knot_offsets[mesh.offsets[:-1]]  # of each axis's functions
        self.count = np.where(mesh.live, np.diff(knot_offsets[mesh.offsets]) - degree - 1, 1)
        self.functions = expand_ranges(self.start, self.count)
        self.axis = np.repeat(mesh.axis, repeats)

    @cached_property
    def greville(self) -> Floats:
        """The Greville abscissa of each function."""
        points = np.zeros(len(self.knots))
        for shift in range(1, self.degree + 1):
            points[self.functions] += self.knots[self.functions + shift]
        return np.where(self.mesh.live[self.axis], points / self.degree, 0.5)

    @cached_property
    def indented(self) -> Floats:
        """The Greville abscissae, with those at the ends moved half way to their neighbours."""
        points, live = self.greville.copy(), self.mesh.live
        share = np.where(self.count[live] == 2, 0.25, 0.5)  # two would meet in the middle
        first = self.start[live]
        for end, inward in ((first, 1), (first + self.count[live] - 1, -1)):
            points[end] += share * (self.greville[end + inward] - self.greville[end])
        return points

    @cached_property
    def spans_under(self) -> tuple[Ints, Ints]:
        """The first span of each function, counted along its axis, and the number of its spans."""
        mesh, functions = self.mesh, np.arange(len(self.knots))
        begin, end = mesh.offsets[self.axis], mesh.offsets[self.axis + 1] - 1
        first = np.maximum(np.searchsorted(self.first, functions - self.degree), begin)
        stop = np.minimum(np.searchsorted(self.first, functions, side="right"), end)
        return first - begin, stop - first

    @cached_property
    def polynomials(self) -> Floats:
        """The coefficients (span, function, power), in the span's own coordinate from -1 to 1."""
        mesh, size, spans = self.mesh, self.degree + 1, self.mesh.spans
        table = np.zeros((len(mesh.breaks), size, size))
        table[:, 0, 0] = 1  # what a curve's second direction keeps
        table[spans] = span_polynomials(self.knots, self.degree, self.first[spans] + self.degree)
        return table

    def evaluate(self, axes: Ints, x: Floats) -> tuple[Ints, Floats]:
        """Return the first function at each parameter, and the values (n, degree + 1) from there
        on."""
        span = self.mesh.locate(axes, x)
        half = self.mesh.widths[span] / 2
        powers = np.vander((x - self.mesh.breaks[span]) / half - 1, self.degree + 1, True)
        return self.first[span], np.einsum("nkp,np->nk", self.polynomials[span], powers)

    def from_coarser(self, coarse: "AxisSplines", functions: Ints) -> tuple[Ints, Floats]:
        """Return the rows of knot insertion for some functions: the first coarse function of each,
        and its shares (n, degree + 1) of those from there on."""
        axes = self.axis[functions]
        low, high = self.knots[functions], self.knots[functions + self.degree + 1]
        inside = np.minimum(low + 1e-3 * self.mesh.widths[self.mesh.locate(axes, low)], high)
        first = coarse.first[coarse.mesh.locate(axes, inside)]
        arguments = self.knots[functions[:, None] + np.arange(1, self.degree + 1)]
        shares = blossoms(coarse.knots, self.degree, first + self.degree, arguments)
        shares[~self.mesh.live[axes]] = np.eye(1, self.degree + 1)
        return first, shares
