"""Gauss rules, and the order that a tolerance asks for.

An integrand whose nearest singularity lies `ratio` half-lengths from an interval is analytic in
the Bernstein ellipse rho = exp(asinh(ratio)), so n Gauss points leave an error of rho^-2n. A
polynomial factor uses up some of the 2n.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from parbem.arrays import Floats
from parbem.jit import inlined

MOST_POINTS = 32  # along a direction: four sets of lanes. A cell that needs more is halved.
_USED_BY_DEGREE = 0.75  # of the 2n, for each degree of the polynomial factor; a rule of thumb
_SPLIT_RATIO = 0.7  # a cell with a nearer singularity is halved; a rule of thumb


class Rule(NamedTuple):
    """Gauss's rules of all orders, and the distances from which each meets a tolerance."""

    nodes: Floats  # (order, MOST_POINTS), on [-1, 1]
    weights: Floats
    ratios: Floats  # the least ratio for which each order suffices
    split_order: int  # a cell that needs more is halved instead
    logarithmic_order: int  # for a curve's singular elements


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of Gauss and Legendre's rule on [-1, 1]."""
    return roots_legendre(order)


def square_rule(order: int, dimension: int) -> tuple[Floats, Floats]:
    """Return points (n, 2) and weights on [-1, 1]^2. A curve has one along its second direction."""
    u, along_u = gauss(order)
    v, along_v = gauss(order if dimension == 3 else 1)
    points = np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1).reshape(-1, 2)
    return points, np.outer(along_u, along_v).ravel()


@cache
def _gauss_tables() -> tuple[Floats, Floats]:
    nodes, weights = np.zeros((2, MOST_POINTS + 1, MOST_POINTS))
    for order in range(1, MOST_POINTS + 1):
        nodes[order, :order], weights[order, :order] = gauss(order)
    return nodes, weights


def make_rule(tolerance: float, degree: int) -> Rule:
    """Return the rules for a kernel times polynomials of a degree."""
    exponent, orders = -np.log(tolerance), np.arange(MOST_POINTS + 1)
    spare = 2 * orders - _USED_BY_DEGREE * degree
    ratios = np.sinh(exponent / np.maximum(spare, 0.1))
    ratios[orders < (degree + 2) / 2] = np.inf
    split_order = min(int(np.argmax(ratios < _SPLIT_RATIO)) or MOST_POINTS, MOST_POINTS - 1)
    logarithmic_order = min(int(exponent) + 2 * degree + 2, MOST_POINTS)
    return Rule(*_gauss_tables(), ratios, split_order, logarithmic_order)


@inlined
def order_for(rule: Rule, ratio: float) -> int:
    """Return the least order for a singularity that is `ratio` half-lengths away."""
    order = 1
    while order < MOST_POINTS and ratio < rule.ratios[order]:
        order += 1
    return order


@inlined
def order_along(rule: Rule, gap: float, half: float, bend: float) -> int:
    """Return the order for a kernel that is singular `gap` away, on a map that is so about 1/bend
    half-lengths away."""
    return order_for(rule, min(gap / (half + 1e-300), 1.0 / (bend + 1e-300)))
