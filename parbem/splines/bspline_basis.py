"""B-spline bases on one knot vector, clamped or not."""

from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Floats, Ints


def find_spans(knots: Floats, degree: int, x: Floats) -> Ints:
    """Return i with knots[i] <= x < knots[i + 1] for each x. The end spans reach outward."""
    first = np.searchsorted(knots, knots[degree], side="right") - 1
    last = np.searchsorted(knots, knots[-degree - 1], side="left") - 1
    return np.minimum(np.maximum(np.searchsorted(knots, x, side="right") - 1, first), last)


def local_basis(
    knots: Floats, degree: int, x: ArrayLike, derivative: int = 0
) -> tuple[Ints, Floats]:
    """Return the first of the degree + 1 functions that live at each x, and their values."""
    knots = np.asarray(knots, dtype=float)
    at = np.atleast_1d(np.asarray(x, dtype=float))
    spans = find_spans(knots, degree, at)
    if derivative > degree:
        return spans - degree, np.zeros((len(at), degree + 1))
    arguments = np.broadcast_to(at[:, None], (len(at), degree - derivative))
    return spans - degree, blossoms(knots, degree, spans, arguments)


def blossoms(knots: Floats, degree: int, spans: Ints, arguments: Floats) -> Floats:
    """Run the recurrence of Cox and de Boor, with an argument of its own at each level.

    Equal arguments give the basis, and consecutive new knots give a row of the refinement matrix.
    Each level that has no argument differentiates once.
    """
    window = knots[spans + np.arange(1 - degree, degree + 1)[:, None]]
    values = np.ones((1, len(spans)))
    for level in range(1, degree + 1):
        left, right = window[degree - level : degree], window[degree : degree + level]
        share = values / (right - left)
        values = np.zeros((level + 1, len(spans)))
        if level <= arguments.shape[1]:
            x = arguments[:, level - 1]
            values[:-1] = (right - x) * share
            values[1:] += (x - left) * share
        else:
            values[:-1] = -level * share
            values[1:] += level * share
    return np.ascontiguousarray(values.T)


def span_polynomials(knots: Floats, degree: int, spans: Ints) -> Floats:
    """Return the coefficients (span, function, power) of the basis on spans mapped to [-1, 1]."""
    half = (knots[spans + 1] - knots[spans])[:, None] / 2
    middle = np.broadcast_to(knots[spans, None] + half, (len(spans), degree))
    taylor_terms = [
        blossoms(knots, degree, spans, middle[:, power:]) * half**power / factorial(power)
        for power in range(degree + 1)
    ]
    return np.stack(taylor_terms, axis=-1)


def basis_matrix(knots: Floats, degree: int, x: ArrayLike, derivative: int = 0) -> Floats:
    """Return the dense matrix of every function (columns) at every x (rows)."""
    first, values = local_basis(knots, degree, x, derivative)
    matrix = np.zeros((len(first), len(knots) - degree - 1))
    np.put_along_axis(matrix, first[:, None] + np.arange(degree + 1), values, axis=1)
    return matrix


def bezier_knots(degree: int) -> Floats:
    """Return the knots of one polynomial piece on [0, 1]."""
    return np.repeat([0.0, 1.0], degree + 1)
