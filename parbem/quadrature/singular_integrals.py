"""Integrals over an element that holds the target.

The element is split at the target. Each part is cut down to a well-shaped cell at that corner,
and the rest goes to the regular quadrature. A surface's corner cell is two triangles in Duffy's
coordinates, with a sinh map across them for skew; a curve's is graded by a fourth power.

The double layer's principal value is not formed. Every function is integrated with the same
points, so what diverges cancels against the row sum that stands in for the free term.
"""

import numpy as np

from parbem.jit import inlined, integer, internal
from parbem.lanes import WIDTH, Lanes, load, splat, store, total, where
from parbem.physics.kernels import store_matrix
from parbem.quadrature.integrands import ENTRIES, LayerIntegral
from parbem.quadrature.regular_integrals import integrate_cell
from parbem.spaces.element_cells import (
    Cell,
    basis_function,
    cell_shape,
    evaluate_element,
    sample_element,
)
from parbem.spaces.gauss_rules import MOST_POINTS, order_for
from parbem.vectors import Vector, cross, dot, minus

_LANE = np.arange(float(WIDTH))
_ON_EDGE = 1e-7  # of the element: far above the rounding of a point's parameters
# Rules of thumb for a corner cell on which Duffy's rule keeps its order.
_MOST_ASPECT, _MOST_BEND = 4.0, 0.3
_MOST_CUTS, _MOST_CUTS_FOR_BENDING = 40, 6  # they end the loop at a cusp, which stays ill-shaped
_POLE = 1e-4  # a side this much shorter than the cell is wide has collapsed


@inlined
def _scalar(lanes: Lanes) -> float:
    return total(lanes) / WIDTH


@internal
def integrate_singular(
    integral: LayerIntegral, e: int, a: float, b: float, group: int, lane: int, at: int
) -> None:
    """Add the integrals for the target in one lane, which lies at (a, b) of the element."""
    elements, work = integral.elements, integral.work
    entries = integral.kernel.components**2
    work.filled[0] = -1
    for i in range(elements.functions.shape[1] * entries):
        store(work.sums, i * WIDTH, splat(0.0))
    curve = elements.pieces.dimension == 2
    a = a if abs(a) < 1.0 - _ON_EDGE else np.sign(a)
    b = -1.0 if curve else b if abs(b) < 1.0 - _ON_EDGE else np.sign(b)
    for corner in range(4):
        cell = (a, 1.0 if corner & 1 else -1.0, b, 1.0 if corner & 2 else -1.0)
        if cell[0] != cell[1] and cell[2] != cell[3]:
            _integrate_part(integral, e, cell, group, lane, at)
    for k in range(elements.functions.shape[1]):
        function = elements.functions[e, k]
        column = integral.column[function]
        for entry in range(entries if column >= 0 else 0):
            value = total(load(work.sums, (k * entries + entry) * WIDTH))
            if integral.integrand == ENTRIES:
                integral.out[at + (column * entries + entry) * WIDTH + lane] += value
            else:
                i, j = divmod(entry, integral.kernel.components)
                integral.out[at + i * WIDTH + lane] += value * integral.coefficients[function, j]
                integral.out[at + (3 + 3 * i + j) * WIDTH + lane] += value


@internal
def _integrate_part(
    integral: LayerIntegral, e: int, cell: Cell, group: int, lane: int, at: int
) -> None:
    """Integrate over a cell that has the target at its first corner."""
    elements, curve = integral.elements, integral.elements.pieces.dimension == 2
    off_lane = load(_LANE, 0) - lane
    mask = where(off_lane * off_lane, 0.0, splat(1.0))
    a0, a1, b0, b1 = cell
    x = evaluate_element(elements, e, splat(a0), splat(b0))[0]
    cuts = 0
    while True:
        shape = cell_shape(elements, e, (a0, a1, b0, b1), integral.work.lanes)
        side_u = minus(evaluate_element(elements, e, splat(0.5 * (a0 + a1)), splat(b0))[0], x)
        side_v = minus(evaluate_element(elements, e, splat(a0), splat(0.5 * (b0 + b1)))[0], x)
        length_u = np.sqrt(_scalar(dot(side_u, side_u)))
        length_v = np.sqrt(_scalar(dot(side_v, side_v)))
        pole = not curve and (length_u < _POLE * shape.half_u or length_v < _POLE * shape.half_v)
        keep_u = keep_v = 1.0
        if pole or cuts == _MOST_CUTS:
            break
        if not curve and length_u > _MOST_ASPECT * length_v:
            keep_u = 2.0 * length_v / length_u
        elif not curve and length_v > _MOST_ASPECT * length_u:
            keep_v = 2.0 * length_u / length_v
        elif max(shape.bend_u, shape.bend_v) > _MOST_BEND and cuts < _MOST_CUTS_FOR_BENDING:
            keep_u, keep_v = (0.5, 1.0) if shape.bend_u >= shape.bend_v else (1.0, 0.5)
        else:
            break
        a_cut, b_cut = a0 + keep_u * (a1 - a0), b0 + keep_v * (b1 - b0)
        rest = (a_cut, a1, b0, b1) if keep_u < 1.0 else (a0, a1, b_cut, b1)
        rest_shape = cell_shape(elements, e, rest, integral.work.lanes)
        integrate_cell(integral, e, rest, rest_shape, group, mask, at)
        integral.work.filled[0] = -1
        a1, b1, cuts = a_cut, b_cut, cuts + 1
    if curve:
        _add_points(integral, e, x, _graded_points(integral, a0, a1))
        return
    bent = order_for(integral.rule, 1.0 / (max(shape.bend_u, shape.bend_v) + 1e-300))
    radial = min(max(elements.degree_u + 1, bent + (elements.degree_u + 1) // 2), MOST_POINTS)
    for swapped in range(2):
        near, across = (side_v, side_u) if swapped else (side_u, side_v)
        foot, height = (0.0, 1.0) if pole else _foot_and_height(near, across)
        count = _duffy_points(integral, (a0, a1, b0, b1), swapped, foot, height, radial, bent)
        _add_points(integral, e, x, count)


@inlined
def _foot_and_height(near: Vector, across: Vector) -> tuple[float, float]:
    """Return s and h such that |near + s across| is least, and equals h |across|."""
    square, area = _scalar(dot(across, across)), cross(near, across)
    height = np.sqrt(_scalar(dot(area, area))) / square
    return -_scalar(dot(near, across)) / square, max(height, 0.02)


@internal
def _graded_points(integral: LayerIntegral, start: float, end: float) -> int:
    """Fill in a curve's points, graded toward `start`, and return their number."""
    rule, work, order = integral.rule, integral.work, integral.rule.logarithmic_order
    for i in range(order):
        s = 0.5 * (1.0 + rule.nodes[order, i])
        work.a[i], work.b[i] = start + (end - start) * s**4, 0.0
        work.weights[i] = 4.0 * s**3 * abs(end - start) * rule.weights[order, i]
    return order


@internal
def _duffy_points(
    integral: LayerIntegral,
    cell: Cell,
    swapped: int,
    foot: float,
    height: float,
    radial: int,
    least: int,
) -> int:
    """Fill in the points of the triangle (radius, radius s), and return their number.

    With s = foot + height sinh(angle), the factor 1/r becomes constant.
    """
    rule, work = integral.rule, integral.work
    low, high = np.arcsinh(-foot / height), np.arcsinh((1.0 - foot) / height)
    half = 0.5 * (high - low)
    angular = min(max(order_for(rule, 0.5 * np.pi / half), least) + 1, MOST_POINTS)
    size_a, size_b = cell[1] - cell[0], cell[3] - cell[2]
    for j in range(angular):
        growth = np.exp(low + half * (1.0 + rule.nodes[angular, j]))
        s = foot + 0.5 * height * (growth - 1.0 / growth)
        weight = 0.5 * height * (growth + 1.0 / growth) * half * rule.weights[angular, j]
        for i in range(0, radial, WIDTH):
            at, node = j * radial + i, radial * MOST_POINTS + i
            radius = 0.5 * (1.0 + load(rule.nodes, node))
            store(work.a, at, cell[0] + size_a * (s if swapped else 1.0) * radius)
            store(work.b, at, cell[2] + size_b * (1.0 if swapped else s) * radius)
            area = 0.5 * abs(size_a * size_b) * weight * load(rule.weights, node)
            store(work.weights, at, area * radius)
    return angular * radial


@internal
def _add_points(integral: LayerIntegral, e: int, x: Vector, count: int) -> None:
    """Add up the points of a singular cell. The lanes run over them, and keep their own sums."""
    elements, work = integral.elements, integral.work
    block, count_v = integral.kernel.components**2 * WIDTH, elements.degree_v + 1
    store(work.a, count, splat(work.a[count - 1]))
    store(work.b, count, splat(work.b[count - 1]))
    store(work.weights, count, splat(0.0))
    for at in range(0, count, WIDTH):
        a, b = load(work.a, at), load(work.b, at)
        y, normal, jacobian = sample_element(elements, e, a, b)
        weight = jacobian * load(work.weights, at)
        store_matrix(integral.kernel, minus(y, x), normal, weight, work.kernels, integer(0))
        for m in range(count_v):
            factor = basis_function(elements, elements.table[e, 2], m, elements.degree_v, b)
            store(work.lanes, m * WIDTH, factor)
        for k in range(elements.degree_u + 1):
            factor = basis_function(elements, elements.table[e, 1], k, elements.degree_u, a)
            for m in range(count_v):
                function, first = factor * load(work.lanes, m * WIDTH), (k * count_v + m) * block
                for i in range(0, block, WIDTH):
                    term = function * load(work.kernels, i)
                    store(work.sums, first + i, load(work.sums, first + i) + term)
