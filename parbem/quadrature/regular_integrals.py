"""Regular and nearly singular integrals: one element, eight targets, cells halved by distance."""

from parbem.arrays import Floats
from parbem.jit import inlined, internal
from parbem.lanes import WIDTH, Lanes
from parbem.quadrature.integrands import (
    ENTRIES,
    PRODUCT,
    LayerIntegral,
    add_entries,
    add_product,
    fill_density,
)
from parbem.spaces.element_cells import Cell, CellShape, cell_shape, distance, fill_points
from parbem.spaces.gauss_rules import Rule, order_along
from parbem.vectors import load_vector

WHOLE = (-1.0, 1.0, -1.0, 1.0)
_DEEP = 1e-3  # the errors of many halvings add up, so cells of less area get one point more
_DEGENERATE = 2e-4  # a cell of less area that still bends lies on a cusp, and never stops bending
_SMALLEST_CELL = 1e-13  # of the model; a target that close to the element is on it


@inlined
def _area(cell: Cell) -> float:
    return abs((cell[1] - cell[0]) * (cell[3] - cell[2]))


@inlined
def cell_orders(rule: Rule, cell: Cell, shape: CellShape, gap: float) -> tuple[int, int]:
    """Return the Gauss orders of a cell, for targets that are `gap` away."""
    bends = _area(cell) > _DEGENERATE
    order_u = order_along(rule, gap, shape.half_u, bends * shape.bend_u)
    order_v = order_along(rule, gap, shape.half_v, bends * shape.bend_v) if shape.half_v else 1
    return order_u, order_v


@inlined
def is_divisible(shape: CellShape) -> bool:
    return max(shape.half_u, shape.half_v) > _SMALLEST_CELL


@inlined
def halves(cell: Cell, shape: CellShape, order_u: int, order_v: int) -> tuple[Cell, Cell]:
    """Return a cell cut across the direction that needs the higher order."""
    a0, a1, b0, b1 = cell
    if order_u > order_v or (order_u == order_v and shape.half_u >= shape.half_v):
        return (a0, 0.5 * (a0 + a1), b0, b1), (0.5 * (a0 + a1), a1, b0, b1)
    return (a0, a1, b0, 0.5 * (b0 + b1)), (a0, a1, 0.5 * (b0 + b1), b1)


@inlined
def _push(stack: Floats, top: int, cell: Cell) -> int:
    for k in range(4):
        stack[4 * top + k] = cell[k]
    return top + 1


@internal
def integrate_cell(
    integral: LayerIntegral, e: int, cell: Cell, shape: CellShape, group: int, mask: Lanes, at: int
) -> None:
    """Add the integrals over a cell, for the targets that the mask takes, to `out` from `at`."""
    elements, rule, work = integral.elements, integral.rule, integral.work
    stack = work.stack
    x, top = load_vector(integral.targets, 3 * WIDTH * group, WIDTH), 0
    while True:
        order_u, order_v = cell_orders(rule, cell, shape, distance(shape, x, mask))
        if max(order_u, order_v) <= rule.split_order:
            if _area(cell) < _DEEP:
                order_u, order_v = order_u + 1, order_v + (shape.half_v > 0.0)
            _prepare(integral, e, cell, order_u, order_v)
            if integral.integrand == PRODUCT:
                add_product(integral, order_u * order_v, x, mask, at)
            else:
                add_entries(integral, e, order_u, order_v, x, mask, at)
        elif is_divisible(shape) and 4 * top + 8 < len(stack):
            for half in halves(cell, shape, order_u, order_v):
                top = _push(stack, top, half)
        if top == 0:
            return
        top -= 1
        cell = (stack[4 * top], stack[4 * top + 1], stack[4 * top + 2], stack[4 * top + 3])
        shape = cell_shape(elements, e, cell, work.lanes)


@inlined
def _prepare(integral: LayerIntegral, e: int, cell: Cell, order_u: int, order_v: int) -> None:
    """Fill the workspace, unless it holds these points from the last group of targets."""
    filled, whole = integral.work.filled, (cell[1] - cell[0]) * (cell[3] - cell[2]) == 4.0
    whole = whole and cell[0] + cell[2] == -2.0
    if whole and filled[0] == e and filled[1] == order_u and filled[2] == order_v:
        return
    filled[0], filled[1], filled[2] = e if whole else -1, order_u, order_v
    fill_points(integral.elements, integral.rule, integral.work, e, cell, order_u, order_v)
    if integral.integrand != ENTRIES:
        fill_density(integral, e, order_u, order_v)
