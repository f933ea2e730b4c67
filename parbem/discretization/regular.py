"""Regular and nearly singular integrals: one element, eight targets, cells halved by distance."""

from typing import NamedTuple

from parbem.arrays import Floats, Ints
from parbem.discretization.cells import (
    Cell,
    Elements,
    Shape,
    Workspace,
    cell_shape,
    distance,
    fill_points,
)
from parbem.discretization.rule import MOST_POINTS, Rule, order_along
from parbem.jit import inlined, internal
from parbem.lanes import WIDTH, Lanes, load, splat, store, where
from parbem.physics.kernels import Kernel, store_matrix
from parbem.physics.sums import SOURCE, add_sources
from parbem.vectors import (
    Vector,
    load_vector,
    minus,
    plus,
    splat_vector,
    store_vector,
    times,
    zero_vector,
)

WHOLE = (-1.0, 1.0, -1.0, 1.0)
_SMALLEST_CELL = 1e-13  # of the model; a target that close to the element is on it


class Job(NamedTuple):
    """Integrals of a kernel against basis functions; or, given coefficients, against their sum,
    with the gradient."""

    kernel: Kernel
    elements: Elements
    rule: Rule
    work: Workspace
    coefficients: Floats  # (functions, 3), or empty
    column: Ints  # each function's place in the panel; -1 to leave it out
    targets: Floats  # (groups, 3, WIDTH), flat
    out: Floats


@inlined
def push(stack: Floats, top: int, cell: Cell) -> int:
    for k in range(4):
        stack[4 * top + k] = cell[k]
    return top + 1


@internal
def integrate_cell(
    job: Job, e: int, cell: Cell, shape: Shape, group: int, mask: Lanes, at: int
) -> None:
    """Add the integrals over a cell, for the targets that the mask takes, to `out` from `at`."""
    elements, rule, work, stack = job.elements, job.rule, job.work, job.work.stack
    x, top = load_vector(job.targets, 3 * WIDTH * group, WIDTH), 0
    while True:
        gap = distance(shape, x, mask)
        order_u = order_along(rule, gap, shape.half_u, shape.bend_u)
        order_v = order_along(rule, gap, shape.half_v, shape.bend_v) if shape.half_v else 1
        if max(order_u, order_v) <= rule.split_order:
            _prepare(job, e, cell, order_u, order_v)
            if len(job.coefficients):
                count, zero = order_u * order_v, 0 * at
                add_sources(
                    job.kernel, job.targets, 3 * WIDTH * group, work.sources, work.density, zero,
                    count, zero == 0, job.out, at,
                )  # fmt: skip
            else:
                _add_entries(job, e, order_u, order_v, x, mask, at)
        elif max(shape.half_u, shape.half_v) > _SMALLEST_CELL and 4 * top + 8 < len(stack):
            a0, a1, b0, b1 = cell
            if order_u > order_v or (order_u == order_v and shape.half_u >= shape.half_v):
                top = push(stack, top, (a0, 0.5 * (a0 + a1), b0, b1))
                top = push(stack, top, (0.5 * (a0 + a1), a1, b0, b1))
            else:
                top = push(stack, top, (a0, a1, b0, 0.5 * (b0 + b1)))
                top = push(stack, top, (a0, a1, 0.5 * (b0 + b1), b1))
        if top == 0:
            return
        top -= 1
        cell = (stack[4 * top], stack[4 * top + 1], stack[4 * top + 2], stack[4 * top + 3])
        shape = cell_shape(elements, e, cell, work.lanes)


@inlined
def _prepare(job: Job, e: int, cell: Cell, order_u: int, order_v: int) -> None:
    """Fill the workspace, unless it holds these points from the last group of targets."""
    filled, whole = job.work.filled, (cell[1] - cell[0]) * (cell[3] - cell[2]) == 4.0
    whole = whole and cell[0] + cell[2] == -2.0
    if whole and filled[0] == e and filled[1] == order_u and filled[2] == order_v:
        return
    filled[0], filled[1], filled[2] = e if whole else -1, order_u, order_v
    fill_points(job.elements, job.rule, job.work, e, cell, order_u, order_v)
    if len(job.coefficients):
        _fill_density(job, e, order_u, order_v)


@internal
def _fill_density(job: Job, e: int, order_u: int, order_v: int) -> None:
    elements, work = job.elements, job.work
    for j in range(order_v):
        for i in range(0, order_u, WIDTH):
            density = zero_vector()
            for k in range(elements.degree_u + 1):
                x = y = z = 0.0
                for m in range(elements.degree_v + 1):
                    function = elements.functions[e, k * (elements.degree_v + 1) + m]
                    if job.column[function] >= 0:
                        factor, own = work.basis_v[m * MOST_POINTS + j], job.coefficients
                        x += factor * own[function, 0]
                        y += factor * own[function, 1]
                        z += factor * own[function, 2]
                along_u = load(work.basis_u, k * MOST_POINTS + i)
                density = plus(density, times(along_u, (splat(x), splat(y), splat(z))))
            for k in range(3):
                store(work.lanes, k * WIDTH, density[k] * load(work.weights, j * order_u + i))
                for lane in range(min(WIDTH, order_u - i)):
                    work.density[3 * (j * order_u + i + lane) + k] = work.lanes[k * WIDTH + lane]


@internal
def _add_entries(
    job: Job, e: int, order_u: int, order_v: int, x: Vector, mask: Lanes, at: int
) -> None:
    """Sum factorisation: over the points along u for each line, then over the lines."""
    kernel, elements, work = job.kernel, job.elements, job.work
    block, count_v = kernel.components**2 * WIDTH, elements.degree_v + 1
    for j in range(order_v):
        for i in range(order_u):
            q = j * order_u + i
            r = minus(splat_vector(work.sources, SOURCE * q, 1), x)
            normal = splat_vector(work.sources, SOURCE * q + 3, 1)
            store_matrix(
                kernel, r, normal, where(mask, work.weights[q], 0.0), work.kernels, i * block
            )
        for k in range(elements.degree_u + 1):
            _combine(
                work.basis_u, k, order_u, work.kernels, 0 * k, block,
                work.partial, (k * order_v + j) * block, k < 0,
            )  # fmt: skip
    for k in range(elements.degree_u + 1):
        for m in range(count_v):
            column = job.column[elements.functions[e, k * count_v + m]]
            if column >= 0:
                _combine(
                    work.basis_v, m, order_v, work.partial, k * order_v * block, block,
                    job.out, at + column * block, k >= 0,
                )  # fmt: skip


@inlined
def _combine(
    basis: Floats,
    function: int,
    count: int,
    blocks: Floats,
    first: int,
    block: int,
    out: Floats,
    at: int,
    add: bool,
) -> None:
    """The sum of `count` consecutive blocks, each times the basis function at its point."""
    if block == 9 * WIDTH:
        x, y, z = zero_vector(), zero_vector(), zero_vector()
        if add:
            x, y = load_vector(out, at, WIDTH), load_vector(out, at + 3 * WIDTH, WIDTH)
            z = load_vector(out, at + 6 * WIDTH, WIDTH)
        for i in range(count):
            factor, here = splat(basis[function * MOST_POINTS + i]), first + i * 9 * WIDTH
            x = plus(x, times(factor, load_vector(blocks, here, WIDTH)))
            y = plus(y, times(factor, load_vector(blocks, here + 3 * WIDTH, WIDTH)))
            z = plus(z, times(factor, load_vector(blocks, here + 6 * WIDTH, WIDTH)))
        store_vector(out, at, WIDTH, x)
        store_vector(out, at + 3 * WIDTH, WIDTH, y)
        store_vector(out, at + 6 * WIDTH, WIDTH, z)
        return
    for entry in range(0, block, WIDTH):
        value = load(out, at + entry) if add else splat(0.0)
        for i in range(count):
            value += basis[function * MOST_POINTS + i] * load(blocks, first + i * block + entry)
        store(out, at + entry, value)
