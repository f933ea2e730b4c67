"""Where each function lives: the box of its support, its moments, and sources that stand for it."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, integer, internal
from parbem.physics.sums import SOURCE
from parbem.quadrature.regular_integrals import WHOLE
from parbem.records import Subset
from parbem.spaces.element_cells import ElementTables, Workspace, cell_shape, fill_points
from parbem.spaces.gauss_rules import MOST_POINTS, Rule, make_rule, order_along
from parbem.spaces.spline_space import Space

_MOMENT_TOLERANCE = 1e-4  # loose, since the moments only cluster, scale and precondition


class Supports(NamedTuple):
    """The box and the moments of some functions' supports."""

    function: Ints
    lower: Floats
    upper: Floats
    mass: Floats  # the function's integral
    sources: Floats  # its centroid and mean normal

    @property
    def boxes(self) -> tuple[Floats, Floats, Floats]:
        """The centres and corners, as a cluster tree takes them."""
        return self.sources[:, :3], self.lower, self.upper


def find_supports(space: Space, functions: Ints) -> Supports:
    elements, size = space.elements(Subset(functions, space.size)), len(functions)
    # One more row takes what the elements add to other functions.
    lower, upper = _boxes(elements, size + 1)
    moments, degree = np.zeros((size + 1, SOURCE + 1)), space.degree
    rule = make_rule(_MOMENT_TOLERANCE, degree)
    _add_moments(elements, rule, Workspace.for_degree(degree), moments)
    sources, mass = moments[:size, :SOURCE], moments[:size, SOURCE].copy()
    return Supports(functions, lower[:size], upper[:size], mass, sources / mass[:, None])


def element_boxes(elements: ElementTables) -> Floats:
    """Return the lower and the upper corners of boxes that hold the elements."""
    each = np.arange(len(elements.table), dtype=np.int32)
    return _boxes(elements._replace(functions=each.reshape(-1, 1)), len(each))


def _boxes(elements: ElementTables, count: int) -> Floats:
    corners = np.full((2, count, 3), np.inf) * [[[1]], [[-1]]]
    room = int(elements.pieces.table[:, 1:].max()) + 1
    _grow_boxes(elements, np.empty((2, room, room)), np.empty((room, 4)), *corners)
    return corners


@internal
def _blossoms(degree: int, low: float, high: float, direction: int, out: Floats) -> None:
    """Fill out[direction, k, i] with the k-th Bezier coefficient of s^i on an interval."""
    for k in range(degree + 1):
        out[direction, k, 0] = 1.0
        for n in range(1, degree + 1):
            end = high if n <= k else low
            out[direction, k, n] = end * out[direction, k, n - 1]
            for i in range(n - 1, 0, -1):
                with_end = i * end * out[direction, k, i - 1]
                out[direction, k, i] = (with_end + (n - i) * out[direction, k, i]) / n


@compiled
def _grow_boxes(
    elements: ElementTables, shares: Floats, row: Floats, lower: Floats, upper: Floats
) -> None:
    """Grow each function's box to hold the Bezier control points of its elements."""
    pieces, spans, box = elements.pieces, elements.spans, np.empty((2, 3))
    for e in range(len(elements.table)):
        piece = elements.table[e, 3]
        start = pieces.table[piece, 0]
        count_u, count_v = pieces.table[piece, 1] + 1, pieces.table[piece, 2] + 1
        for direction in range(2):
            span, degree = elements.table[e, 1 + direction], pieces.table[piece, 1 + direction]
            middle, half = spans[span, 2], spans[span, 3]
            _blossoms(degree, middle - half, middle + half, direction, shares)
        for axis in range(3):
            box[0, axis], box[1, axis] = np.inf, -np.inf
        for k in range(count_u):
            for j in range(count_v):
                for axis in range(4):
                    value = 0.0
                    for i in range(count_u):
                        at = start + 4 * (i * count_v + j) + axis
                        value += shares[0, k, i] * pieces.monomials[at]
                    row[j, axis] = value
            for m in range(count_v):
                x = y = z = w = 0.0
                for j in range(count_v):
                    share = shares[1, m, j]
                    x, y = x + share * row[j, 0], y + share * row[j, 1]
                    z, w = z + share * row[j, 2], w + share * row[j, 3]
                for axis, value in enumerate((x / w, y / w, z / w)):
                    box[0, axis], box[1, axis] = min(box[0, axis], value), max(box[1, axis], value)
        for k in range(elements.functions.shape[1]):
            function = elements.functions[e, k]
            for axis in range(3):
                lower[function, axis] = min(lower[function, axis], box[0, axis])
                upper[function, axis] = max(upper[function, axis], box[1, axis])


@internal
def _fill_for_distance(
    elements: ElementTables, rule: Rule, work: Workspace, e: int, gap: float, fill: bool
) -> tuple[int, int]:
    shape = cell_shape(elements, e, WHOLE, work.lanes)
    order_u = order_along(rule, gap, shape.half_u, shape.bend_u)
    order_v = order_along(rule, gap, shape.half_v, shape.bend_v) if shape.half_v else 1
    if fill:
        fill_points(elements, rule, work, e, WHOLE, order_u, order_v)
    return order_u, order_v


@compiled
def _add_moments(elements: ElementTables, rule: Rule, work: Workspace, moments: Floats) -> None:
    count_v, line = elements.degree_v + 1, np.empty(SOURCE + 1)
    for e in range(len(elements.table)):
        order_u, order_v = _fill_for_distance(elements, rule, work, e, 1e100, True)
        for k in range(elements.degree_u + 1):
            for j in range(order_v):
                for entry in range(SOURCE + 1):
                    line[entry] = 0.0
                for i in range(order_u):
                    q = j * order_u + i
                    weight = work.weights[q] * work.basis_u[k * MOST_POINTS + i]
                    line[SOURCE] += weight
                    for entry in range(SOURCE):
                        line[entry] += weight * work.sources[SOURCE * q + entry]
                for m in range(count_v):
                    function = elements.functions[e, k * count_v + m]
                    for entry in range(SOURCE + 1):
                        moments[function, entry] += work.basis_v[m * MOST_POINTS + j] * line[entry]


@compiled
def sample_leaves(
    elements: ElementTables,
    rule: Rule,
    work: Workspace,
    column: Ints,
    function_offsets: Ints,
    functions: Ints,
    element_offsets: Ints,
    leaf_elements: Ints,
    clearance: Floats,
    counts: Ints,
    sources: Floats,
    weights: Floats,
) -> None:
    """Fill in Gauss points for each leaf's functions. With no room in `sources`, only count
    them."""
    fill, count_v, done, at = len(sources) > 0, elements.degree_v + 1, 0, 0
    for leaf in range(len(clearance)):
        width, found = function_offsets[leaf + 1] - function_offsets[leaf], 0
        for k in range(width):
            column[functions[function_offsets[leaf] + k]] = k
        for item in range(element_offsets[leaf], element_offsets[leaf + 1]):
            e = integer(leaf_elements[item])
            order_u, order_v = _fill_for_distance(elements, rule, work, e, clearance[leaf], fill)
            if fill:
                for entry in range(SOURCE * order_u * order_v):
                    sources[SOURCE * (done + found) + entry] = work.sources[entry]
                for local in range(elements.functions.shape[1]):
                    place = column[elements.functions[e, local]]
                    k, m = local // count_v * MOST_POINTS, local % count_v * MOST_POINTS
                    for j in range(order_v if place >= 0 else 0):
                        row, factor = at + place * counts[leaf] + found, work.basis_v[m + j]
                        for i in range(order_u):
                            q = j * order_u + i
                            weights[row + q] += factor * work.basis_u[k + i] * work.weights[q]
            found += order_u * order_v
        for k in range(width):
            column[functions[function_offsets[leaf] + k]] = -1
        counts[leaf], done, at = found, done + found, at + found * width
