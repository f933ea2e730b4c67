"""Somigliana's identity at points off the boundary, by a walk down clusters, elements and cells.

Each of those takes the targets that are far enough for its point sources, and hands the others
down. So that no list is ever made, the nearer ones are moved to the front of one array of rows.

A cell's share of the strain is as large as the displacement over the distance, and most of it
cancels. So the tolerance is that at a distance of one, and shrinks in proportion below it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, aligned_zeros
from parbem.jit import compiled, inlined, integer, internal
from parbem.lanes import WIDTH, load, smallest, splat, sqrt, store
from parbem.physics.kernels import Kernel
from parbem.physics.source_fields import BLOCK, add_source_field
from parbem.quadrature.regular_integrals import (
    WHOLE,
    cell_orders,
    halves,
    is_divisible,
)
from parbem.spaces.element_cells import (
    Cell,
    CellShape,
    ElementTables,
    basis_function,
    cell_shape,
    evaluate_element,
)
from parbem.spaces.gauss_rules import MOST_POINTS, Rule, make_rule
from parbem.vectors import cross, dot, plus, splat_vector, store_vector, times, zero_vector

_STACK = 400  # halving both ways down to rounding leaves about a hundred cells waiting
_MARGIN = 16  # by which the many cells under a point close to the wall add up, as measured
_LEAST_TOLERANCE = 1e-13  # rounding allows no less
_FARTHER = 1.6  # targets so much farther than the nearest get a cheaper rule of their own,
_WORTH_A_RULE = 16  # if there are so many: making a rule's sources costs as much as eight targets


class ElementFields(NamedTuple):
    """A traction and a displacement on some elements."""

    elements: ElementTables
    coefficients: Floats  # (functions, 6): the traction, then the displacement


class SourceTree(NamedTuple):
    """Clusters of elements, each with blocks of point sources."""

    child: Ints
    lower: Floats
    upper: Floats
    reach: Floats  # the distance from which a cluster's skeleton serves
    skeletons: Floats
    skeleton_offsets: Ints
    loose: Floats  # the sources that a leaf has beside its elements
    loose_offsets: Ints
    start: Ints  # of each one's `elements`
    stop: Ints
    elements: Ints  # negative for one that is left out


class Quadrature(NamedTuple):
    """The rules for some fields, and scratch arrays."""

    kernel: Kernel
    elements: ElementTables
    coefficients: Floats
    rule: Rule
    ratios: Floats  # the rule's, for distances of 1, 1/4, 1/16 and so on
    split_orders: Ints
    lanes: Floats
    nodes: Floats  # of a cell: both coordinates and the weight
    blocks: Floats
    frame: Floats  # of a box: three axes, then its lower and upper ends along them
    cells: Floats  # a stack

    @classmethod
    def of(cls, kernel: Kernel, fields: ElementFields, tolerance: float) -> "Quadrature":
        degree, points = fields.elements.degree_u, MOST_POINTS**2
        lanes, blocks = aligned_zeros((degree + 16) * WIDTH), aligned_zeros(points // WIDTH * BLOCK)
        scratch = lanes, np.zeros((3, points)), blocks, np.zeros((5, 3)), np.zeros((_STACK, 5))
        rule, ratios, split_orders = _rules(tolerance, degree)
        return cls(kernel, *fields, rule, ratios, split_orders, *scratch)


@lru_cache(maxsize=8)
def _rules(tolerance: float, degree: int) -> tuple[Rule, Floats, Ints]:
    tolerance = np.fmax(tolerance / _MARGIN, _LEAST_TOLERANCE)
    count = int(np.log(tolerance / _LEAST_TOLERANCE) / np.log(4)) + 1
    rules = [make_rule(tolerance / 4**step, degree) for step in range(count)]
    return rules[0], np.array([r.ratios for r in rules]), np.array([r.split_order for r in rules])


class Targets(NamedTuple):
    points: Floats
    rows: Ints  # all of them, in an order that changes
    gaps: Floats  # of those rows, from the box at hand
    out: Floats  # (points, FIELD)


@compiled
def add_tree_field(work: Quadrature, tree: SourceTree, targets: Targets, stack: Ints) -> None:
    """Add the field of all clusters at the targets. `stack` has a row of two for each level."""
    stack[0, 0], stack[0, 1], top = 0, len(targets.rows), 1
    while top:
        top -= 1
        cluster, count = stack[top, 0], stack[top, 1]
        for i in range(3):
            for j in range(3):
                work.frame[i, j] = i == j
            work.frame[3, i], work.frame[4, i] = tree.lower[cluster, i], tree.upper[cluster, i]
        _measure_gaps(work.frame, targets, count)
        near = _nearer_first(targets, integer(0), count, tree.reach[cluster])
        first, last = tree.skeleton_offsets[cluster], tree.skeleton_offsets[cluster + 1]
        _add_field(work.kernel, tree.skeletons[BLOCK * first : BLOCK * last], targets, near, count)
        if near and tree.child[cluster] >= 0:
            for child in range(tree.child[cluster], tree.child[cluster] + 2):
                stack[top, 0], stack[top, 1] = child, near
                top += 1
        elif near:
            first, last = tree.loose_offsets[cluster], tree.loose_offsets[cluster + 1]
            loose = tree.loose[BLOCK * first : BLOCK * last]
            _add_field(work.kernel, loose, targets, integer(0), near)
            for e in tree.elements[tree.start[cluster] : tree.stop[cluster]]:
                if e >= 0:
                    _add_element_field(work, e, targets, near)


@compiled
def sample_elements(
    work: Quadrature, elements: Ints, gaps: Floats, starts: Ints, counts: Ints, out: Floats
) -> None:
    """Fill rows of `out`, from `starts` on, with sources that stand for each element beyond its
    gap. With no rows in `out`, only count them."""
    for k, e in enumerate(elements):
        shape = cell_shape(work.elements, e, WHOLE, work.lanes)
        order_u, order_v = _orders(work, WHOLE, shape, gaps[k])
        counts[k] = order_u * order_v
        if len(out):
            _fill_sources(work, e, WHOLE, order_u, order_v)
            for q in range(counts[k]):
                at = q // WIDTH * BLOCK + q % WIDTH
                for entry in range(out.shape[1]):
                    out[starts[k] + q, entry] = work.blocks[at + entry * WIDTH]


@internal
def _add_element_field(work: Quadrature, e: int, targets: Targets, count: int) -> None:
    cells = work.cells
    top = _push(cells, integer(0), WHOLE, count)
    while top:
        top -= 1
        cell = cells[top, 0], cells[top, 1], cells[top, 2], cells[top, 3]
        count, shape = integer(cells[top, 4]), cell_shape(work.elements, e, cell, work.lanes)
        _set_frame(shape, work.frame)
        _measure_gaps(work.frame, targets, count)
        least, start = _least_gap(targets, integer(0), count), integer(0)
        order_u, order_v = _orders(work, cell, shape, least)
        step = _step(work, least)
        most = work.split_orders[step]
        if max(order_u, order_v) > most:
            limit = _FARTHER * work.ratios[step, most] * max(shape.half_u, shape.half_v)
            far_u, far_v = _orders(work, cell, shape, limit)
            bent = max(far_u, far_v) > most
            start = count if bent else _nearer_first(targets, start, count, limit)
            if start and is_divisible(shape) and top + 2 < len(cells):
                for half in halves(cell, shape, order_u, order_v):
                    top = _push(cells, top, half, start)
        while start < count:
            least = _least_gap(targets, start, count)
            stop = _nearer_first(targets, start, count, _FARTHER * least)
            if count - stop < _WORTH_A_RULE:
                stop = count
            order_u, order_v = _orders(work, cell, shape, least)
            size = _fill_sources(work, e, cell, order_u, order_v)
            _add_field(work.kernel, work.blocks[:size], targets, start, stop)
            start = stop


@inlined
def _step(work: Quadrature, gap: float) -> int:
    """Return the row of the ratios that holds at a distance."""
    step = integer(0)
    while gap < 0.5 and step + 1 < len(work.ratios):
        step, gap = step + 1, 4.0 * gap
    return step


@internal
def _orders(work: Quadrature, cell: Cell, shape: CellShape, gap: float) -> tuple[int, int]:
    rule = Rule(
        work.rule.nodes, work.rule.weights, work.ratios[_step(work, gap)], integer(0), integer(0)
    )
    return cell_orders(rule, cell, shape, gap)


@inlined
def _push(cells: Floats, top: int, cell: Cell, count: int) -> int:
    cells[top, 0], cells[top, 1], cells[top, 2], cells[top, 3] = cell
    cells[top, 4] = count
    return top + 1


@internal
def _add_field(kernel: Kernel, blocks: Floats, targets: Targets, start: int, stop: int) -> None:
    if len(blocks):
        add_source_field(kernel, blocks, targets.points, targets.rows[start:stop], targets.out)


@inlined
def _set_frame(shape: CellShape, frame: Floats) -> None:
    for i in range(3):
        x, y, z = shape.axes[i]
        frame[i, 0], frame[i, 1], frame[i, 2] = smallest(x), smallest(y), smallest(z)
        frame[3, i], frame[4, i] = shape.low[i], shape.high[i]


@internal
def _measure_gaps(frame: Floats, targets: Targets, count: int) -> None:
    for k in range(count):
        x, square = targets.points[targets.rows[k]], 0.0
        for i in range(3):
            along = frame[i, 0] * x[0] + frame[i, 1] * x[1] + frame[i, 2] * x[2]
            square += max(frame[3, i] - along, along - frame[4, i], 0.0) ** 2
        targets.gaps[k] = np.sqrt(square)


@internal
def _least_gap(targets: Targets, start: int, stop: int) -> float:
    least = np.inf
    for k in range(start, stop):
        least = min(least, targets.gaps[k])
    return least


@internal
def _nearer_first(targets: Targets, start: int, stop: int, limit: float) -> int:
    """Move those of some rows whose gap is at most `limit` to the front, and return their end."""
    rows, gaps = targets.rows, targets.gaps
    for k in range(start, stop):
        row, gap = rows[k], gaps[k]
        rows[k], gaps[k] = rows[start], gaps[start]
        rows[start], gaps[start] = row, gap
        start += not gap > limit
    return start


@internal
def _fill_sources(work: Quadrature, e: int, cell: Cell, order_u: int, order_v: int) -> int:
    """Fill the blocks with the sources at a cell's Gauss points, and return their length."""
    elements, rule, nodes, blocks = work.elements, work.rule, work.nodes, work.blocks
    half_a, half_b = 0.5 * (cell[1] - cell[0]), 0.5 * (cell[3] - cell[2])
    count, count_v, at = order_u * order_v, elements.degree_v + 1, 0
    for j in range(order_v):
        for i in range(order_u):
            q = j * order_u + i
            nodes[0, q] = cell[0] + half_a * (1.0 + rule.nodes[order_u, i])
            nodes[1, q] = cell[2] + half_b * (1.0 + rule.nodes[order_v, j])
            nodes[2, q] = half_a * half_b * rule.weights[order_u, i] * rule.weights[order_v, j]
    for q in range(count, count + -count % WIDTH):
        nodes[0, q], nodes[1, q], nodes[2, q] = nodes[0, 0], nodes[1, 0], 0.0
    for first in range(0, count, WIDTH):
        a, b = load(nodes[0], first), load(nodes[1], first)
        for m in range(count_v):
            along_v = basis_function(elements, elements.table[e, 2], m, elements.degree_v, b)
            store(work.lanes, m * WIDTH, along_v)
        t, u = zero_vector(), zero_vector()
        for k in range(elements.degree_u + 1):
            along_u = basis_function(elements, elements.table[e, 1], k, elements.degree_u, a)
            for m in range(count_v):
                own = work.coefficients[elements.functions[e, k * count_v + m]]
                value = along_u * load(work.lanes, m * WIDTH)
                t = plus(t, times(value, splat_vector(own, 0, 1)))
                u = plus(u, times(value, splat_vector(own, 3, 1)))
        y, tangent_u, tangent_v = evaluate_element(elements, e, a, b)
        n = times(load(nodes[2], first), cross(tangent_u, tangent_v))
        normal = 2.0 * n[0] * u[0], 2.0 * n[1] * u[1], 2.0 * n[2] * u[2]
        shear = n[1] * u[2] + n[2] * u[1], n[2] * u[0] + n[0] * u[2], n[0] * u[1] + n[1] * u[0]
        if work.kernel.components == 1:
            normal, shear = times(u[0], n), times(splat(0.0), n)
        store_vector(blocks, at, WIDTH, y)
        store_vector(blocks, at + 3 * WIDTH, WIDTH, times(sqrt(dot(n, n)), t))
        store_vector(blocks, at + 6 * WIDTH, WIDTH, normal)
        store_vector(blocks, at + 9 * WIDTH, WIDTH, shear)
        at += BLOCK
    return at
