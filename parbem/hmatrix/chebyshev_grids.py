"""Tensor Chebyshev interpolation on boxes, in Newton's form.

With the nodes in Leja's order, the term of degrees (i, j, k) falls like the product of each
axis's rho^-degree. Terms far below the tolerance are left out, and each takes its node with it:
what remains interpolates at the remaining nodes. In 3D that spares most of the order^3 nodes.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, offsets_of

# Least half-widths, over the clearance. Values need only a box that rounding can tell from flat.
# A derivative across a flat box divides by its thickness, and so loses three digits.
_PADDING = {False: 1e-14, True: 1e-3}


class ChebyshevGrids(NamedTuple):
    """The interpolation nodes and the terms that each box keeps, box after box."""

    centres: Floats
    halves: Floats
    offsets: Ints
    degrees: Ints  # (terms, 3)
    decay: Floats  # a bound on each term's coefficient
    nodes: Floats  # (terms, 3), from the box's centre, so that tiny boxes keep their digits
    abscissae: Floats  # on [-1, 1]
    differences: Floats  # along one axis, Newton's coefficients from the values


def make_grids(
    lower: Floats,
    upper: Floats,
    clearance: Floats,
    dimension: int,
    order: int,
    cutoff: float,
    differentiated: bool,
) -> ChebyshevGrids:
    """Return the grids of boxes whose kernel is singular at the distance `clearance`."""
    halves = np.maximum((upper - lower) / 2, _PADDING[differentiated] * clearance[:, None])
    exponents = np.arcsinh(clearance[:, None] / halves)
    degrees = np.indices([order if axis < dimension else 1 for axis in range(3)]).reshape(3, -1)
    decay = np.exp(-exponents @ degrees)
    size = decay
    if differentiated:  # a derivative along an axis costs one power of its rho
        losses = [np.outer(exponents[:, axis], degrees[axis] > 0) for axis in range(3)]
        size = decay * np.exp(np.max(losses, axis=0))
    box, term = np.nonzero(size >= cutoff)
    abscissae, kept = _leja_order(order), np.ascontiguousarray(degrees.T[term])
    nodes = halves[box] * abscissae[kept] * (np.arange(3) < dimension)
    newton = np.cumprod(np.column_stack([np.ones(order), 2 * (abscissae[:, None] - abscissae)]), 1)
    offsets = offsets_of(np.bincount(box, minlength=len(lower)))
    centres = (lower + upper) / 2
    differences = np.tril(np.linalg.inv(newton[:, :order]))
    return ChebyshevGrids(
        centres, halves, offsets, kept, decay[box, term], nodes, abscissae, differences
    )


def _leja_order(order: int) -> Floats:
    """Return the roots of Chebyshev's polynomial, each far from those before it."""
    roots = np.cos(np.pi * (np.arange(order) + 0.5) / order)
    chosen, spread = [roots[order // 2]], 1 + 1e-6 * roots  # the slope settles ties
    for _ in range(order - 1):
        spread = spread * np.abs(roots - chosen[-1])
        chosen.append(roots[np.argmax(spread)])
    return np.array(chosen)
