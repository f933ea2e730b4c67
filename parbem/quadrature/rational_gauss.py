"""Gauss rules that also integrate the singularities of a potential at the ends of an interval.

Along an element, the potential of its neighbours behaves like w ln w at the ends, with
w = 1 - x^2. In a wall far thinner than the element is long, it has a boundary layer there too.
Both are close to sums of 1 / (w + width), for widths in geometric progression. Gautschi's rational
Gauss rule is exact for those and for polynomials.
"""

from functools import cache

import numpy as np

from parbem.arrays import Floats
from parbem.spaces.gauss_rules import gauss

# Each pole costs one point. Of those tried, these gave the least error on w ln w and on layers.
_WIDEST_POLE, POLE_RATIO = 0.25, 2.2


@cache
def rational_gauss(order: int, poles: int) -> tuple[Floats, Floats]:
    """Return `order + poles` nodes and weights on [-1, 1], exact for polynomials below twice the
    order."""
    widths, count = _WIDEST_POLE / POLE_RATIO ** np.arange(poles), order + poles

    def denominator(x: Floats) -> Floats:
        return (1 - x[:, None] ** 2 + widths).prod(axis=1)

    # The measure dx / denominator, on panels that halve toward both ends.
    nodes, weights = gauss(32)
    ends = np.append(1 - 0.5 ** np.arange(2 * poles + 4), 1)
    halves = np.diff(ends)[:, None] / 2
    x, measure = (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    x, measure = np.append(-x, x), np.tile(measure / denominator(x), 2)

    # Lanczos's process gives its three-term recurrence, and Golub and Welsch's method the rule.
    basis = np.sqrt(measure / measure.sum())[None]
    for _ in range(count - 1):
        vector = x * basis[-1]
        for _ in range(2):
            vector -= basis @ vector @ basis
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    recurrence = basis * x @ basis.T
    nodes, steps = np.linalg.eigvalsh(recurrence), np.append(0, np.diag(recurrence, 1))
    # Christoffel's sum keeps the digits of the small weights, as the eigenvectors would not.
    polynomials = [np.zeros(count), np.ones(count)]
    for k in range(count - 1):
        polynomials.append((nodes * polynomials[-1] - steps[k] * polynomials[-2]) / steps[k + 1])
    return nodes, measure.sum() * denominator(nodes) / np.square(polynomials).sum(axis=0)
