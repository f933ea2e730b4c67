"""What is summed over a cell's quadrature points, for one group of targets."""

from typing import NamedTuple

from parbem.arrays import Floats, Ints
from parbem.jit import inlined, integer, internal
from parbem.lanes import WIDTH, Lanes, load, splat, store, where
from parbem.physics.kernels import Kernel, matrix, store_matrix
from parbem.physics.sums import SOURCE
from parbem.spaces.element_cells import ElementTables, Workspace
from parbem.spaces.gauss_rules import MOST_POINTS, Rule
from parbem.vectors import (
    Vector,
    add_vector,
    dot,
    load_vector,
    minus,
    plus,
    splat_vector,
    store_vector,
    times,
    zero_vector,
)

ENTRIES = 0  # the kernel against each basis function
PRODUCT = 1  # against a density; and against one, for the row sums
PRODUCT_SIZE = 12  # three components, then nine row sums


class LayerIntegral(NamedTuple):
    """One integral of a layer: what is integrated, over which elements, and where the sums go."""

    integrand: int
    kernel: Kernel
    elements: ElementTables
    rule: Rule
    work: Workspace
    coefficients: Floats  # of the density, (functions, 3)
    column: Ints  # each function's place in the block row; -1 to leave it out
    targets: Floats  # (groups, 3, WIDTH), flat
    out: Floats


@internal
def fill_density(integral: LayerIntegral, e: int, order_u: int, order_v: int) -> None:
    """Fill in the density and the sum of its functions at the points, times their weights."""
    elements, work, count_v = integral.elements, integral.work, integral.elements.degree_v + 1
    for j in range(order_v):
        for i in range(0, order_u, WIDTH):
            density, share = zero_vector(), splat(0.0)
            for k in range(elements.degree_u + 1):
                x = y = z = one = 0.0
                for m in range(count_v):
                    function = elements.functions[e, k * count_v + m]
                    if integral.column[function] >= 0:
                        factor, own = work.basis_v[m * MOST_POINTS + j], integral.coefficients
                        x, y = x + factor * own[function, 0], y + factor * own[function, 1]
                        z, one = z + factor * own[function, 2], one + factor
                along_u = load(work.basis_u, k * MOST_POINTS + i)
                density = plus(density, times(along_u, (splat(x), splat(y), splat(z))))
                share += one * along_u
            q = j * order_u + i
            store(work.share, q, share * load(work.weights, q))
            store_vector(work.lanes, 0, WIDTH, times(load(work.weights, q), density))
            for lane in range(min(WIDTH, order_u - i)):
                for k in range(3):
                    work.density[3 * (q + lane) + k] = work.lanes[k * WIDTH + lane]


@internal
def add_product(integral: LayerIntegral, count: int, x: Vector, mask: Lanes, at: int) -> None:
    """Add the kernel's sums against the density, and against one."""
    work, weight = integral.work, where(mask, 1.0, 0.0)
    value, first, second, third = zero_vector(), zero_vector(), zero_vector(), zero_vector()
    for q in range(count):
        r = minus(splat_vector(work.sources, SOURCE * q, 1), x)
        a, b, c = matrix(integral.kernel, r, splat_vector(work.sources, SOURCE * q + 3, 1), weight)
        density, share = splat_vector(work.density, 3 * q, 1), splat(work.share[q])
        value = plus(value, (dot(a, density), dot(b, density), dot(c, density)))
        first, second = plus(first, times(share, a)), plus(second, times(share, b))
        third = plus(third, times(share, c))
    add_vector(integral.out, at, value)
    add_vector(integral.out, at + 3 * WIDTH, first)
    add_vector(integral.out, at + 6 * WIDTH, second)
    add_vector(integral.out, at + 9 * WIDTH, third)


@internal
def add_entries(
    integral: LayerIntegral, e: int, order_u: int, order_v: int, x: Vector, mask: Lanes, at: int
) -> None:
    """Add the kernel's sums against each function, first along u and then over those lines."""
    kernel, elements, work = integral.kernel, integral.elements, integral.work
    block, count_v = kernel.components**2 * WIDTH, elements.degree_v + 1
    for j in range(order_v):
        for i in range(order_u):
            q = j * order_u + i
            r = minus(splat_vector(work.sources, SOURCE * q, 1), x)
            normal = splat_vector(work.sources, SOURCE * q + 3, 1)
            weight = where(mask, work.weights[q], 0.0)
            store_matrix(kernel, r, normal, weight, work.kernels, i * block)
        for k in range(elements.degree_u + 1):
            _combine(
                work.basis_u, k, order_u, work.kernels, integer(0), block,
                work.partial, (k * order_v + j) * block, False,
            )  # fmt: skip
    for k in range(elements.degree_u + 1):
        for m in range(count_v):
            column = integral.column[elements.functions[e, k * count_v + m]]
            if column >= 0:
                _combine(
                    work.basis_v, m, order_v, work.partial, k * order_v * block, block,
                    integral.out, at + column * block, True,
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
    """Store or add the sum of consecutive blocks, each times a basis function at its point."""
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
