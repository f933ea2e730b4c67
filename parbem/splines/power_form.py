"""Bézier elements as polynomials in the power basis, evaluated at eight points at once."""

from functools import cache
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import internal
from parbem.lanes import Lanes, splat
from parbem.splines.bspline_basis import bezier_knots, span_polynomials
from parbem.vectors import Vector, minus, plus, splat_vector, times, zero_vector


class RationalPieces(NamedTuple):
    """Homogeneous coordinates as polynomials in (s, t) on [-1, 1]^2."""

    dimension: int
    table: Ints  # for each piece: where its coefficients start, and its two degrees
    monomials: Floats  # (power of s, power of t, 4) for each piece


def to_powers(nets: Floats) -> Floats:
    """Return the flat `monomials` of Bézier nets (spans, spans, along s, along t, 4)."""
    along_t = _bernstein_to_powers(nets.shape[3] - 1) @ nets
    flat = along_t.reshape(*nets.shape[:3], -1)
    return (_bernstein_to_powers(nets.shape[2] - 1) @ flat).ravel()


@cache
def _bernstein_to_powers(degree: int) -> Floats:
    return span_polynomials(bezier_knots(degree), degree, np.array([degree]))[0].T


@internal
def evaluate_piece(
    pieces: RationalPieces, piece: int, s: Lanes, t: Lanes
) -> tuple[Vector, Vector, Vector]:
    """Return the point and its two derivatives, by Horner's rule and the quotient rule."""
    start = pieces.table[piece, 0]
    degree_s, degree_t = pieces.table[piece, 1], pieces.table[piece, 2]
    x, x_s, x_t = zero_vector(), zero_vector(), zero_vector()
    w = w_s = w_t = splat(0.0)
    for i in range(degree_s, -1, -1):
        row, row_t = zero_vector(), zero_vector()
        row_w = row_w_t = splat(0.0)
        for j in range(degree_t, -1, -1):
            at = start + 4 * (i * (degree_t + 1) + j)
            row_t, row_w_t = plus(times(t, row_t), row), t * row_w_t + row_w
            row = plus(times(t, row), splat_vector(pieces.monomials, at, 1))
            row_w = t * row_w + pieces.monomials[at + 3]
        x_s, w_s = plus(times(s, x_s), x), s * w_s + w
        x, w = plus(times(s, x), row), s * w + row_w
        x_t, w_t = plus(times(s, x_t), row_t), s * w_t + row_w_t
    inverse = 1.0 / w
    y = times(inverse, x)
    along_t = times(inverse, minus(x_t, times(w_t, y)))
    if pieces.dimension == 2:
        along_t = (splat(0.0), splat(0.0), splat(0.5))  # unit thickness over t in [-1, 1]
    return y, times(inverse, minus(x_s, times(w_s, y))), along_t
