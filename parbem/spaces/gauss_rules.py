"""Gauss rules, and the order that a tolerance asks for.

An integrand whose nearest singularity lies `ratio` half-lengths from an interval is analytic in
the Bernstein ellipse rho = exp(asinh(ratio)), so n Gauss points leave an error of rho^-2n. A
polynomial factor uses up some of the 2n.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.jit import inlined

MOST_POINTS = 32


class Rule(NamedTuple):
    nodes: Floats  # (order, MOST_POINTS), on [-1, 1]
    weights: Floats
    ratios: Floats  # the least ratio for which each order suffices
    split_order: int  # a cell that needs more is halved instead
    logarithmic_order: int  # for a curve's singular elements


@cache
def _gauss_tables() -> tuple[Floats, Floats]:
    nodes, weights = np.zeros((2, MOST_POINTS + 1, MOST_POINTS))
    for order in range(1, MOST_POINTS + 1):
        # Golub and Welsch: the nodes are the eigenvalues of Legendre's recurrence.
        k = np.arange(1, order)
        nodes[order, :order], vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k**2 - 1), -1))
        weights[order, :order] = 2 * vectors[0] ** 2
    return nodes, weights


def gauss(order: int) -> tuple[Floats, Floats]:
    nodes, weights = _gauss_tables()
    return nodes[order, :order], weights[order, :order]


def make_rule(tolerance: float, degree: int) -> Rule:
    exponent, orders = -np.log(tolerance), np.arange(MOST_POINTS + 1)
    spare = 2 * orders - 0.75 * degree
    ratios = np.sinh(exponent / np.maximum(spare, 0.1))
    ratios[orders < (degree + 2) / 2] = np.inf
    split_order = min(int(np.argmax(ratios < 0.7)) or MOST_POINTS, MOST_POINTS - 1)
    logarithmic_order = min(int(exponent) + 2 * degree + 2, MOST_POINTS)
    return Rule(*_gauss_tables(), ratios, split_order, logarithmic_order)


@inlined
def order_for(rule: Rule, ratio: float) -> int:
    order = 1
    while order < MOST_POINTS and ratio < rule.ratios[order]:
        order += 1
    return order


@inlined
def order_along(rule: Rule, gap: float, half: float, bend: float) -> int:
    """The kernel is singular `gap` away; a bent map is, about 1/bend half-lengths away."""
    return order_for(rule, min(gap / (half + 1e-300), 1.0 / (bend + 1e-300)))
