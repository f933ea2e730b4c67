"""The kernels' integrals against Chebyshev's polynomials, over an element close to the targets.

Each lane is a target with a rule of its own. The element is swept by lines of constant v, graded
toward the target's foot, and each line by points graded toward the foot on that line. The same
rule serves a target on the element itself, beside it, or across a thin wall.
"""

from math import frexp
from typing import NamedTuple

from parbem.arrays import Floats, aligned_zeros
from parbem.jit import inlined, internal
from parbem.lanes import WIDTH, Lanes, load, maximum, smallest, splat, store, where
from parbem.physics.regularized import TENSOR, radial_tensor
from parbem.quadrature.pair_rules import PairRules
from parbem.vectors import (
    Vector,
    cross,
    dot,
    load_vector,
    minus,
    plus,
    splat_vector,
    store_vector,
    times,
    zero_vector,
)

KERNELS = TENSOR + 1  # the last is Laplace's double layer
_BLOCK, _VECTOR = KERNELS * WIDTH, 3 * WIDTH
_NEWTON_STEPS = 4  # toward a target's foot, which only places the grading; a rule of thumb
_TINY = 1e-300  # keeps a quotient finite at a pole


class MomentScratch(NamedTuple):
    line: Floats  # the coefficients of r along a line, then those of its derivative by v
    kernels: Floats  # (points of a line, KERNELS, WIDTH)
    chebyshev: Floats  # (power, points of a line, WIDTH)
    on_line: Floats  # (power of u, KERNELS, WIDTH)
    sums: Floats  # the result: (power of u, power of v, KERNELS, WIDTH)

    @classmethod
    def for_rules(cls, rules: PairRules) -> "MomentScratch":
        points, powers = 2 * rules.graded_nodes.shape[1], rules.moments
        sizes = 2 * (powers + 1) * _VECTOR, points * _BLOCK, (powers + 1) * points * WIDTH
        return cls(*map(aligned_zeros, (*sizes, powers * _BLOCK, powers**2 * _BLOCK)))


@inlined
def _clipped(x: Lanes) -> Lanes:
    return -1.0 * maximum(-1.0 * maximum(x, -1.0), -1.0)


@internal
def _set_line(monomials: Floats, x: Vector, v: Lanes, line: Floats) -> None:
    """By Horner's rule in v."""
    size_u, size_v = monomials.shape[0], monomials.shape[1]
    for a in range(size_u):
        value, slope = zero_vector(), zero_vector()
        for b in range(size_v - 1, -1, -1):
            coefficient = splat_vector(monomials[a, b], 0, 1)
            if a == 0 and b == 0:
                coefficient = minus(coefficient, x)
            value, slope = plus(times(v, value), coefficient), plus(times(v, slope), value)
        if size_v == 1 and a == 0:
            slope = splat(0.0), splat(0.0), splat(0.5)
        store_vector(line, a * _VECTOR, WIDTH, value)
        store_vector(line, (size_u + a) * _VECTOR, WIDTH, slope)


@inlined
def _on_line(line: Floats, first: int, size: int, u: Lanes) -> tuple[Vector, Vector]:
    """A polynomial's value and derivative."""
    value, slope = zero_vector(), zero_vector()
    for a in range(first + size - 1, first - 1, -1):
        slope = plus(times(u, slope), value)
        value = plus(times(u, value), load_vector(line, a * _VECTOR, WIDTH))
    return value, slope


@internal
def find_foot(monomials: Floats, x: Vector, line: Floats) -> tuple[Lanes, Lanes]:
    """The closest point, by Gauss and Newton's method from the best of nine."""
    size, least, u, v = len(monomials), splat(1e300), splat(0.0), splat(0.0)
    for trial_v in (-0.7, 0.0, 0.7):
        _set_line(monomials, x, splat(trial_v), line)
        for trial_u in (-0.7, 0.0, 0.7):
            r = _on_line(line, 0, size, splat(trial_u))[0]
            gain = least - dot(r, r)
            least = where(gain, dot(r, r), least)
            u, v = where(gain, trial_u, u), where(gain, trial_v, v)
    for _ in range(_NEWTON_STEPS):
        _set_line(monomials, x, v, line)
        r, r_u = _on_line(line, 0, size, u)
        r_v = _on_line(line, size, size, u)[0]
        uu, uv, vv = dot(r_u, r_u) + _TINY, dot(r_u, r_v), dot(r_v, r_v) + _TINY
        free = (uv * dot(r, r_v) - vv * dot(r, r_u)) / (1.000001 * uu * vv - uv * uv + _TINY)
        # Where a side stops one coordinate, the other slides along it.
        new_v = _clipped(v - (dot(r, r_v) + uv * (_clipped(u + free) - u)) / vv)
        u, v = _clipped(u - (dot(r, r_u) + uv * (new_v - v)) / uu), new_v
    return u, v


@inlined
def _toward_end(foot: Lanes, side: int) -> Lanes:
    """From the foot to the interval's farther end, or on side 1 to its nearer one."""
    return where(foot, 2.0 * side - 1.0, 1.0 - 2.0 * side) - foot


@inlined
def _level(rules: PairRules, width_squared: Lanes, step: Lanes) -> int:
    """Of the graded rule that suits all lanes; -1 if none has any way to go."""
    ratio = smallest(width_squared / (step * step + 1e-100))
    if ratio > 1e60:
        return -1
    return min(max(2 - (frexp(ratio)[1] - 1) // 2, 0), len(rules.graded_counts) - 1)


@internal
def integrate_moments(
    rules: PairRules,
    monomials: Floats,
    x: Vector,
    u: Lanes,
    v: Lanes,
    double_layer: bool,
    scratch: MomentScratch,
) -> None:
    """Fill `scratch.sums`, for targets whose feet are at (u, v)."""
    size, powers, line = len(monomials), rules.moments, scratch.line
    _set_line(monomials, x, v, line)
    if monomials.shape[1] == 1:
        _integrate_line(rules, 2, size, u, double_layer, scratch)
        for at in range(0, powers * _BLOCK, WIDTH):
            store(scratch.sums, at, 2.0 * load(scratch.on_line, at))
        return
    for at in range(0, powers * powers * _BLOCK, WIDTH):
        store(scratch.sums, at, splat(0.0))
    (r, r_u), r_v = _on_line(line, 0, size, u), _on_line(line, size, size, u)[0]
    uu, vv = dot(r_u, r_u), dot(r_v, r_v) + _TINY
    floor = rules.nearest**2 * where(uu - vv, vv, uu)
    width_squared = maximum(maximum(dot(r, r), floor) / vv, 1e-24)
    for side in range(2):
        step = _toward_end(v, side)
        level, length = _level(rules, width_squared, step), maximum(step, -1.0 * step)
        for q in range(rules.graded_counts[level] if level >= 0 else 0):
            here = v + step * rules.graded_nodes[level, q]
            _set_line(monomials, x, here, line)
            _integrate_line(rules, 3, size, u, double_layer, scratch)
            weight = length * rules.graded_weights[level, q]
            before, chebyshev = weight * here, weight
            for b in range(powers):
                for a in range(powers):
                    for k in range(0, _BLOCK, WIDTH):
                        at, term = (
                            (a * powers + b) * _BLOCK + k,
                            load(scratch.on_line, a * _BLOCK + k),
                        )
                        store(scratch.sums, at, load(scratch.sums, at) + chebyshev * term)
                before, chebyshev = chebyshev, 2.0 * here * chebyshev - before


@internal
def _integrate_line(
    rules: PairRules,
    dimension: int,
    size: int,
    u: Lanes,
    double_layer: bool,
    scratch: MomentScratch,
) -> None:
    """Fill `scratch.on_line`. The search for the foot starts at u."""
    line, powers, count = scratch.line, rules.moments, 0
    for _ in range(2):
        r, r_u = _on_line(line, 0, size, u)
        u = _clipped(u - dot(r, r_u) / (dot(r_u, r_u) + _TINY))
    r, r_u = _on_line(line, 0, size, u)
    width_squared = dot(r, r) / (dot(r_u, r_u) + _TINY)
    if dimension == 2:
        width_squared = maximum(width_squared, rules.nearest**2)
    _shift(line, size, u, dimension == 2)
    for side in range(2):
        step = _toward_end(u, side)
        level, length = (
            _level(rules, maximum(width_squared, 1e-26), step),
            maximum(step, -1.0 * step),
        )
        for q in range(rules.graded_counts[level] if level >= 0 else 0):
            offset, at = step * rules.graded_nodes[level, q], count * _BLOCK
            r, r_u = _on_line(line, 0, size, offset)
            diagonal, skew, flux = radial_tensor(
                dimension, r, length * rules.graded_weights[level, q]
            )
            store_vector(scratch.kernels, at, WIDTH, diagonal)
            store_vector(scratch.kernels, at + _VECTOR, WIDTH, skew)
            if double_layer:
                normal = cross(r_u, _on_line(line, size, size, u + offset)[0])
                store(scratch.kernels, at + 2 * _VECTOR, flux * dot(r, normal))
            before, chebyshev = u + offset, splat(1.0)
            for a in range(powers):
                store(scratch.chebyshev, (count * powers + a) * WIDTH, chebyshev)
                before, chebyshev = chebyshev, 2.0 * (u + offset) * chebyshev - before
            count += 1
    for a in range(powers):
        diagonal, skew, flux = zero_vector(), zero_vector(), splat(0.0)
        for q in range(count):
            factor, at = load(scratch.chebyshev, (q * powers + a) * WIDTH), q * _BLOCK
            diagonal = plus(diagonal, times(factor, load_vector(scratch.kernels, at, WIDTH)))
            skew = plus(skew, times(factor, load_vector(scratch.kernels, at + _VECTOR, WIDTH)))
        for q in range(count * double_layer):
            factor = load(scratch.chebyshev, (q * powers + a) * WIDTH)
            flux += factor * load(scratch.kernels, q * _BLOCK + 2 * _VECTOR)
        store_vector(scratch.on_line, a * _BLOCK, WIDTH, diagonal)
        store_vector(scratch.on_line, a * _BLOCK + _VECTOR, WIDTH, skew)
        store(scratch.on_line, a * _BLOCK + 2 * _VECTOR, flux)


@inlined
def _shift(line: Floats, size: int, u: Lanes, may_hold_target: bool) -> None:
    """Taylor's expansion of r about the foot, so that a small r keeps its digits."""
    for first in range(size - 1):
        for a in range(size - 2, first - 1, -1):
            higher = times(u, load_vector(line, (a + 1) * _VECTOR, WIDTH))
            store_vector(
                line, a * _VECTOR, WIDTH, plus(load_vector(line, a * _VECTOR, WIDTH), higher)
            )
    if may_hold_target:
        r = load_vector(line, 0, WIDTH)
        store_vector(line, 0, WIDTH, times(where(dot(r, r) - _ROUNDING**2, 1.0, 0.0), r))


_ROUNDING = 1e-14  # of scaled coordinates: a target this close to a curve lies on it
