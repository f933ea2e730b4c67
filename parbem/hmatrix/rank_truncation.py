"""Low-rank approximations of small dense matrices, for compiled code."""

import numpy as np

from parbem.arrays import Floats
from parbem.jit import compiled, internal

_SKETCH_ROWS = 24  # random sums at once; the accuracy does not depend on it
_QR_SHARE, _SVD_SHARE = 0.4, 0.9  # of a threshold; their squares add up to less than 1


@compiled
def pivoted_qr(matrix: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Return R and Q such that R' Q is the matrix, within the threshold in Frobenius' norm.

    The rows of Q are orthonormal, by Gram and Schmidt's method with the longest row first. The
    matrix is overwritten.
    """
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
def sketched_qr(matrix: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Return what `pivoted_qr` does, for a large matrix: it pivots among random sums of rows."""
    height, width = matrix.shape
    r, q, flat = np.empty((0, height)), np.empty((0, width)), matrix.reshape(-1)
    while len(q) < min(height, width) and _inner(flat, flat) > threshold**2:
        sketch = product(noise(np.int64(_SKETCH_ROWS), height, len(q)), matrix)
        found = pivoted_qr(sketch, 0.5 * threshold * np.sqrt(_SKETCH_ROWS))[1]
        if len(found) == 0:
            break
        shares = product(matrix, transposed(found))
        add(-1.0, product(shares, found), matrix)
        r, q = stacked(r, transposed(shares)), stacked(q, found)
    return r, q


@compiled
def recompress(matrix: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Return X and Y of nearly the least rank such that X' Y is the matrix within the threshold.

    A QR factorisation finds the range cheaply, and the SVD of R trims it. The matrix is
    overwritten.
    """
    r, q = pivoted_qr(matrix, _QR_SHARE * threshold)
    if len(r) == 0:
        return r, q
    left, values, _ = np.linalg.svd(r, full_matrices=False)
    rank, dropped = len(values), 0.0
    while rank > 0 and dropped + values[rank - 1] ** 2 <= (_SVD_SHARE * threshold) ** 2:
        rank, dropped = rank - 1, dropped + values[rank - 1] ** 2
    kept = transposed(left)[:rank]
    return product(kept, r), product(kept, q)


@compiled
def product(a: Floats, b: Floats) -> Floats:
    return np.dot(a, b)


@compiled
def transposed(matrix: Floats) -> Floats:
    """Return the transpose in row order, so that all else is compiled for one layout only."""
    out = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j]
    return out


@compiled
def append(matrix: Floats, out: Floats, at: np.int64) -> np.int64:
    """Copy a matrix into a flat array, and return where the copy ends."""
    flat, room = matrix.reshape(-1), out[at:]
    for k in range(len(flat)):
        room[k] = flat[k]
    return at + len(flat)


@compiled
def inner_product(a: Floats, b: Floats) -> Floats:
    return np.dot(a.T, b)


@compiled
def stacked(above: Floats, below: Floats) -> Floats:
    out = np.empty((len(above) + len(below), above.shape[1]))
    append(below, out.reshape(-1), append(above, out.reshape(-1), np.int64(0)))
    return out


@internal
def add(factor: float, part: Floats, out: Floats) -> None:
    for i in range(part.shape[0]):
        for j in range(part.shape[1]):
            out[i, j] += factor * part[i, j]


@compiled
def noise(height: int | np.int64, width: int, seed: int) -> Floats:
    """Return random numbers of unit variance from Knuth's generator, which has no global state."""
    out, state = np.empty(height * width), np.uint64(seed + 1)
    for k in range(len(out)):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        out[k] = np.int64(state) * (3.0**0.5 / 2.0**63)
    return out.reshape(height, width)


@internal
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total
