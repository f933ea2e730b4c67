"""The one-dimensional rules of the integrals over pairs of elements, as tables."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from parbem.arrays import Floats, Ints
from parbem.lanes import WIDTH
from parbem.quadrature.rational_gauss import rational_gauss
from parbem.spaces.gauss_rules import Rule, gauss, make_rule
from parbem.spaces.lagrange import LagrangeBasis, slopes_along, values_along

MOST_POLES = 9  # beyond, rounding spoils the rational rule's exactness for polynomials
_MOST_GAUSS = 24  # the least size of the table of rules: three sets of lanes
_LEVELS = 44  # halvings from an element's length to the least distance that is resolved


class Precision(NamedTuple):
    """How exactly the integrals are taken."""

    tolerance: float  # of an inner integral
    order: int  # of the outer rules, for polynomials
    poles: int  # the fewest of an outer rule


class PairRules(NamedTuple):
    """Rule 0 is a curve's second direction. Rule n is Gauss's of n points, up to `most_gauss`.
    The rational rules follow, by their number of poles."""

    choice: Rule
    least_gauss: int
    outer_gauss: int  # an outer integral that needs more points takes the rational rule
    most_gauss: int  # an inner integral that needs more is taken as moments
    counts: Ints
    nodes: Floats  # (rule, point)
    weights: Floats
    values: Floats  # (rule, function, point)
    slopes: Floats
    moments: int  # along each direction: twice the degree, which holds a curl exactly
    to_chebyshev: Floats  # from weighted values at that many Gauss points, to coefficients
    # Rules on [0, 1] for a singularity 2^-level from 0: Gauss's, mapped by the hyperbolic sine.
    graded_counts: Ints
    graded_nodes: Floats  # (level, point)
    graded_weights: Floats
    nearest: float  # the share of an element within which its own singularity is not followed


@cache
def pair_rules(basis: LagrangeBasis, precision: Precision) -> PairRules:
    degree, moments = basis.degree, 2 * basis.degree
    most = max(_MOST_GAUSS, moments, precision.order)
    rules = [gauss(1), *map(gauss, range(1, most + 1))]
    rules += [rational_gauss(precision.order, poles) for poles in range(1, MOST_POLES + 1)]
    counts, nodes, weights = _padded(rules)
    values, slopes = (along(degree, nodes).swapaxes(1, 2) for along in (values_along, slopes_along))
    values[0], slopes[0] = 1, 0

    x, w = gauss(moments)
    to_chebyshev = (np.linalg.inv(chebyshev.chebvander(x, moments - 1)) / w).T
    second = to_chebyshev if basis.dimension == 3 else np.full((1, 1), 0.5)
    to_chebyshev = np.kron(to_chebyshev, second)
    # A rule of fewer points than lanes is padded.
    to_chebyshev = np.pad(to_chebyshev, ((0, max(WIDTH - len(to_chebyshev), 0)), (0, 0))).copy()
    graded = [_sinh_rule(level, degree, precision.tolerance) for level in range(_LEVELS)]
    return PairRules(
        make_rule(precision.tolerance, degree), degree, precision.order, most, counts, nodes,
        weights, values.copy(), slopes.copy(), moments, to_chebyshev,
        *_padded(graded), min(precision.tolerance * (100 if basis.dimension == 3 else 1), 1e-3),
    )  # fmt: skip


def _sinh_rule(level: int, degree: int, tolerance: float) -> tuple[Floats, Floats]:
    """Johnston and Elliott's map. It leaves the singularity pi / 2 from the start of an interval
    whose length is the reach, so the points needed grow like the root of the reach."""
    reach = np.arcsinh(2.0 ** (level - 2))
    count = max(degree, int(degree / 2 + 1.5 - 0.27 * np.log(tolerance) * np.sqrt(reach)))
    x, w = gauss(count)
    angles, scale = reach * (1 + x) / 2, np.sinh(reach)
    return np.sinh(angles) / scale, w * reach / 2 * np.cosh(angles) / scale


def _padded(rules: list[tuple[Floats, Floats]]) -> tuple[Ints, Floats, Floats]:
    counts = np.array([len(nodes) for nodes, _ in rules])
    tables = np.zeros((2, len(rules), counts.max()))
    for k, rule in enumerate(rules):
        tables[:, k, : counts[k]] = rule
    return counts, tables[0], tables[1]
