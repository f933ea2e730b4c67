"""An element's functions and their surface curls at the points of a tensor-product rule."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.jit import inlined, internal
from parbem.lanes import WIDTH, load, splat, sqrt, store
from parbem.quadrature.pair_rules import PairRules
from parbem.vectors import cross, dot, minus, plus, splat_vector, store_vector, times, zero_vector


class Densities(NamedTuple):
    """Flat arrays whose last index is the point. The functions carry the rule's weights."""

    points: Floats  # (3, n)
    normals: Floats  # (3, n), as long as the Jacobian
    curls: Floats  # (functions, 3, n): n x grad, times the Jacobian
    values: Floats  # (functions, n), times the Jacobian
    plain: Floats  # (functions, n)
    factors: Floats  # (direction, function, value or slope, n), then the weights

    @classmethod
    def with_room(cls, functions: int, degree: int, points: int) -> "Densities":
        rows = 3, 3, 3 * functions, functions, functions, 4 * degree + 5
        return cls(*(np.zeros(count * points) for count in rows))


@inlined
def point_count(rules: PairRules, rule_u: int, rule_v: int) -> int:
    """At least one set of lanes: a smaller rule repeats its last point, with no weight."""
    return max(rules.counts[rule_u] * rules.counts[rule_v], WIDTH)


@internal
def sample_densities(
    rules: PairRules, nodes: Floats, rule_u: int, rule_v: int, layers: bool, out: Densities
) -> None:
    """Fill `out` at a rule's points. Only the `layers` need normals and the functions' values."""
    count = point_count(rules, rule_u, rule_v)
    _spread_factors(rules, rule_u, rule_v, count, out.factors)
    sample_at_factors(nodes, rules.values.shape[1], count, layers, out)


@internal
def sample_at_factors(nodes: Floats, size_u: int, count: int, layers: bool, out: Densities) -> None:
    """Sample an element at any points, for which `out.factors` has been filled."""
    size_v, origin, factors = len(nodes) // size_u, splat_vector(nodes[0], 0, 1), out.factors
    for first in range(0, count, WIDTH):
        i = min(first, count - WIDTH)  # the last lanes overlap those before them
        x, x_u, x_v = origin, zero_vector(), (splat(0.0), splat(0.0), splat(0.5 * (size_v == 1)))
        for a in range(size_u):
            line, line_v = zero_vector(), zero_vector()
            for b in range(size_v):
                offset, at = (
                    minus(splat_vector(nodes[a * size_v + b], 0, 1), origin),
                    2 * (size_u + b) * count + i,
                )
                line = plus(line, times(load(factors, at), offset))
                line_v = plus(line_v, times(load(factors, at + count), offset))
            value, slope = load(factors, 2 * a * count + i), load(factors, (2 * a + 1) * count + i)
            x, x_u = plus(x, times(value, line)), plus(x_u, times(slope, line))
            x_v = plus(x_v, times(value, line_v))
        normal, weight = cross(x_u, x_v), load(factors, 4 * size_u * count + i)
        store_vector(out.points, i, count, x)
        store_vector(out.normals, i, count, normal)
        jacobian = sqrt(dot(normal, normal))
        for a in range(size_u):
            value = weight * load(factors, 2 * a * count + i)
            by_u, by_v = (
                times(weight * load(factors, (2 * a + 1) * count + i), x_v),
                times(value, x_u),
            )
            for b in range(size_v):
                function, at = a * size_v + b, 2 * (size_u + b) * count + i
                curl = minus(times(load(factors, at), by_u), times(load(factors, at + count), by_v))
                store_vector(out.curls, 3 * function * count + i, count, curl)
                if layers:
                    store(out.plain, function * count + i, value * load(factors, at))
                    store(out.values, function * count + i, value * load(factors, at) * jacobian)


@inlined
def _spread_factors(rules: PairRules, rule_u: int, rule_v: int, count: int, out: Floats) -> None:
    size, count_u, count_v = rules.values.shape[1], rules.counts[rule_u], rules.counts[rule_v]
    i = j = 0
    for q in range(count):
        for a in range(size):
            out[2 * a * count + q] = rules.values[rule_u, a, i]
            out[(2 * a + 1) * count + q] = rules.slopes[rule_u, a, i]
            out[2 * (size + a) * count + q] = rules.values[rule_v, a, j]
            out[(2 * (size + a) + 1) * count + q] = rules.slopes[rule_v, a, j]
        weight = rules.weights[rule_u, i] * rules.weights[rule_v, j]
        out[4 * size * count + q] = weight if q < count_u * count_v else 0.0
        if q + 1 < count_u * count_v:
            i, j = (i, j + 1) if j + 1 < count_v else (i + 1, 0)
