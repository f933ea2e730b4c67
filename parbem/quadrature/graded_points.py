"""A rule on an element for one target close to it, graded toward the target's foot."""

from math import frexp

from parbem.arrays import Floats
from parbem.jit import inlined, internal
from parbem.lanes import WIDTH, load, splat, store
from parbem.quadrature.pair_rules import PairRules
from parbem.vectors import dot, minus, plus, times

Point = tuple[float, float, float]

_SHORTEST = 1e-12  # of the local coordinate: a foot this close to an end is on it
_TINY = 1e-300  # keeps a quotient finite at a pole


def most_graded_points(rules: PairRules, dimension: int) -> int:
    return max((2 * rules.graded_nodes.shape[1]) ** (dimension - 1), WIDTH)


@internal
def graded_points(
    rules: PairRules, monomials: Floats, x: Point, u: float, v: float, out: Floats
) -> int:
    """Fill the rows u, v and weight of `out` for a target with its foot at (u, v), and return the
    number of points. The element is swept by lines of constant v, each with a foot of its own."""
    count = 0
    if monomials.shape[1] == 1:
        count = _add_line(rules, monomials, x, u, 0.0, 2.0, out, count)
    else:
        r, _, r_v = _jet(monomials, x, u, v)
        for step in (-1.0 - v, 1.0 - v):
            level = _level(rules, dot(r, r) / (dot(r_v, r_v) + _TINY), step)
            for q in range(rules.graded_counts[level] * (abs(step) > _SHORTEST)):
                here = v + step * rules.graded_nodes[level, q]
                weight = abs(step) * rules.graded_weights[level, q]
                count = _add_line(rules, monomials, x, u, here, weight, out, count)
    for spare in range(count, WIDTH):
        out[0, spare], out[1, spare], out[2, spare] = out[0, 0], out[1, 0], 0.0
    return max(count, WIDTH)


@internal
def spread_points(polynomials: Floats, rule: Floats, count: int, curve: bool, out: Floats) -> None:
    """Lay out the Lagrange polynomials (function, power) at a rule's points as the `factors` of
    `Densities`."""
    size = len(polynomials)
    for first in range(0, count, WIDTH):
        i = min(first, count - WIDTH)  # the last lanes overlap those before them
        for direction in range(2):
            x = load(rule[direction], i)
            for a in range(size):
                value, slope = splat(0.0), splat(0.0)
                for power in range(size - 1, -1, -1):
                    value, slope = x * value + polynomials[a, power], x * slope + value
                if curve and direction == 1:
                    value, slope = splat(1.0), splat(0.0)
                store(out, 2 * (direction * size + a) * count + i, value)
                store(out, (2 * (direction * size + a) + 1) * count + i, slope)
        store(out, 4 * size * count + i, load(rule[2], i))


@internal
def _add_line(
    rules: PairRules,
    monomials: Floats,
    x: Point,
    u: float,
    v: float,
    weight: float,
    out: Floats,
    count: int,
) -> int:
    for _ in range(2):
        r, r_u = _jet(monomials, x, u, v)[:2]
        u = min(max(u - dot(r, r_u) / (dot(r_u, r_u) + _TINY), -1.0), 1.0)
    r, r_u = _jet(monomials, x, u, v)[:2]
    for step in (-1.0 - u, 1.0 - u):
        level = _level(rules, dot(r, r) / (dot(r_u, r_u) + _TINY), step)
        for q in range(rules.graded_counts[level] * (abs(step) > _SHORTEST)):
            out[0, count] = u + step * rules.graded_nodes[level, q]
            out[1, count] = v
            out[2, count] = weight * abs(step) * rules.graded_weights[level, q]
            count += 1
    return count


@inlined
def _level(rules: PairRules, width_squared: float, step: float) -> int:
    """The graded rule for a singularity so far from the start of a step."""
    exponent = frexp(width_squared / (step * step + _SHORTEST**2) + _TINY)[1]
    return min(max(2 - (exponent - 1) // 2, 0), len(rules.graded_counts) - 1)


@internal
def _jet(monomials: Floats, x: Point, u: float, v: float) -> tuple[Point, Point, Point]:
    """The vector from x to the element's point, and its two derivatives, by Horner's rule."""
    r = r_u = r_v = (0.0, 0.0, 0.0)
    for a in range(monomials.shape[0] - 1, -1, -1):
        row = row_v = (0.0, 0.0, 0.0)
        for b in range(monomials.shape[1] - 1, -1, -1):
            row_v = plus(times(v, row_v), row)
            row = plus(times(v, row), (monomials[a, b, 0], monomials[a, b, 1], monomials[a, b, 2]))
        r_u = plus(times(u, r_u), r)
        r = plus(times(u, r), row)
        r_v = plus(times(u, r_v), row_v)
    return minus(r, x), r_u, r_v
