"""The Galerkin matrices of a half-space's image term, for one pair of elements.

An outer element that is close to the inner one's image takes the rational rule, as it does for
Kelvin's term. So what cancels between the two terms at the rim cancels at each point.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints, aligned_zeros
from parbem.jit import compiled, inlined, internal
from parbem.lanes import WIDTH, load, splat, store
from parbem.physics.image_kernels import ImageKernels
from parbem.physics.regularized_sums import DIPOLE
from parbem.quadrature.densities import Densities, point_count, sample_densities
from parbem.quadrature.element_pairs import PairGeometry, append_blocks
from parbem.quadrature.image_integrals import (
    MOST_GAUSS_POINTS,
    ImageIntegrals,
    as_rows,
    by_gauss_rule,
    by_graded_rules,
)
from parbem.quadrature.pair_rules import PairRules
from parbem.spaces.gauss_rules import order_for
from parbem.spaces.lagrange import LagrangeBasis

_BETWEEN_NODES = 0.25  # of an element's half-length: how much closer it may come than its nodes


class _Form(NamedTuple):
    """A sparse matrix from one function's inner integrals to its potentials."""

    offsets: Ints
    integrals: Ints
    factors: Floats
    width: int

    @classmethod
    def of(cls, factors: Floats, integral_axes: int) -> "_Form":
        matrix = csr_array(factors.reshape(-1, np.prod(factors.shape[-integral_axes:])))
        indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return cls(*indices, matrix.data, int(matrix.shape[1]))


class ImagePairWork(NamedTuple):
    kernels: ImageKernels
    rules: PairRules
    geometry: PairGeometry
    components: int
    forms: tuple[_Form, _Form, _Form]  # of D, K and V
    outer: Densities
    integrals: ImageIntegrals
    potentials: Floats
    blocks: Floats  # the result: (operator, trial function, j, m, test function)
    sampled: Ints  # the element and the rules that `outer` holds

    @classmethod
    def of(
        cls,
        kernels: ImageKernels,
        rules: PairRules,
        geometry: PairGeometry,
        basis: LagrangeBasis,
        components: int,
    ) -> "ImagePairWork":
        factors = kernels.factors[:, :DIPOLE, :DIPOLE].reshape(-1, 4, 3, 4, 3)
        factors = np.einsum("himkj->jmikh", factors)[:components, :components]
        forms = (
            _Form.of(factors[:, :, :3, :3], 2),
            _Form.of(factors[:, :, 3, :3], 2),
            _Form.of(-factors[:, :, 3, 3], 1),
        )
        most = max(int(rules.counts[rules.most_gauss + geometry.poles.max()]), rules.outer_gauss)
        targets, size = max(most ** (basis.dimension - 1), WIDTH), basis.size
        return cls(
            kernels, rules, geometry, components, forms,
            Densities.with_room(size, basis.degree, targets),
            ImageIntegrals.with_room(kernels, rules, basis, targets),
            aligned_zeros(27 * size * targets), np.zeros((3, (components * size) ** 2)),
            np.full(3, -1),
        )  # fmt: skip


@compiled
def integrate_image_pairs(work: ImagePairWork, pairs: Ints, loaded: Bools, out: Floats) -> None:
    """Fill `out` with the blocks of some pairs, as `integrate_pairs` does for Kelvin's term."""
    counts = np.zeros(3, np.int64)
    for k in range(len(pairs)):
        e, f = pairs[k, 0], pairs[k, 1]
        double, single = loaded[e], loaded[e] and loaded[f]
        integrate_image_pair(work, e, f, double, single)
        append_blocks(work.blocks[: 1 + double + single], counts, out)


@compiled
def integrate_image_pair(work: ImagePairWork, e: int, f: int, double: bool, single: bool) -> None:
    """Fill `work.blocks`: the hypersingular operator's, and the layers' if they are asked for."""
    rules, geometry, outer, found = work.rules, work.geometry, work.outer, work.integrals
    gap = _gap_to_image(work, e, f)
    outer_u, outer_v = _outer_rule(work, e, 0, gap), _outer_rule(work, e, 1, gap)
    if (work.sampled[0], work.sampled[1], work.sampled[2]) != (e, outer_u, outer_v):
        work.sampled[0], work.sampled[1], work.sampled[2] = e, outer_u, outer_v
        sample_densities(rules, geometry.nodes[e], outer_u, outer_v, outer_u > 0, outer)
    targets, nodes = point_count(rules, outer_u, outer_v), geometry.nodes[f]
    orders = _order(work, f, 0, gap), _order(work, f, 1, gap)
    if max(orders) > rules.most_gauss or orders[0] * orders[1] > MOST_GAUSS_POINTS:
        element = geometry.monomials[f]
        by_graded_rules(work.kernels, rules, nodes, element, outer.points, targets, double, found)
    else:
        by_gauss_rule(work.kernels, rules, nodes, orders, outer.points, targets, double, found)

    size, rows = len(nodes), len(nodes) * work.components**2
    for operator in range(1 + double + single):
        integrals = found.of_values if operator == 2 else found.of_curls
        _combine(work.forms[operator], integrals, size, targets, work.potentials)
        if operator == 1:
            _add_flux(found.of_flux, size, work.components, targets, work.potentials)
        tests, points = (outer.values, targets) if operator else (outer.curls, 3 * targets)
        block = as_rows(work.blocks[operator], rows, size)
        np.dot(as_rows(work.potentials, rows, points), as_rows(tests, size, points).T, block)


@internal
def _gap_to_image(work: ImagePairWork, e: int, f: int) -> float:
    """A lower bound, from the box of the inner element, or from the depths of both."""
    geometry, up, level = work.geometry, work.kernels.dimension - 1, work.kernels.level
    box, least, depth, inner_depth = geometry.boxes[f], np.inf, np.inf, np.inf
    for k in range(geometry.nodes.shape[1]):
        node, square = geometry.nodes[e, k], 0.0
        for axis in box:
            along = axis[0] * node[0] + axis[1] * node[1] + axis[2] * node[2]
            along += 2 * (level - node[up]) * axis[up]
            square += max(axis[3] - along, along - axis[4], 0.0) ** 2
        least = min(least, square)
        depth = min(depth, level - node[up])
        inner_depth = min(inner_depth, level - geometry.nodes[f, k, up])
    between = _BETWEEN_NODES * max(geometry.halves[e, 0], geometry.halves[e, 1])
    return max(np.sqrt(least) - between, min(depth + inner_depth, np.sqrt(least)), 0.0)


@inlined
def _order(work: ImagePairWork, element: int, direction: int, gap: float) -> int:
    if direction == work.kernels.dimension - 1:
        return 0
    ratio = gap / (work.geometry.halves[element, direction] + 1e-300)
    return max(order_for(work.rules.choice, ratio), work.rules.least_gauss)


@inlined
def _outer_rule(work: ImagePairWork, e: int, direction: int, gap: float) -> int:
    order = _order(work, e, direction, gap)
    rational = work.rules.most_gauss + work.geometry.poles[e, direction]
    return order if order <= work.rules.outer_gauss else rational


@internal
def _combine(form: _Form, integrals: Floats, size: int, targets: int, out: Floats) -> None:
    """From each trial function's integrals, its potentials at the outer points. The first and the
    last go at once, and so on inward, to share the look-up of the terms."""
    rows = len(form.offsets) - 1
    for one in range((size + 1) // 2):
        other = size - 1 - one
        of_one = integrals[one * form.width * targets :]
        of_other = integrals[other * form.width * targets :]
        for first in range(0, targets, WIDTH):
            i = min(first, targets - WIDTH)
            for row in range(rows):
                a, b = splat(0.0), splat(0.0)
                for k in range(form.offsets[row], form.offsets[row + 1]):
                    at = form.integrals[k] * targets + i
                    a += form.factors[k] * load(of_one, at)
                    b += form.factors[k] * load(of_other, at)
                store(out, (one * rows + row) * targets + i, a)
                store(out, (other * rows + row) * targets + i, b)


@internal
def _add_flux(flux: Floats, size: int, components: int, targets: int, out: Floats) -> None:
    for row in range(size * components):
        potential = out[(row * components + row % components) * targets :]
        for i in range(targets):
            potential[i] += flux[row // components * targets + i]
