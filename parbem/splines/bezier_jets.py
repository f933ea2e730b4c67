"""Compiled evaluation of Bézier elements, with the second derivatives that Newton's method needs.

A curve is a surface of degree 0 in v.
"""

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, internal

# Rows of a jet: the point, and its derivatives by u and v.
POINT, DU, DV, DUU, DUV, DVV = range(6)


@internal
def _bernstein(degree: int, t: float, basis: Floats, row: np.int64) -> None:
    """Fill three rows of `basis` with the values, slopes and second derivatives."""
    basis[row, 0], basis[row + 1, 0], basis[row + 2, 0] = 1.0, 0.0, 0.0
    for level in range(1, degree + 1):
        value, slope, bend = 0.0, 0.0, 0.0
        for i in range(level):
            b0, b1, b2 = basis[row, i], basis[row + 1, i], basis[row + 2, i]
            basis[row, i] = (1 - t) * b0 + value
            basis[row + 1, i] = (1 - t) * b1 - b0 + slope
            basis[row + 2, i] = (1 - t) * b2 - 2 * b1 + bend
            value, slope, bend = t * b0, t * b1 + b0, t * b2 + 2 * b1
        basis[row, level], basis[row + 1, level], basis[row + 2, level] = value, slope, bend


@internal
def fill_jet(
    nets: Floats, layout: Ints, element: int, u: float, v: float, basis: Floats, jet: Floats
) -> None:
    """Fill `jet` (6, 4) with a point and its first and second derivatives. `basis` is scratch."""
    at, p, q = layout[element, 0], layout[element, 1], layout[element, 2]
    # Plain literals would have Numba compile the function once for each.
    _bernstein(p, u, basis, np.int64(0))
    _bernstein(q, v, basis, np.int64(3))
    for c in range(4):
        s = su = sv = suu = suv = svv = 0.0
        for i in range(p + 1):
            row = row_v = row_vv = 0.0
            j = 0
            while j <= q:  # not a range: vector code is slower on so short a loop
                x = nets[np.uint64(at + i * (q + 1) + j), c]
                row += x * basis[3, np.uint64(j)]
                row_v += x * basis[4, np.uint64(j)]
                row_vv += x * basis[5, np.uint64(j)]
                j += 1
            s += row * basis[0, i]
            su += row * basis[1, i]
            suu += row * basis[2, i]
            sv += row_v * basis[0, i]
            suv += row_v * basis[1, i]
            svv += row_vv * basis[0, i]
        jet[POINT, c], jet[DU, c], jet[DV, c] = s, su, sv
        jet[DUU, c], jet[DUV, c], jet[DVV, c] = suu, suv, svv
    inverse, wu, wv = 1 / jet[POINT, 3], jet[DU, 3], jet[DV, 3]
    for c in range(3):
        x = jet[POINT, c] * inverse
        xu, xv = (jet[DU, c] - wu * x) * inverse, (jet[DV, c] - wv * x) * inverse
        jet[POINT, c], jet[DU, c], jet[DV, c] = x, xu, xv
        jet[DUU, c] = (jet[DUU, c] - 2 * wu * xu - jet[DUU, 3] * x) * inverse
        jet[DUV, c] = (jet[DUV, c] - wu * xv - wv * xu - jet[DUV, 3] * x) * inverse
        jet[DVV, c] = (jet[DVV, c] - 2 * wv * xv - jet[DVV, 3] * x) * inverse


@compiled
def evaluate_elements(
    nets: Floats,
    layout: Ints,
    elements: Ints,
    local: Floats,
    basis: Floats,
    jet: Floats,
    out: Floats,
) -> None:
    """Fill `out` (n, 3, 3) with points and both their tangents."""
    for n in range(len(elements)):
        fill_jet(nets, layout, elements[n], local[n, 0], local[n, 1], basis, jet)
        for row in range(3):
            for c in range(3):
                out[n, row, c] = jet[row, c]
