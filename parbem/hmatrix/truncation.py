"""Low-rank approximations of small dense matrices, for compiled code."""

import numpy as np

from parbem.arrays import Floats
from parbem.jit import compiled, internal


@compiled
def pivoted_qr(matrix: Floats, threshold: float) -> tuple[Floats, Floats]:
    """R and Q, with orthonormal rows in Q, such that R' Q is the matrix within the threshold in
    Frobenius' norm. Gram and Schmidt's method, longest row first; it overwrites the matrix."""
    height, width = matrix.shape
    most = min(height, width)
    r, q, squares = np.empty((most, height)), np.empty((most, width)), np.empty(height)
    for i in range(height):
        squares[i] = _inner(matrix[i], matrix[i])
    rank = 0
    while rank < most:
        pivot, remainder = 0, 0.0
        for i in range(height):
            remainder += squares[i]
            if squares[i] > squares[pivot]:
                pivot = i
        if remainder <= threshold**2:
            break
        unit, scale = q[rank], 1.0 / np.sqrt(squares[pivot])
        for j in range(width):
            unit[j] = scale * matrix[pivot, j]
        for i in range(height):
            row = matrix[i]
            share, square = _inner(row, unit), 0.0
            for j in range(width):
                row[j] -= share * unit[j]
                square += row[j] * row[j]
            r[rank, i], squares[i] = share, square
        rank += 1
    return r[:rank], q[:rank]


@compiled
def recompress(matrix: Floats, threshold: float) -> tuple[Floats, Floats]:
    """X and Y of nearly the least rank such that X' Y is the matrix within the threshold: QR to
    find the range cheaply, then the SVD of R. It overwrites the matrix."""
    r, q = pivoted_qr(matrix, 0.4 * threshold)
    if len(r) == 0:
        return r, q
    left, values, _ = np.linalg.svd(r, full_matrices=False)
    rank, dropped = len(values), 0.0
    while rank > 0 and dropped + values[rank - 1] ** 2 <= (0.9 * threshold) ** 2:
        rank, dropped = rank - 1, dropped + values[rank - 1] ** 2
    kept = transposed(left)[:rank]
    return product(kept, r), product(kept, q)


@compiled
def product(a: Floats, b: Floats) -> Floats:
    return np.dot(a, b)


@compiled
def transposed(matrix: Floats) -> Floats:
    """A copy in row order, so that everything else is compiled for one layout only."""
    out = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j]
    return out


@compiled
def append(matrix: Floats, out: Floats, at: int) -> int:
    """Copy into a flat array; return where the copy ends."""
    flat, room = matrix.reshape(-1), out[at:]
    for k in range(len(flat)):
        room[k] = flat[k]
    return at + len(flat)


@internal
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total
