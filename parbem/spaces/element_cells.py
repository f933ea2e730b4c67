"""Rectangles within an element: their shape in space, and their Gauss points.

A cell is (a0, a1, b0, b1) in the element's own coordinates, which run from -1 to 1.
"""

from typing import Any, NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, aligned_zeros
from parbem.jit import inlined, internal
from parbem.lanes import WIDTH, Lanes, load, maximum, smallest, splat, sqrt, store, total, where
from parbem.physics.sums import SOURCE
from parbem.spaces.gauss_rules import MOST_POINTS, Rule
from parbem.splines.power_form import RationalPieces, evaluate_piece
from parbem.vectors import Vector, cross, dot, minus, splat_vector, store_vector, times

Cell = tuple[float, float, float, float]

_STACK = 400  # cells; halving both ways down to rounding leaves about a hundred waiting
_TINY = 1e-300  # keeps a division by the length of a null vector finite
# The corners of a cell and the middles of its sides, a little inside so that none is on a pole.
_RING_A = np.array([-1.0, 0.0, 1.0, -1.0, 1.0, -1.0, 0.0, 1.0]) * 0.9999
_RING_B = np.array([-1.0, -1.0, -1.0, 0.0, 0.0, 1.0, 1.0, 1.0]) * 0.9999


class ElementTables(NamedTuple):
    """Some elements, with their shapes and functions, as compiled code takes them."""

    pieces: RationalPieces
    degree_u: int
    degree_v: int
    table: Ints  # for each element: patch, span along u, span along v, piece
    spans: Floats  # middle and half-width in the patch's parameter, then in the piece's
    polynomials: Floats  # (span, function, power)
    functions: Ints  # (element, function), v running fastest; all that a layer lacks are one more


class CellShape(NamedTuple):
    """A box aligned with a cell, and what limits the quadrature along each direction."""

    axes: tuple[Vector, Vector, Vector]
    low: tuple[float, float, float]
    high: tuple[float, float, float]
    half_u: float  # half the cell's length
    half_v: float
    bend_u: float  # by how much tangent or normal change over that half
    bend_v: float


class Workspace(NamedTuple):
    """Flat scratch arrays, so that the quadrature allocates nothing."""

    stack: Floats  # cells
    lanes: Floats
    mask: Floats
    a: Floats  # quadrature points, u running fastest
    b: Floats
    weights: Floats
    sources: Floats
    basis_u: Floats  # (function, MOST_POINTS)
    basis_v: Floats
    density: Floats
    share: Floats
    kernels: Floats
    partial: Floats
    sums: Floats
    filled: Ints  # element and orders, if the points are those of a whole element

    @classmethod
    def for_degree(cls, degree: int) -> "Workspace":
        points, size = MOST_POINTS**2 + WIDTH, degree + 1
        lengths = [4 * _STACK, 16 * WIDTH, WIDTH, points, points, points, SOURCE * points]
        lengths += [size * MOST_POINTS] * 2 + [3 * points, points]
        lengths += [9 * WIDTH * MOST_POINTS, 9 * WIDTH * size * MOST_POINTS, 9 * WIDTH * size**2]
        arrays: list[Any] = [*map(aligned_zeros, lengths), np.full(3, -1)]
        return cls(*arrays)


@inlined
def evaluate_element(
    elements: ElementTables, e: int, a: Lanes, b: Lanes
) -> tuple[Vector, Vector, Vector]:
    """Return the points and the two tangents at an element's own coordinates."""
    spans, u, v = elements.spans, elements.table[e, 1], elements.table[e, 2]
    s, t = spans[u, 2] + spans[u, 3] * a, spans[v, 2] + spans[v, 3] * b
    y, along_s, along_t = evaluate_piece(elements.pieces, elements.table[e, 3], s, t)
    return y, times(splat(spans[u, 3]), along_s), times(splat(spans[v, 3]), along_t)


@inlined
def sample_element(
    elements: ElementTables, e: int, a: Lanes, b: Lanes
) -> tuple[Vector, Vector, Lanes]:
    """Return the points, unit normals and Jacobians at an element's own coordinates."""
    y, along_u, along_v = evaluate_element(elements, e, a, b)
    normal = cross(along_u, along_v)
    jacobian = sqrt(dot(normal, normal) + _TINY)
    return y, times(1.0 / jacobian, normal), jacobian


@inlined
def basis_function(elements: ElementTables, span: int, k: int, degree: int, x: Lanes) -> Lanes:
    """Return the values of the k-th function of a span, by Horner's rule."""
    value = splat(elements.polynomials[span, k, degree])
    for power in range(degree - 1, -1, -1):
        value = value * x + elements.polynomials[span, k, power]
    return value


@inlined
def _unit(a: Vector) -> Vector:
    return times(1.0 / sqrt(dot(a, a) + _TINY), a)


@inlined
def _summed(a: Vector) -> Vector:
    return splat(total(a[0])), splat(total(a[1])), splat(total(a[2]))


@inlined
def _chosen(mask: Lanes, a: Vector, b: Vector) -> Vector:
    return where(mask, a[0], b[0]), where(mask, a[1], b[1]), where(mask, a[2], b[2])


@inlined
def _largest(a: Lanes) -> float:
    return -smallest(-1.0 * a)


@internal
def _bend(
    along: Vector, normal: Vector, side: Lanes, scratch: Floats, first: int, last: int
) -> float:
    """Return the largest change of tangent or normal from the middles `first` and `last` of two
    opposite sides to their ends. `side` tells the ring's points on them by its sign."""
    store_vector(scratch, 0, WIDTH, along)
    store_vector(scratch, 3 * WIDTH, WIDTH, normal)
    change = splat(0.0)
    for at in (0, 3 * WIDTH):
        value = along if at == 0 else normal
        low = splat_vector(scratch, at + first, WIDTH)
        turn = minus(value, _chosen(side, splat_vector(scratch, at + last, WIDTH), low))
        change = maximum(change, dot(turn, turn))
    return np.sqrt(_largest(where(side * side, change, 0.0)))


@internal
def cell_shape(elements: ElementTables, e: int, cell: Cell, scratch: Floats) -> CellShape:
    """Measure a cell, from a ring of eight points on its sides."""
    ring_a, ring_b = load(_RING_A, 0), load(_RING_B, 0)
    half_a, half_b = 0.5 * (cell[1] - cell[0]), 0.5 * (cell[3] - cell[2])
    a, b = cell[0] + half_a * (1.0 + ring_a), cell[2] + half_b * (1.0 + ring_b)
    y, along_u, along_v = evaluate_element(elements, e, a, b)
    speed_u = np.sqrt(_largest(dot(along_u, along_u)) + _TINY)
    speed_v = np.sqrt(_largest(dot(along_v, along_v)) + _TINY)
    half_u = speed_u * abs(half_a)
    half_v = speed_v * abs(half_b) if elements.pieces.dimension == 3 else 0.0
    normals = _unit(cross(along_u, along_v))
    first = _unit(_summed(along_u if half_u >= half_v else along_v))
    second = _unit(cross(_summed(normals), first))
    third = cross(first, second)
    x0, x1, x2 = dot(first, y), dot(second, y), dot(third, y)
    sag = _largest(x2) - smallest(x2)  # the middle may bulge beyond the ring by as much
    return CellShape(
        (first, second, third),
        (smallest(x0), smallest(x1), smallest(x2) - sag),
        (_largest(x0), _largest(x1), _largest(x2) + sag),
        half_u,
        half_v,
        _bend(times(splat(1.0 / speed_u), along_u), normals, ring_b, scratch, 1, 6),
        _bend(times(splat(1.0 / speed_v), along_v), normals, ring_a, scratch, 3, 4),
    )


@inlined
def distance(shape: CellShape, x: Vector, mask: Lanes) -> float:
    """Return the distance from a cell's box to the closest of the targets that the mask takes."""
    square = splat(0.0)
    for k in range(3):
        along = dot(shape.axes[k], x)
        gap = maximum(maximum(shape.low[k] - along, along - shape.high[k]), 0.0)
        square += gap * gap
    return np.sqrt(smallest(where(mask, square, 1e300)))


@internal
def fill_points(
    elements: ElementTables,
    rule: Rule,
    work: Workspace,
    e: int,
    cell: Cell,
    order_u: int,
    order_v: int,
) -> None:
    """Fill the workspace with sources, weights and the basis at a cell's Gauss points."""
    half_a, half_b = 0.5 * (cell[1] - cell[0]), 0.5 * (cell[3] - cell[2])
    for j in range(order_v):
        weight = abs(half_a * half_b) * rule.weights[order_v, j]
        for i in range(0, order_u, WIDTH):
            at, node = j * order_u + i, order_u * MOST_POINTS + i
            store(work.a, at, cell[0] + half_a * (1.0 + load(rule.nodes, node)))
            store(work.b, at, splat(cell[2] + half_b * (1.0 + rule.nodes[order_v, j])))
            store(work.weights, at, weight * load(rule.weights, node))
    for at in range(0, order_u * order_v, WIDTH):
        y, normal, jacobian = sample_element(elements, e, load(work.a, at), load(work.b, at))
        store(work.weights, at, jacobian * load(work.weights, at))
        store_vector(work.lanes, 0, WIDTH, y)
        store_vector(work.lanes, 3 * WIDTH, WIDTH, normal)
        for lane in range(WIDTH):
            for k in range(SOURCE):
                work.sources[SOURCE * (at + lane) + k] = work.lanes[k * WIDTH + lane]
    for direction in range(2):
        order, degree = (order_v, elements.degree_v) if direction else (order_u, elements.degree_u)
        start, half = (cell[2], half_b) if direction else (cell[0], half_a)
        basis, span = work.basis_v if direction else work.basis_u, elements.table[e, 1 + direction]
        for i in range(0, order, WIDTH):
            x = start + half * (1.0 + load(rule.nodes, order * MOST_POINTS + i))
            for k in range(degree + 1):
                store(basis, k * MOST_POINTS + i, basis_function(elements, span, k, degree, x))
