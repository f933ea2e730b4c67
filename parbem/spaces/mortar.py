"""Continuous functions on a locally refined mesh, as a sparse map from nodes to coefficients.

Where the sides of elements do not match, those of the finer bank follow the other bank by the
mortar method: a hanging corner takes the value that it faces, and the jump is orthogonal to the
polynomials of two degrees less. If the sides are nested, the jump vanishes.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import coo_array, csr_array, diags_array

from parbem.arrays import Bools, Floats, Ints
from parbem.spaces.adjacency import Adjacency
from parbem.spaces.gauss_rules import gauss
from parbem.spaces.lagrange import LagrangeBasis, values_along
from parbem.spaces.tensor_mesh import merged_labels

_NEGLIGIBLE = 1e-11  # a weight that is zero but for rounding
_MOST_SQUARINGS = 12  # they substitute chains of up to 4,096 links


class Continuity(NamedTuple):
    """Local coefficient k of element e has the number e * basis.size + k."""

    matrix: csr_array  # (local coefficients, nodes)
    node: Ints  # that each local coefficient is; -1 if it follows several
    home: Ints  # a local coefficient of each node


def continuous_functions(adjacency: Adjacency, basis: LagrangeBasis, elements: int) -> Continuity:
    def on(sides: Ints) -> Ints:
        return (sides // 4 * basis.size)[..., None] + basis.sides[sides % 4]

    sides, ends, count = adjacency.sides, adjacency.ends, elements * basis.size
    whole = (np.abs(ends) == 1).all(axis=(1, 2)) & ~adjacency.bulges.any(axis=1)
    whole |= basis.dimension == 2
    facing = np.where((ends[..., :1] > ends[..., 1:]), on(sides)[..., ::-1], on(sides))
    corners = np.take_along_axis(on(sides), np.where(ends > 0, -1, 0), axis=2)
    shared = (np.abs(ends) == 1).all(axis=1)
    around = on(adjacency.poles)
    links = [
        (facing[whole, 0], facing[whole, 1]),
        (corners[:, 0][shared], corners[:, 1][shared]),
        (around[:, 1:], around[:, :-1]),
    ]
    label = merged_labels(count, *(np.concatenate(x, axis=None) for x in zip(*links, strict=True)))
    labels = label.max() + 1

    rest = adjacency.take(~whole)
    weights = _mortar_weights(rest, label[on(rest.sides)], basis.degree, labels)
    free = np.diff(weights.indptr) == 0
    matrix = _resolved(weights, free)[label]
    number = np.where(free, np.cumsum(free) - 1, -1)
    return Continuity(matrix, number[label], np.unique(label, return_index=True)[1][free])


def _mortar_weights(adjacency: Adjacency, labels: Ints, degree: int, count: int) -> csr_array:
    """Return the matrix that gives each following coefficient from others, which may follow in
    turn. `labels` are those along both sides of each stretch."""
    if not len(labels):
        return csr_array((count, count))
    rows, follower = np.arange(len(labels)), _finer_bank(adjacency.sides)
    own, theirs = labels[rows, follower], labels[rows, 1 - follower]
    own_ends, their_ends = adjacency.ends[rows, follower], adjacency.ends[rows, 1 - follower]

    row, end = np.nonzero((np.abs(own_ends) == 1) & (np.abs(their_ends) < 1))
    corner = own[row, np.where(own_ends[row, end] > 0, -1, 0)]
    once = np.unique(corner, return_index=True)[1]
    once = once[(theirs[row[once]] != corner[once, None]).all(axis=1)]
    hanging = values_along(degree, their_ends[row[once], end[once]])
    entries = [(hanging, corner[once, None], theirs[row[once]])]

    if degree > 1:
        shares, rule = gauss(degree + 2)
        along, step = adjacency.along(shares), 1e-4
        lengths = np.abs(adjacency.along(shares + step) - adjacency.along(shares - step)) / 2 / step
        tests = _dual_functions(degree, along[rows, follower])
        tests *= (rule * lengths[rows, follower])[..., None]
        inner = own[:, 1:-1, None]
        facing = tests.swapaxes(1, 2) @ values_along(degree, along[rows, 1 - follower])
        of_corners = tests.swapaxes(1, 2) @ values_along(degree, along[rows, follower])
        entries.append((facing, inner, theirs[:, None]))
        entries.append((-of_corners[..., [0, -1]], inner, own[:, None, [0, -1]]))
    values, row, column = (
        np.concatenate(x, axis=None)
        for x in zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
    )
    return coo_array((values, (row, column)), shape=(count, count)).tocsr()


def _finer_bank(sides: Ints) -> Ints:
    """Return, for each stretch, which of its two sides follows. Overlapping sides form a chain with
    two banks, and the bank with more sides follows."""
    compact = np.unique(sides, return_inverse=True)[1].reshape(sides.shape)
    count, (one, other) = compact.max() + 1, compact.T
    bank = merged_labels(2 * count, np.append(one, other), np.append(other, one) + count)
    sizes = np.bincount(bank[:count], minlength=bank.max() + 1) + np.arange(bank.max() + 1) * 1e-9
    return np.argmax(sizes[bank[compact]], axis=1)


def _dual_functions(degree: int, x: Floats) -> Floats:
    """Return the polynomials of two degrees less that are biorthogonal to the inner Lagrange
    ones."""
    nodes, weights = gauss(degree)
    products = legendre.legvander(nodes, degree - 2).T * weights @ values_along(degree, nodes)
    return legendre.legvander(x, degree - 2) @ np.linalg.inv(products[:, 1:-1]).T


def _resolved(weights: csr_array, free: Bools) -> csr_array:
    """Return the matrix from the free coefficients to all. Squaring substitutes chains, and sums up
    cycles."""
    matrix = csr_array(weights + diags_array(free.astype(float)))
    for _ in range(_MOST_SQUARINGS):
        matrix.data[np.abs(matrix.data) < _NEGLIGIBLE] = 0
        matrix.eliminate_zeros()
        matrix = csr_array(diags_array(1 / matrix.sum(axis=1)) @ matrix)
        if free[matrix.indices].all():
            break
        matrix = matrix @ matrix
    return csr_array(matrix[:, np.flatnonzero(free)])
