"""The Galerkin matrices of one pair of elements: an outer one with the test functions, and an
inner one with the trial functions.

The inner integrals are exact to the tolerance at every outer point. All pairs that are close take
the same outer rule, so what cancels between them cancels at each of its points.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints, aligned_zeros
from parbem.jit import compiled, inlined, integer, internal
from parbem.lanes import WIDTH, load, maximum, smallest, splat, store
from parbem.physics.regularized import TENSOR, Forms, radial_tensor
from parbem.quadrature.densities import Densities, point_count, sample_densities
from parbem.quadrature.moments import KERNELS, MomentScratch, find_foot, integrate_moments
from parbem.quadrature.pair_rules import PairRules
from parbem.spaces.gauss_rules import order_for
from parbem.vectors import (
    dot,
    load_vector,
    minus,
    plus,
    splat_vector,
    store_vector,
    times,
    zero_vector,
)

HYPERSINGULAR, DOUBLE_LAYER, SINGLE_LAYER = range(3)
_GAUSS_OVER_MOMENTS = 2  # Gauss points for each moment, up to which they cost less


class PairGeometry(NamedTuple):
    """By element."""

    nodes: Floats
    monomials: Floats
    boxes: Floats  # (3 axes, 5): each axis's direction, and the two bounds along it
    halves: Floats  # (2): half the length along each direction
    poles: Ints  # (2): the rational outer rule, counted from Gauss's last


class Terms(NamedTuple):
    """A form as a sparse matrix, from the inner integrals to the potentials."""

    offsets: Ints
    integrals: Ints
    factors: Floats

    @classmethod
    def of(cls, form: Floats, integrals: int) -> "Terms":
        matrix = csr_array(form.reshape(-1, integrals))
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


class PairWork(NamedTuple):
    rules: PairRules
    geometry: PairGeometry
    components: int
    terms: tuple[Terms, Terms, Terms]
    rim: Densities  # the outer element on its rational rule
    outer: Densities
    inner: Densities
    scratch: MomentScratch
    tensor: Floats  # (inner points, TENSOR, outer points)
    flux: Floats  # (inner points, outer points)
    # By element, once they are needed: Chebyshev's coefficients of its curls, values and functions.
    coefficients: Floats
    expanded: Ints
    integrals: Floats
    potentials: Floats
    blocks: Floats  # the result: (operator, trial function, j, m, test function)
    sampled: Ints  # the element and rules that `outer` holds, and the element of `rim`

    @classmethod
    def of(cls, rules: PairRules, geometry: PairGeometry, forms: Forms) -> "PairWork":
        (elements, size, _), count = geometry.nodes.shape, len(forms.single_layer)
        powers, outer = rules.to_chebyshev.shape[1], int(rules.counts.max()) ** 2 + WIDTH
        inner = max(_GAUSS_OVER_MOMENTS * powers, rules.most_gauss, WIDTH)
        terms = [Terms.of(form, k * TENSOR) for form, k in zip(forms, (3, 3, 1), strict=True)]
        sampled = [Densities.with_room(size, rules.least_gauss, n) for n in (outer, outer, inner)]
        return cls(
            rules, geometry, count, (terms[0], terms[1], terms[2]),
            sampled[0], sampled[1], sampled[2],
            MomentScratch.for_rules(rules), aligned_zeros(inner * TENSOR * outer),
            aligned_zeros(inner * outer), np.zeros((elements, 5 * size * powers)),
            np.zeros(elements, dtype=np.int64), aligned_zeros(3 * size * TENSOR * outer),
            aligned_zeros(27 * size * outer), np.zeros((3, size * count * count * size)),
            np.full(4, -1),
        )  # fmt: skip


@compiled
def integrate_pairs(work: PairWork, pairs: Ints, loaded: Bools, out: Floats) -> None:
    """Fill `out` (operator, block, entry) with the blocks of (outer, inner) pairs, in their order.
    A `loaded` outer element has a double layer, and with a loaded inner one a single layer."""
    counts = np.zeros(3, np.int64)
    for k in range(len(pairs)):
        e, f = pairs[k, 0], pairs[k, 1]
        if k == 0 or e != pairs[k - 1, 0]:
            work.sampled[0] = -1
        double, single = loaded[e], loaded[e] and loaded[f]
        integrate_pair(work, e, f, double, single)
        append_blocks(work.blocks[: 1 + double + single], counts, out)


@internal
def append_blocks(blocks: Floats, counts: Ints, out: Floats) -> None:
    """Append one pair's blocks to those that each operator has in `out`."""
    for operator in range(len(blocks)):
        block, target = blocks[operator], out[operator, counts[operator]]
        for i in range(len(block)):
            target[i] = block[i]
        counts[operator] += 1


@compiled
def integrate_pair(work: PairWork, e: int, f: int, double: bool, single: bool) -> None:
    """Fill `work.blocks`: the hypersingular operator's, and the layers' if they are asked for."""
    rules, outer, inner, nodes = work.rules, work.outer, work.inner, work.geometry.nodes
    outer_u, outer_v, inner_u, inner_v = _choose_rules(work, e, f)
    if (work.sampled[0], work.sampled[1], work.sampled[2]) != (e, outer_u, outer_v):
        work.sampled[0], work.sampled[1], work.sampled[2] = e, outer_u, outer_v
        sample_densities(rules, nodes[e], outer_u, outer_v, double, outer)
    targets, size, powers = (
        point_count(rules, outer_u, outer_v),
        nodes.shape[1],
        rules.to_chebyshev.shape[1],
    )
    if max(inner_u, inner_v) > rules.most_gauss or inner_u * inner_v > _GAUSS_OVER_MOMENTS * powers:
        sources, own = powers, _expansion(work, f)
        curls, values, plain = own, own[3 * size * powers :], own[4 * size * powers :]
        _fill_moments(work, f, targets, sources, double)
    else:
        sources, curls, values, plain = (
            point_count(rules, inner_u, inner_v),
            inner.curls,
            inner.values,
            inner.plain,
        )
        sample_densities(rules, nodes[f], inner_u, inner_v, double, inner)
        if sources < targets and not double:
            # The form is symmetric, and its later steps are cheaper on the side with fewer points.
            _fill_kernels(work, inner, outer, sources, targets, double)
            _multiply(outer.curls, work.tensor, work.integrals, 3 * size, targets, TENSOR * sources)
            _combine(work, integer(HYPERSINGULAR), integer(3), sources)
            _test(work, integer(DOUBLE_LAYER), inner.curls, 3 * sources)
            _transpose(work.blocks[DOUBLE_LAYER], size, work.components, work.blocks[HYPERSINGULAR])
            return
        _fill_kernels(work, outer, inner, targets, sources, double)

    _multiply(curls, work.tensor, work.integrals, 3 * size, sources, TENSOR * targets)
    _combine(work, integer(HYPERSINGULAR), integer(3), targets)
    _test(work, integer(HYPERSINGULAR), outer.curls, 3 * targets)
    if double:
        _combine(work, integer(DOUBLE_LAYER), integer(3), targets)
        _multiply(plain, work.flux, work.integrals, size, sources, targets)
        _add_laplace_part(work, size, targets)
        _test(work, integer(DOUBLE_LAYER), outer.values, targets)
    if single:
        _multiply(values, work.tensor, work.integrals, size, sources, TENSOR * targets)
        _combine(work, integer(SINGLE_LAYER), integer(1), targets)
        _test(work, integer(SINGLE_LAYER), outer.values, targets)


@compiled
def _expansion(work: PairWork, f: int) -> Floats:
    rules, inner, own = work.rules, work.inner, work.coefficients[f]
    if not work.expanded[f]:
        work.expanded[f], size, (points, powers) = (
            1,
            work.geometry.nodes.shape[1],
            rules.to_chebyshev.shape,
        )
        rule_v = rules.moments * (powers > rules.moments)
        sample_densities(
            rules, work.geometry.nodes[f], rules.moments, rule_v, rules.moments > 0, inner
        )
        matrix = rules.to_chebyshev.reshape(-1)
        _multiply(inner.curls, matrix, own, 3 * size, points, powers)
        _multiply(inner.values, matrix, own[3 * size * powers :], size, points, powers)
        _multiply(inner.plain, matrix, own[4 * size * powers :], size, points, powers)
    return own


@internal
def _choose_rules(work: PairWork, e: int, f: int) -> tuple[int, int, int, int]:
    """The outer and the inner rule along each direction, from the gap between the elements."""
    rules, geometry = work.rules, work.geometry
    surface = geometry.monomials.shape[2] > 1
    rational_u = rules.most_gauss + geometry.poles[e, 0]
    rational_v = (rules.most_gauss + geometry.poles[e, 1]) * surface
    if work.sampled[3] != e:
        work.sampled[3] = e
        sample_densities(rules, geometry.nodes[e], rational_u, rational_v, surface, work.rim)
    gap = _distance(geometry.boxes[f], work.rim.points, point_count(rules, rational_u, rational_v))
    halves = geometry.halves
    # The closest point may lie between the outer points.
    between = max(gap - 0.25 * max(halves[e, 0], halves[e, 1]), 0.0)
    outer_u, outer_v = _order(rules, between, halves[e, 0]), _order(rules, between, halves[e, 1])
    outer_u = outer_u if outer_u <= rules.outer_gauss else rational_u
    outer_v = outer_v if outer_v <= rules.outer_gauss else rational_v
    inner_u, inner_v = _order(rules, gap, halves[f, 0]), _order(rules, gap, halves[f, 1])
    return outer_u, outer_v * surface, inner_u, inner_v * surface


@inlined
def _order(rules: PairRules, gap: float, half: float) -> int:
    return max(order_for(rules.choice, gap / (half + 1e-300)), rules.least_gauss)


@inlined
def _distance(box: Floats, points: Floats, count: int) -> float:
    least = splat(1e300)
    for first in range(0, count, WIDTH):
        x, square = load_vector(points, min(first, count - WIDTH), count), splat(0.0)
        for k in range(3):
            along = dot(splat_vector(box[k], 0, 1), x)
            beyond = maximum(maximum(box[k, 3] - along, along - box[k, 4]), 0.0)
            square += beyond * beyond
        least = -1.0 * maximum(-1.0 * least, -1.0 * square)
    return np.sqrt(smallest(least))


@internal
def _fill_kernels(
    work: PairWork, at: Densities, of: Densities, targets: int, sources: int, double: bool
) -> None:
    dimension = 2 + (work.geometry.monomials.shape[2] > 1)
    for q in range(sources):
        y = splat_vector(of.points, q, sources)
        for first in range(0, targets, WIDTH):
            i = min(first, targets - WIDTH)  # the last lanes overlap those before them
            r = minus(y, load_vector(at.points, i, targets))
            diagonal, skew, flux = radial_tensor(dimension, r, splat(1.0))
            store_vector(work.tensor, TENSOR * q * targets + i, targets, diagonal)
            store_vector(work.tensor, (TENSOR * q + 3) * targets + i, targets, skew)
            if double:
                normal = splat_vector(of.normals, q, sources)
                store(work.flux, q * targets + i, flux * dot(r, normal))


@internal
def _fill_moments(work: PairWork, f: int, targets: int, powers: int, double: bool) -> None:
    monomials, sums = work.geometry.monomials[f], work.scratch.sums
    for first in range(0, targets, WIDTH):
        i = min(first, targets - WIDTH)
        x = load_vector(work.outer.points, i, targets)
        u, v = find_foot(monomials, x, work.scratch.line)
        integrate_moments(work.rules, monomials, x, u, v, double, work.scratch)
        for q in range(powers):
            for k in range(TENSOR):
                store(
                    work.tensor,
                    (TENSOR * q + k) * targets + i,
                    load(sums, (KERNELS * q + k) * WIDTH),
                )
            store(work.flux, q * targets + i, load(sums, (KERNELS * q + TENSOR) * WIDTH))


@compiled
def _multiply(
    left: Floats, right: Floats, out: Floats, rows: int, inner: int, columns: int
) -> None:
    """Flat matrices, by BLAS."""
    factors = (
        left[: rows * inner].reshape(rows, inner),
        right[: inner * columns].reshape(inner, columns),
    )
    np.dot(factors[0], factors[1], out[: rows * columns].reshape(rows, columns))


@internal
def _combine(work: PairWork, operator: int, densities: int, targets: int) -> None:
    """From each trial function's integrals, its potentials at the outer points. Three functions go
    at once, to share the look-up of the terms."""
    terms, size, integrals = work.terms[operator], work.geometry.nodes.shape[1], work.integrals
    rows, stride = len(terms.offsets) - 1, densities * TENSOR * targets
    together = stride * (size > 2), rows * targets * (size > 2)
    for group in range(0, size, 3 if size > 2 else 1):
        function = min(group, size - 3) if size > 2 else group
        for first in range(0, targets, WIDTH):
            i = min(first, targets - WIDTH)
            for row in range(rows):
                value = zero_vector()
                for k in range(terms.offsets[row], terms.offsets[row + 1]):
                    at = function * stride + terms.integrals[k] * targets + i
                    value = plus(
                        value,
                        times(splat(terms.factors[k]), load_vector(integrals, at, together[0])),
                    )
                store_vector(
                    work.potentials, (function * rows + row) * targets + i, together[1], value
                )


@internal
def _transpose(block: Floats, size: int, count: int, out: Floats) -> None:
    for test in range(size):
        for m in range(count):
            for j in range(count):
                source, target = (
                    block[((test * count + m) * count + j) * size :],
                    out[(j * count + m) * size + test :],
                )
                for trial in range(size):
                    target[trial * count * count * size] = source[trial]


@internal
def _add_laplace_part(work: PairWork, size: int, targets: int) -> None:
    count = work.components
    for function in range(size):
        for j in range(count):
            at = ((function * count + j) * count + j) * targets
            for i in range(targets):
                work.potentials[at + i] += work.integrals[function * targets + i]


@compiled
def _test(work: PairWork, operator: int, tests: Floats, points: int) -> None:
    size = work.geometry.nodes.shape[1]
    rows = size * work.components**2
    potentials = work.potentials[: rows * points].reshape(rows, points)
    block = work.blocks[operator].reshape(rows, size)
    np.dot(potentials, tests[: size * points].reshape(size, points).T, block)
